/* Follows corners through time and between the two cameras. */
#ifndef VINS_VISION_TRACKER_H
#define VINS_VISION_TRACKER_H

#include "estimator/core/settings.h"
#include "estimator/vision/frame.h"

enum { VINS_TRACKER_MAX_TRACKS = 320 };

typedef struct vins_tracker vins_tracker;

/* What the estimator expects of the motion since the previous frame. */
typedef struct {
  vins_pose T_before_now; /* of the IMU */
  double rotation_sigma;  /* rad: how far off the rotation may be; large in an IMU gap */
  double position_sigma;  /* m: large before the velocity is known */
} vins_tracker_motion;

vins_tracker *vins_tracker_new(const vins_rig *rig, const vins_settings *settings);
void vins_tracker_free(vins_tracker *tracker);

vins_status vins_tracker_set_mask(vins_tracker *tracker, int camera, vins_image mask,
                                  vins_error *error);

/* `rig` is the calibration as now estimated. Allocates nothing, and keeps no pointer to `frame`. */
void vins_tracker_step(vins_tracker *tracker, const vins_rig *rig, const vins_frame *frame,
                       const vins_tracker_motion *motion);

/* This frame's tracks, by rising id. No id is used twice. */
const vins_track *vins_tracker_tracks(const vins_tracker *tracker, size_t *count);

/* Feedback from the solver before the next step: a track is wrong, or lies at this inverse
 * distance from the camera, in 1/m. An unknown id is ignored. */
void vins_tracker_drop(vins_tracker *tracker, uint64_t id);
void vins_tracker_set_range(vins_tracker *tracker, uint64_t id, double inverse_distance);

#endif
