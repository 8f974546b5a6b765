#include "estimator/graph/factor.h"

#include <string.h>

enum { POSE = VINS_POSE_DIM, MOTION = VINS_MOTION_DIM, STATE = VINS_STATE_DIM };

vins_value vins_value_of_motion(const vins_state *state) {
  vins_value value;
  v3_store(value.motion + (VINS_V - POSE), state->velocity);
  v3_store(value.motion + (VINS_BG - POSE), state->gyro_bias);
  v3_store(value.motion + (VINS_BA - POSE), state->accel_bias);
  return value;
}

vins_state vins_value_state(const vins_value *pose, const vins_value *motion, int64_t t_ns) {
  return (vins_state){.t_ns = t_ns,
                      .T_world_imu = pose->pose,
                      .velocity = v3_load(motion->motion + (VINS_V - POSE)),
                      .gyro_bias = v3_load(motion->motion + (VINS_BG - POSE)),
                      .accel_bias = v3_load(motion->motion + (VINS_BA - POSE))};
}

static void prior(double *res, double *jac, const void *measurement, const vins_value *values) {
  pose_local(res, *(const vins_pose *)measurement, values[0].pose);
  if (!jac) return;
  m3_store(jac, POSE, VINS_P, VINS_P, m3_identity());
  m3_store(jac, POSE, VINS_R, VINS_R, so3_left_jacobian_inverse(v3_load(res + VINS_R)));
}

static void relative(double *res, double *jac, const void *measurement, const vins_value *values) {
  vins_pose from = values[0].pose, to = values[1].pose;
  pose_local(res, *(const vins_pose *)measurement, pose_between(from, to));
  if (!jac) return;
  vins_mat3 Rt = quat_to_matrix(quat_inverse(from.q));
  vins_mat3 d_turn = m3_mul(so3_left_jacobian_inverse(v3_load(res + VINS_R)), Rt);
  m3_store(jac, 2 * POSE, VINS_P, VINS_P, m3_scale(Rt, -1));
  m3_store(jac, 2 * POSE, VINS_P, VINS_R, m3_mul(Rt, m3_hat(v3_sub(to.p, from.p))));
  m3_store(jac, 2 * POSE, VINS_R, VINS_R, m3_scale(d_turn, -1));
  m3_store(jac, 2 * POSE, VINS_P, POSE + VINS_P, Rt);
  m3_store(jac, 2 * POSE, VINS_R, POSE + VINS_R, d_turn);
}

/* The difference of two unit vectors in the node's frame: unlike two of its components, it has no
 * second zero upside down. */
static void tilt(double *res, double *jac, const void *measurement, const vins_value *values) {
  const vins_vec3 z = {0, 0, 1};
  vins_mat3 Rt = quat_to_matrix(quat_inverse(values[0].pose.q));
  v3_store(res, v3_sub(m3_apply(Rt, z), *(const vins_vec3 *)measurement));
  if (jac) m3_store(jac, POSE, 0, VINS_R, m3_mul(Rt, m3_hat(z)));
}

static void motion(double *res, double *jac, const void *measurement, const vins_value *values) {
  const vins_value *expected = measurement;
  for (int i = 0; i < MOTION; i++) {
    res[i] = values[0].motion[i] - expected->motion[i];
    if (jac) jac[i * MOTION + i] = 1;
  }
}

static void inertial(double *res, double *jac, const void *measurement, const vins_value *values) {
  vins_state from = vins_value_state(values, values + 1, 0);
  vins_state to = vins_value_state(values + 2, values + 3, 0);
  vins_imu_jac parts;
  vins_imu_residual(res, jac ? &parts : NULL, measurement, &from, &to);
  for (int i = 0; jac && i < STATE; i++) {
    memcpy(jac + 2 * STATE * i, parts.d_res_d_from + STATE * i, STATE * sizeof *jac);
    memcpy(jac + 2 * STATE * i + STATE, parts.d_res_d_to + STATE * i, STATE * sizeof *jac);
  }
}

const vins_factor_type vins_prior_factor = {1, {POSE}, POSE, POSE, sizeof(vins_pose), prior};
const vins_factor_type vins_tilt_factor = {1, {POSE}, 3, POSE, sizeof(vins_vec3), tilt};
const vins_factor_type vins_relative_factor = {2,        {POSE, POSE},      POSE,
                                               2 * POSE, sizeof(vins_pose), relative};
const vins_factor_type vins_motion_factor = {1,      {MOTION},           MOTION,
                                             MOTION, sizeof(vins_value), motion};
const vins_factor_type vins_inertial_factor = {4,         {POSE, MOTION, POSE, MOTION}, STATE,
                                               2 * STATE, sizeof(vins_preint),          inertial};
