/* Poses and inertial states, and the one way in which each is perturbed:
 *   p <- p + dp,   R <- Exp(dtheta) R,   both in the pose's outer frame; the rest by addition. */
#ifndef VINS_MATH_POSE_H
#define VINS_MATH_POSE_H

#include "estimator/math/rotation.h"

/* Offsets in the tangent of a state. A pose's tangent is the first six. */
enum {
  VINS_P = 0,
  VINS_R = 3,
  VINS_V = 6,
  VINS_BG = 9,
  VINS_BA = 12,
  VINS_POSE_DIM = 6,
  VINS_STATE_DIM = 15
};

static inline vins_pose pose_identity(void) { return (vins_pose){quat_identity(), v3_zero()}; }

static inline vins_vec3 pose_apply(vins_pose T, vins_vec3 x) {
  return v3_add(quat_rotate(T.q, x), T.p);
}

static inline vins_pose pose_mul(vins_pose T_a_b, vins_pose T_b_c) {
  return (vins_pose){quat_unit(quat_mul(T_a_b.q, T_b_c.q)), pose_apply(T_a_b, T_b_c.p)};
}

static inline vins_pose pose_inverse(vins_pose T) {
  return (vins_pose){quat_inverse(T.q), v3_neg(quat_unrotate(T.q, T.p))};
}

/* T_a_b, from T_world_a and T_world_b. */
static inline vins_pose pose_between(vins_pose T_world_a, vins_pose T_world_b) {
  return pose_mul(pose_inverse(T_world_a), T_world_b);
}

static inline vins_pose pose_interpolate(vins_pose a, vins_pose b, double s) {
  return (vins_pose){quat_slerp(a.q, b.q, s), v3_lerp(a.p, b.p, s)};
}

static inline bool pose_is_finite(vins_pose T) {
  return v3_is_finite(T.p) && isfinite(quat_norm(T.q));
}

vins_pose pose_retract(vins_pose T, const double delta[VINS_POSE_DIM]);

/* The delta for which pose_retract(from, delta) is `to`. */
void pose_local(double delta[VINS_POSE_DIM], vins_pose from, vins_pose to);

/* Carries the covariance of T to that of `left * T * right`, both of which are exact.
 * `out` may be `covariance`. */
void pose_carry_covariance(double out[36], const double covariance[36], vins_pose left, vins_pose T,
                           vins_pose right);

vins_state state_retract(const vins_state *state, const double delta[VINS_STATE_DIM]);
void state_local(double delta[VINS_STATE_DIM], const vins_state *from, const vins_state *to);
bool state_is_finite(const vins_state *state);

/* The same state, seen from another world frame. */
vins_state state_transform(vins_pose T_new_world, const vins_state *state);

#endif
