/* A stream of IMU samples and stereo frames, with its rig: a recording, or the simulator. */
#ifndef VINSD_RECORDING_SOURCE_H
#define VINSD_RECORDING_SOURCE_H

#include "proto/codec.h"

#include <vins/rig.h>

typedef enum {
  VINSD_SOURCE_END,
  VINSD_SOURCE_IMU,
  VINSD_SOURCE_IMAGES,
  VINSD_SOURCE_TRACKS,
} vinsd_source_kind;

/* What it points to belongs to the source, and is valid until the next item is asked for. */
typedef struct {
  vinsd_source_kind kind;
  vins_imu_sample imu;      /* IMU */
  int64_t t_ns;             /* IMAGES and TRACKS: on the camera's clock */
  vinsd_picture picture[2]; /* IMAGES: `data` is NULL for a camera that has none */
  const vins_track *tracks; /* TRACKS */
  size_t track_count;
} vinsd_source_item;

/* An implementation has this as its first member, and fills it. */
typedef struct vinsd_source vinsd_source;
struct vinsd_source {
  vins_rig rig;
  vins_image mask[2]; /* `data` is NULL for a camera that has none */

  const char *topic[3]; /* of cam0, cam1 and the IMU in a bag; otherwise NULL */

  const vins_state *truth; /* in order of time, on the IMU's clock */
  size_t truth_count;      /* 0 if there is none */
  bool truth_has_velocity; /* otherwise it has poses only */

  double progress; /* from 0 to 1, kept up by `next` */

  /* Items come in order of time, but a frame follows the first IMU sample at or past it. */
  vins_status (*next)(vinsd_source *source, vinsd_source_item *item, vins_error *error);
  void (*free)(vinsd_source *source);
};

static inline void vinsd_source_free(vinsd_source *source) {
  if (source) source->free(source);
}

#endif
