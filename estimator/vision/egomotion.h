/* RANSAC in time: the one rigid motion of the rig that most tracks agree with. */
#ifndef VINS_VISION_EGOMOTION_H
#define VINS_VISION_EGOMOTION_H

#include "estimator/camera/lens.h"
#include "estimator/math/random.h"
#include "estimator/vision/tracker.h"

/* One track in one camera, over two frames. Vectors are in the IMU's frame. */
typedef struct {
  vins_vec3 before, now;                           /* unit bearings */
  vins_project_jac jac;                            /* at `now` */
  vins_vec3 camera;                                /* its position */
  double inverse_distance, inverse_distance_sigma; /* before */
  double vote;                                     /* its weight in the consensus */
  vins_vec2 error; /* out: in pixels, less what an error of distance explains */
} vins_egomotion_pair;

typedef struct {
  vins_pose T_before_now;
  double tolerance; /* pixels: follows the errors seen, from one call to the next */
  int inliers;
  vins_random random;
} vins_egomotion;

/* Starts from `fit`'s motion. Among rival motions, one near the hint needs fewer votes, so that a
 * moving object or a pattern fixed in the image loses even to a smaller background.
 * Returns false, leaving motion and errors as they were, if too few pairs agree on anything. */
bool vins_egomotion_fit(vins_egomotion *fit, vins_egomotion_pair *pairs, int count,
                        const vins_tracker_motion *hint);

#endif
