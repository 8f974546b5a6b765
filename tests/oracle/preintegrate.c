/* Preintegrates by the discrete method, with each sample held forward, as gtsam does.
 *
 * Input and output are this machine's doubles. In: the five figures of a vins_imu_spec; the state
 * to integrate about; the state to predict from; then samples as t_ns, gyro, accel. A state is q,
 * p, v, gyro bias, accelerometer bias. Out: the predicted state, then the 15x15 covariance. */
#include "estimator/imu/preintegration.h"

#include <stdio.h>

enum { SPEC = 5, STATE = 16, SAMPLE = 7, MOST_SAMPLES = 100000 };

static vins_state state_of(const double x[STATE]) {
  return (vins_state){.T_world_imu = {{x[0], x[1], x[2], x[3]}, v3_load(x + 4)},
                      .velocity = v3_load(x + 7),
                      .gyro_bias = v3_load(x + 10),
                      .accel_bias = v3_load(x + 13)};
}

static bool write_state(const vins_state *state) {
  vins_quat q = state->T_world_imu.q;
  double x[STATE] = {q.x, q.y, q.z, q.w};
  v3_store(x + 4, state->T_world_imu.p);
  v3_store(x + 7, state->velocity);
  v3_store(x + 10, state->gyro_bias);
  v3_store(x + 13, state->accel_bias);
  return fwrite(x, sizeof x, 1, stdout) == 1;
}

int main(void) {
  double head[SPEC + 2 * STATE], row[SAMPLE] = {0};
  if (fread(head, sizeof head, 1, stdin) != 1) return 1;
  vins_imu_spec spec = {head[0], head[1], head[2], head[3], head[4], VINS_IMU_AFTER};
  vins_state start = state_of(head + SPEC), from = state_of(head + SPEC + STATE);
  vins_imu_history *history = vins_imu_history_new(MOST_SAMPLES);
  if (!history) return 1;
  while (fread(row, sizeof row, 1, stdin) == 1)
    vins_imu_history_add(history,
                         (vins_imu_sample){(int64_t)row[0], v3_load(row + 1), v3_load(row + 4)});
  vins_preint preint;
  vins_preint_begin(&preint, VINS_DISCRETE, &spec, &start);
  vins_preint_extend(&preint, history, (int64_t)row[0]);
  vins_imu_history_free(history);
  vins_state to = vins_preint_predict(&preint, &from);
  return !write_state(&to) || fwrite(preint.covariance, sizeof preint.covariance, 1, stdout) != 1;
}
