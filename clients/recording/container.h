/* What a recording's container gives: each sensor's readings in the order stored. The sensors are
 * read apart, so that it does not matter how they are interleaved. */
#ifndef VINSD_RECORDING_CONTAINER_H
#define VINSD_RECORDING_CONTAINER_H

#include "clients/recording/bytes.h"
#include "clients/recording/calibration.h"
#include "clients/recording/source.h"

typedef struct {
  int64_t t_ns;
  vins_vec3 gyro, accel;
  vinsd_picture picture; /* it points into `bytes`; `data` is NULL if the image is missing */
  vinsd_bytes bytes;     /* reused from reading to reading; with tracks, an array of vins_track */
} vinsd_reading;

/* An implementation has this as its first member. */
typedef struct vinsd_container vinsd_container;
struct vinsd_container {
  bool has_tracks;                 /* in place of images */
  const char *name[VINSD_SENSORS]; /* for messages: a file, or a topic */
  bool knows_unit;                 /* its format leaves no doubt that stamps are in nanoseconds */
  bool knows_ends;
  int64_t last_ns[VINSD_SENSORS];
  double progress; /* of cam0, from 0 to 1 */

  /* VINS_NOT_FOUND after the sensor's last reading. */
  vins_status (*read)(vinsd_container *container, int sensor, vinsd_reading *reading,
                      vins_error *error);
  void (*free)(vinsd_container *container);
};

#endif
