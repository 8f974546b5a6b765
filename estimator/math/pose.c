#include "estimator/math/pose.h"

#include "estimator/math/dense.h"

vins_pose pose_retract(vins_pose T, const double delta[VINS_POSE_DIM]) {
  return (vins_pose){quat_unit(quat_mul(quat_exp(v3_load(delta + VINS_R)), T.q)),
                     v3_add(T.p, v3_load(delta + VINS_P))};
}

void pose_local(double delta[VINS_POSE_DIM], vins_pose from, vins_pose to) {
  v3_store(delta + VINS_P, v3_sub(to.p, from.p));
  v3_store(delta + VINS_R, quat_log(quat_mul(to.q, quat_inverse(from.q))));
}

void pose_carry_covariance(double out[36], const double covariance[36], vins_pose left, vins_pose T,
                           vins_pose right) {
  vins_mat3 R = quat_to_matrix(left.q);
  double J[36] = {0}, half[36];
  m3_store(J, 6, VINS_P, VINS_P, R);
  m3_store(J, 6, VINS_P, VINS_R, m3_mul(R, m3_hat(v3_neg(quat_rotate(T.q, right.p)))));
  m3_store(J, 6, VINS_R, VINS_R, R);
  vins_mul(half, J, covariance, 6, 6, 6);
  vins_mul_nt(out, half, J, 6, 6, 6);
}

vins_state state_retract(const vins_state *state, const double delta[VINS_STATE_DIM]) {
  return (vins_state){.t_ns = state->t_ns,
                      .T_world_imu = pose_retract(state->T_world_imu, delta),
                      .velocity = v3_add(state->velocity, v3_load(delta + VINS_V)),
                      .gyro_bias = v3_add(state->gyro_bias, v3_load(delta + VINS_BG)),
                      .accel_bias = v3_add(state->accel_bias, v3_load(delta + VINS_BA))};
}

void state_local(double delta[VINS_STATE_DIM], const vins_state *from, const vins_state *to) {
  pose_local(delta, from->T_world_imu, to->T_world_imu);
  v3_store(delta + VINS_V, v3_sub(to->velocity, from->velocity));
  v3_store(delta + VINS_BG, v3_sub(to->gyro_bias, from->gyro_bias));
  v3_store(delta + VINS_BA, v3_sub(to->accel_bias, from->accel_bias));
}

bool state_is_finite(const vins_state *state) {
  return pose_is_finite(state->T_world_imu) && v3_is_finite(state->velocity) &&
         v3_is_finite(state->gyro_bias) && v3_is_finite(state->accel_bias);
}

vins_state state_transform(vins_pose T_new_world, const vins_state *state) {
  vins_state moved = *state;
  moved.T_world_imu = pose_mul(T_new_world, state->T_world_imu);
  moved.velocity = quat_rotate(T_new_world.q, state->velocity);
  return moved;
}
