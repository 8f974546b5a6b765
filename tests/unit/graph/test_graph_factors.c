#include "estimator/graph/factor.h"
#include "tests/unit/imu/samples.h"

typedef struct {
  const vins_factor_type *type;
  const void *measurement;
  vins_value values[VINS_FACTOR_MAX_NODES];
} sample;

static void perturbed(double *value, const double *delta, const void *context) {
  sample s = *(const sample *)context;
  for (int i = 0; i < s.type->node_count; delta += s.type->node_dims[i++]) {
    if (s.type->node_dims[i] == VINS_POSE_DIM)
      s.values[i].pose = pose_retract(s.values[i].pose, delta);
    else
      for (int k = 0; k < VINS_MOTION_DIM; k++) s.values[i].motion[k] += delta[k];
  }
  s.type->evaluate(value, NULL, s.measurement, s.values);
}

static void check_type(const char *name, const vins_factor_type *type, const void *measurement,
                       vins_random *random) {
  sample s = {.type = type, .measurement = measurement};
  for (int i = 0; i < type->node_count; i++) {
    vins_state state = random_state(random);
    s.values[i] = vins_value_of_motion(&state);
    if (type->node_dims[i] == VINS_POSE_DIM) s.values[i].pose = state.T_world_imu;
  }
  double res[N], jac[N * VINS_FACTOR_MAX_COLUMNS] = {0};
  type->evaluate(res, jac, measurement, s.values);
  check_jacobian(name, jac, type->rows, type->columns, type->columns, perturbed, &s, 1e-8);
}

TEST(jacobians_match_differences) {
  vins_random random = {1};
  vins_imu_history *history = uneven_samples(&random, 30, 2);
  for (int i = 0; i < 10; i++) {
    vins_state state = random_state(&random);
    vins_vec3 up = v3_unit(state.velocity);
    vins_value motion = vins_value_of_motion(&state);
    vins_preint preint = integrated(VINS_CPI2, VINS_IMU_INSTANT, history, &state, 80 * MS);
    check_type("prior", &vins_prior_factor, &state.T_world_imu, &random);
    check_type("relative", &vins_relative_factor, &state.T_world_imu, &random);
    check_type("tilt", &vins_tilt_factor, &up, &random);
    check_type("motion", &vins_motion_factor, &motion, &random);
    check_type("inertial", &vins_inertial_factor, &preint, &random);
  }
  vins_imu_history_free(history);
}

TEST(a_relative_residual_is_the_measurements_perturbation) {
  vins_random random = {2};
  const double error[6] = {0.1, -0.2, 0.3, 0.04, 0.05, -0.06};
  vins_pose from = random_pose(&random, 5, 1), measured = random_pose(&random, 5, 1);
  vins_value values[] = {{from}, {pose_mul(from, pose_retract(measured, error))}};
  double res[6];
  vins_relative_factor.evaluate(res, NULL, &measured, values);
  for (int i = 0; i < 6; i++) assert_near(res[i], error[i], 1e-13);
}

TEST(tilt_sees_roll_but_not_yaw) {
  vins_vec3 up = {0, 0, 1};
  vins_value value = {{quat_mul(quat_exp(v3(0, 0, 2)), quat_exp(v3(0.01, 0, 0))), {1, 2, 3}}};
  double res[3];
  vins_tilt_factor.evaluate(res, NULL, &up, &value);
  assert_vec3_near(v3_load(res), v3(0, sin(0.01), cos(0.01) - 1), 1e-14);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(jacobians_match_differences),
      cmocka_unit_test(a_relative_residual_is_the_measurements_perturbation),
      cmocka_unit_test(tilt_sees_roll_but_not_yaw),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
