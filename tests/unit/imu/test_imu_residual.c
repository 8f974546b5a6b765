#include "tests/unit/imu/samples.h"

typedef struct {
  vins_imu_history *history;
  vins_preint preint;
  vins_state from, to;
} scene;

/* An interval whose ends lie between samples, and states well off its linearisation point. */
static scene scene_new(int seed, double rate) {
  vins_random random = {seed};
  scene s = {.history = uneven_samples(&random, 40, rate)};
  vins_state start = random_state(&random);
  start.t_ns = 1 * MS;
  s.preint = integrated(seed % MODELS, VINS_IMU_INSTANT + seed / MODELS % TIMINGS, s.history,
                        &start, 110 * MS);
  s.from = random_state(&random), s.to = random_state(&random);
  return s;
}

static void by_from(double *value, const double *delta, const void *context) {
  const scene *s = context;
  vins_state from = state_retract(&s->from, delta);
  vins_imu_residual(value, NULL, &s->preint, &from, &s->to);
}

static void by_to(double *value, const double *delta, const void *context) {
  const scene *s = context;
  vins_state to = state_retract(&s->to, delta);
  vins_imu_residual(value, NULL, &s->preint, &s->from, &to);
}

static void by_integrating_again(double *value, const double *delta, const void *context) {
  const scene *s = context;
  vins_state from = state_retract(&s->from, delta);
  vins_preint preint = s->preint;
  assert_true(vins_preint_repeat(&preint, s->history, &from));
  vins_imu_residual(value, NULL, &preint, &from, &s->to);
}

TEST(jacobians_match_differences) {
  for (int seed = 0; seed < MODELS * TIMINGS; seed++) {
    scene s = scene_new(seed, 4);
    double res[N];
    vins_imu_jac jac;
    vins_imu_residual(res, &jac, &s.preint, &s.from, &s.to);
    check_jacobian("from", jac.d_res_d_from, N, N, N, by_from, &s, 1e-8);
    check_jacobian("to", jac.d_res_d_to, N, N, N, by_to, &s, 1e-8);
    vins_imu_history_free(s.history);
  }
}

TEST(bias_and_orientation_jacobians_match_integrating_again) {
  const double rates[] = {0, 1e-7, 0.3, 35, 250};
  for (int seed = 0; seed < MODELS * TIMINGS * COUNT(rates); seed++) {
    scene s = scene_new(seed, rates[seed / (MODELS * TIMINGS)]);
    s.from = s.preint.start;
    s.to = vins_preint_predict(&s.preint, &s.from);
    double res[N];
    vins_imu_jac jac;
    vins_imu_residual(res, &jac, &s.preint, &s.from, &s.to);
    check_jacobian("from", jac.d_res_d_from, N, N, N, by_integrating_again, &s, 1e-8);
    vins_imu_history_free(s.history);
  }
}

TEST(prediction_leaves_no_residual) {
  for (int seed = 0; seed < MODELS * TIMINGS; seed++) {
    scene s = scene_new(seed, 4);
    vins_state to = vins_preint_predict(&s.preint, &s.from);
    assert_int_equal(to.t_ns, 110 * MS);
    assert_below(surprise(&s.preint, &s.from, &to), 1e-16);
    vins_imu_history_free(s.history);
  }
}

TEST(residual_ignores_yaw_and_translation) {
  vins_pose T_new_world = {quat_exp(v3(0, 0, 2.1)), v3(30, -20, 5)};
  for (int seed = 0; seed < MODELS * TIMINGS; seed++) {
    scene s = scene_new(seed, 4);
    vins_state from = state_transform(T_new_world, &s.from);
    vins_state to = state_transform(T_new_world, &s.to);
    double res[N], moved[N];
    vins_imu_residual(res, NULL, &s.preint, &s.from, &s.to);
    vins_imu_residual(moved, NULL, &s.preint, &from, &to);
    for (int i = 0; i < N; i++) assert_near(moved[i], res[i], 1e-13);
    vins_imu_history_free(s.history);
  }
}

TEST(whitener_inverts_the_covariance_even_within_one_sample) {
  const int64_t lengths_ns[] = {1000, MS, 100 * MS};
  for (int seed = 0; seed < MODELS * COUNT(lengths_ns); seed++) {
    scene s = scene_new(seed, 4);
    vins_preint preint = integrated(seed % MODELS, VINS_IMU_INSTANT, s.history, &s.from, 0);
    double W[N * N], half[N * N], unit[N * N];
    assert_false(vins_preint_whitener(W, &preint));
    vins_preint_extend(&preint, s.history, lengths_ns[seed / MODELS]);
    assert_true(vins_preint_whitener(W, &preint));
    vins_mul(half, W, preint.covariance, N, N, N);
    vins_mul_nt(unit, half, W, N, N, N);
    for (int i = 0; i < N * N; i++) assert_near(unit[i], i % (N + 1) == 0, 1e-9);
    vins_imu_history_free(s.history);
  }
}

TEST(a_large_bias_change_calls_for_integrating_again) {
  for (int seed = 0; seed < MODELS; seed++) {
    scene s = scene_new(seed, 4);
    for (int step = 0; step < 12; step++) {
      vins_state from = s.preint.start;
      from.gyro_bias.x += 1e-3 * (1 << step), from.accel_bias.y += 2e-3 * (1 << step);
      vins_preint fresh = integrated(seed, VINS_IMU_INSTANT, s.history, &from, 110 * MS);
      vins_state to = vins_preint_predict(&fresh, &from);
      bool stale = vins_preint_is_stale(&s.preint, &from);
      if (!stale) assert_below(surprise(&s.preint, &from, &to), 0.1);
      if (step == 0) assert_false(stale);
      if (step == 11) assert_true(stale && surprise(&s.preint, &from, &to) > 100);
      vins_preint again = s.preint;
      assert_true(vins_preint_repeat(&again, s.history, &from));
      assert_below(surprise(&again, &from, &to), 1e-16);
    }
    s.preint.start.t_ns = -1;
    assert_false(vins_preint_repeat(&s.preint, s.history, &s.from));
    vins_imu_history_free(s.history);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(jacobians_match_differences),
      cmocka_unit_test(bias_and_orientation_jacobians_match_integrating_again),
      cmocka_unit_test(prediction_leaves_no_residual),
      cmocka_unit_test(residual_ignores_yaw_and_translation),
      cmocka_unit_test(whitener_inverts_the_covariance_even_within_one_sample),
      cmocka_unit_test(a_large_bias_change_calls_for_integrating_again),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
