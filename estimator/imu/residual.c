/* The inertial factor: a preintegrated interval set against the states at its ends. */
#include "estimator/imu/preintegration.h"
#include "estimator/math/dense.h"

#include <string.h>

enum { N = VINS_STATE_DIM };

/* The mean as it would be had it been integrated from `from`. The orientation enters only through
 * gravity in the start's axes, which is why yaw cannot. `turn` is the rotation's correction. */
static vins_imu_motion corrected_mean(vins_vec3 *turn, const vins_preint *preint,
                                      const vins_state *from) {
  double bias[6], change[9];
  v3_store(bias, v3_sub(from->gyro_bias, preint->start.gyro_bias));
  v3_store(bias + 3, v3_sub(from->accel_bias, preint->start.accel_bias));
  vins_mul_nt(change, preint->d_mean_d_bias, bias, 9, 6, 1);
  vins_vec3 tilt = v3_sub(vins_imu_gravity(&preint->spec, from->T_world_imu.q),
                          vins_imu_gravity(&preint->spec, preint->start.T_world_imu.q));
  *turn = v3_load(change + VINS_R);
  vins_vec3 dp = v3_add(v3_load(change + VINS_P), m3_apply(preint->d_p_d_gravity, tilt));
  vins_vec3 dv = v3_add(v3_load(change + VINS_V), m3_apply(preint->d_v_d_gravity, tilt));
  return (vins_imu_motion){quat_mul(quat_exp(*turn), preint->mean.q), v3_add(preint->mean.p, dp),
                           v3_add(preint->mean.v, dv)};
}

vins_state vins_preint_predict(const vins_preint *preint, const vins_state *from) {
  vins_vec3 turn;
  vins_imu_motion mean = corrected_mean(&turn, preint, from);
  vins_state start = *from;
  start.t_ns = preint->start.t_ns;
  return vins_imu_arrive(&start, &mean, preint->end_ns);
}

/* The rows of the position or the velocity, whose change in the world is `change`. */
static void derive_linear(vins_imu_jac *jac, int row, const vins_preint *preint, vins_mat3 Rt,
                          vins_vec3 change, vins_mat3 d_mean_d_gravity) {
  vins_mat3 d_gravity = m3_mul(Rt, m3_hat(v3(0, 0, preint->spec.gravity)));
  m3_store(jac->d_res_d_to, N, row, row, Rt);
  m3_store(jac->d_res_d_from, N, row, row, m3_scale(Rt, -1));
  m3_store(jac->d_res_d_from, N, row, VINS_R,
           m3_sub(m3_mul(Rt, m3_hat(change)), m3_mul(d_mean_d_gravity, d_gravity)));
  for (int i = row; i < row + 3; i++)
    for (int j = 0; j < 6; j++)
      jac->d_res_d_from[i * N + VINS_BG + j] = -preint->d_mean_d_bias[i * 6 + j];
}

static void derive_rotation(vins_imu_jac *jac, const vins_preint *preint, vins_mat3 Rt,
                            vins_vec3 error, vins_vec3 turn) {
  vins_mat3 left = so3_left_jacobian_inverse(error), d_to = m3_mul(left, Rt);
  vins_mat3 d_mean = m3_mul(so3_left_jacobian(turn), m3_load(preint->d_mean_d_bias, 6, VINS_R, 0));
  m3_store(jac->d_res_d_to, N, VINS_R, VINS_R, d_to);
  m3_store(jac->d_res_d_from, N, VINS_R, VINS_R, m3_scale(d_to, -1));
  m3_store(jac->d_res_d_from, N, VINS_R, VINS_BG, m3_scale(m3_mul(m3_transpose(left), d_mean), -1));
}

void vins_imu_residual(double res[N], vins_imu_jac *jac, const vins_preint *preint,
                       const vins_state *from, const vins_state *to) {
  double dt = vins_seconds(preint->end_ns - preint->start.t_ns);
  vins_vec3 turn;
  vins_imu_motion mean = corrected_mean(&turn, preint, from);
  vins_quat back = quat_inverse(from->T_world_imu.q);
  vins_mat3 Rt = quat_to_matrix(back);
  vins_vec3 moved =
      v3_add_scaled(v3_sub(to->T_world_imu.p, from->T_world_imu.p), from->velocity, -dt);
  vins_vec3 sped = v3_sub(to->velocity, from->velocity);
  vins_vec3 error = quat_log(quat_mul(quat_mul(back, to->T_world_imu.q), quat_inverse(mean.q)));
  v3_store(res + VINS_P, v3_sub(m3_apply(Rt, moved), mean.p));
  v3_store(res + VINS_R, error);
  v3_store(res + VINS_V, v3_sub(m3_apply(Rt, sped), mean.v));
  v3_store(res + VINS_BG, v3_sub(to->gyro_bias, from->gyro_bias));
  v3_store(res + VINS_BA, v3_sub(to->accel_bias, from->accel_bias));
  if (!jac) return;

  memset(jac, 0, sizeof *jac);
  derive_linear(jac, VINS_P, preint, Rt, moved, preint->d_p_d_gravity);
  derive_linear(jac, VINS_V, preint, Rt, sped, preint->d_v_d_gravity);
  derive_rotation(jac, preint, Rt, error, turn);
  m3_store(jac->d_res_d_from, N, VINS_P, VINS_V, m3_scale(Rt, -dt));
  for (int i = VINS_BG; i < N; i++)
    jac->d_res_d_to[i * N + i] = 1, jac->d_res_d_from[i * N + i] = -1;
}
