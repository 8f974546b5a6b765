/* Coarse-to-fine photometric alignment of a frame with a keyframe, which may be another rig's. */
#ifndef VINS_DIRECT_ALIGN_H
#define VINS_DIRECT_ALIGN_H

#include "estimator/direct/keyframe.h"
#include "estimator/map/link.h"

typedef enum {
  VINS_ALIGN_OK,
  VINS_ALIGN_NO_OVERLAP, /* too few of the keyframe's pixels fall in the frame */
  VINS_ALIGN_DIVERGED,   /* the steps did not die down */
  VINS_ALIGN_MISMATCH,   /* at the best pose, the images still differ */
  VINS_ALIGN_DEGENERATE, /* the images agree, but leave some motion undetermined */
} vins_align_verdict;

typedef struct {
  vins_pose T_key_imu; /* the frame's IMU in the keyframe's IMU frame */
  double sigma;        /* rad: how far off that may put a pixel. Sets the coarsest level used */
  bool stereo;         /* use both of the frame's cameras: more exact, at twice the cost */
  /* NULL, or the covariance of the guess. Pixels that contradict it, as those on a moving object
   * do, then count for little even if they are the most. The result is not drawn toward it. */
  const double *covariance;
} vins_align_guess;

typedef struct {
  vins_link link;      /* T_key_imu. Its covariance is scaled to the errors really seen */
  double gain, offset; /* frame = gain * keyframe + offset, in grey levels */
  double visible;      /* the share of the keyframe's pixels that fall in the frame */
  double agreement;    /* the share of those whose surroundings match */
  double residual;     /* grey levels, robust RMS */
  int iterations;
} vins_alignment;

/* Uses camera 0, or camera 1 if that is missing or covered. Allocates nothing. `result` is filled
 * for every verdict, but its link means something only for VINS_ALIGN_OK. */
vins_align_verdict vins_align(vins_alignment *result, const vins_keyframe *keyframe,
                              const vins_frame *frame, const vins_rig *rig,
                              const vins_align_guess *guess, const vins_settings *settings);

/* The derivative of a pixel's coordinate by T_key_imu. `from_imu` runs from the frame's IMU to the
 * point, scaled by its inverse distance, and `d_ray` is the coordinate's derivative by that. */
void vins_align_jacobian(double jacobian[6], vins_vec3 d_ray, vins_vec3 from_imu,
                         double inverse_distance);

#endif
