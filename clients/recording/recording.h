/* A recording as it is found: an ASL folder, its mav0 or its zip; a ROS 1 bag; or a ROS 2 bag. */
#ifndef VINSD_RECORDING_RECORDING_H
#define VINSD_RECORDING_RECORDING_H

#include "clients/recording/calibration.h"
#include "clients/recording/source.h"

/* Zero stands for the default of every field. */
typedef struct {
  const char *const *calibration_files; /* they replace the recording's own, sensor by sensor */
  size_t calibration_count;
  const char *const *settings; /* "KEY=VALUE"; those that are not the rig's are passed over */
  size_t setting_count;
  const char *topic[VINSD_SENSORS]; /* in a bag */
  const char *mask[2];              /* image files; by default a folder's camN/mask.png */
  vinsd_notices *notices;           /* must outlive the source */
} vinsd_recording_options;

vinsd_source *vinsd_recording_open(const char *path, const vinsd_recording_options *options,
                                   vins_error *error);

/* The calibration that a recording would be opened with, whole or not. `path` may be NULL. */
vins_status vinsd_recording_calibration(vinsd_calibration *calibration, const char *path,
                                        const vinsd_recording_options *options, vins_error *error);

#endif
