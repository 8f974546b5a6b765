/* RANSAC between the cameras. The calibration may be off by degrees, so matches are not held to its
 * epipolar planes, but to those of the nearby calibration that most of them agree with. */
#ifndef VINS_VISION_EPIPOLAR_H
#define VINS_VISION_EPIPOLAR_H

#include "estimator/math/random.h"

#include <vins/rig.h>

enum { VINS_EPIPOLAR_TERMS = 7, VINS_EPIPOLAR_MAX_PAIRS = 320 };

/* One point's unit bearings from both cameras, each in the IMU's frame. */
typedef struct {
  vins_vec3 bearing[2];
  bool inlier; /* out */
} vins_stereo_pair;

/* Zero it, then set the rig. */
typedef struct {
  vins_vec3 baseline; /* from camera 0 to camera 1, in the IMU's frame */
  vins_vec3 axis;     /* camera 1's optical axis */
  double resolution;  /* pixels a radian */
  /* To first order: a turn of camera 1, a turn of the baseline, and a change of focal length. */
  double correction[VINS_EPIPOLAR_TERMS];
  double tolerance; /* pixels */
  int inliers;      /* at the last fit */
  bool reversed;    /* most rays diverged at the last fit, as with swapped cameras */
  vins_random random;
} vins_epipolar;

void vins_epipolar_set_rig(vins_epipolar *geometry, const vins_rig *rig);

/* Updates the correction and marks the inliers. */
void vins_epipolar_fit(vins_epipolar *geometry, vins_stereo_pair *pairs, int count);

/* What to add to bearing 1 of a pair that suits the calibration, to make it suit the correction. */
vins_vec3 vins_epipolar_offset(const vins_epipolar *geometry, const vins_stereo_pair *pair);

/* From `camera`, in 1/m, by the calibration as given. Negative if the rays diverge. */
double vins_epipolar_inverse_distance(const vins_epipolar *geometry, const vins_stereo_pair *pair,
                                      int camera);

#endif
