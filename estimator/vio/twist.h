/* The window's own error coordinates. A step (t, theta, nu) turns a whole state about a centre c:
 *   R <- Exp(theta) R,   p <- c + Exp(theta) (p - c) + t,   v <- Exp(theta) v + nu.
 * Shifting the world, or turning it about gravity, is then the same step for every state wherever
 * the estimate lies. So a prior that knows nothing of those four directions goes on knowing
 * nothing, with no Jacobian frozen at a first estimate. The centre is kept near the window. */
#ifndef VINS_VIO_TWIST_H
#define VINS_VIO_TWIST_H

#include "estimator/math/pose.h"

/* The rigid motion of the world that a pose's step stands for. */
static inline vins_pose vins_twist_motion(const double step[VINS_POSE_DIM], vins_vec3 centre) {
  vins_quat q = quat_exp(v3_load(step + VINS_R));
  return (vins_pose){q, v3_add(v3_sub(centre, quat_rotate(q, centre)), v3_load(step + VINS_P))};
}

static inline vins_state vins_twist_retract(const vins_state *state,
                                            const double step[VINS_STATE_DIM], vins_vec3 centre) {
  vins_state moved = state_transform(vins_twist_motion(step, centre), state);
  moved.velocity = v3_add(moved.velocity, v3_load(step + VINS_V));
  moved.gyro_bias = v3_add(moved.gyro_bias, v3_load(step + VINS_BG));
  moved.accel_bias = v3_add(moved.accel_bias, v3_load(step + VINS_BA));
  return moved;
}

/* The covariance of a pose at `position`, by the tangent of math/pose.h, from that of its step. */
static inline void vins_twist_covariance(double out[36], const double twist[36], vins_vec3 position,
                                         vins_vec3 centre) {
  vins_pose arm = {quat_identity(), v3_sub(position, centre)};
  pose_carry_covariance(out, twist, pose_identity(), pose_identity(), arm);
}

/* Turns one row of a Jacobian by the tangent of math/pose.h into the row by these coordinates. */
static inline void vins_twist_row(double row[VINS_STATE_DIM], const vins_state *state,
                                  vins_vec3 centre) {
  vins_vec3 by_position = v3_cross(v3_sub(state->T_world_imu.p, centre), v3_load(row + VINS_P));
  vins_vec3 by_velocity = v3_cross(state->velocity, v3_load(row + VINS_V));
  v3_store(row + VINS_R, v3_add(v3_load(row + VINS_R), v3_add(by_position, by_velocity)));
}

#endif
