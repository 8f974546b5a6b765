/* Coarse stereo depth over the whole view: SGBM on a small rectified pair. It is meant as the
 * start for a finer search at the few pixels that matter. */
#ifndef VINS_VISION_DEPTH_H
#define VINS_VISION_DEPTH_H

#include "estimator/vision/frame.h"

enum { VINS_DEPTH_PIXELS = 16000, VINS_DEPTH_DISPARITIES = 32 };

typedef struct vins_depth vins_depth;

vins_depth *vins_depth_new(void);
void vins_depth_free(vins_depth *depth);

/* Follows `rig` as it is recalibrated. Returns false if the frame lacks an image, if the rig
 * cannot be rectified, and without memory. */
bool vins_depth_compute(vins_depth *depth, const vins_rig *rig, const vins_frame *frame);

typedef struct {
  double inverse_distance; /* 1/m, from camera 0 */
  double step;             /* how much one pixel of disparity changes that */
} vins_depth_sample;

/* Looks up a direction in camera 0's frame. Returns false if nothing matched there. */
bool vins_depth_at(vins_depth_sample *sample, const vins_depth *depth, vins_vec3 direction);

#endif
