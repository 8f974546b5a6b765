#include "clients/sim/sim.h"
#include "tests/unit/imu/samples.h"

static sim_robot *robot(sim_config config) {
  vins_rig rig = sim_rig(SIM_RIG_SMALL);
  rig.imu = mems_spec(VINS_IMU_INSTANT);
  config.duration = 8;
  sim_robot *sim = sim_new(&config, &rig, NULL);
  assert_non_null(sim);
  return sim;
}

static int64_t at(const sim_robot *sim, double seconds) {
  return sim_frame_time(sim, 0) + llround(1e9 * seconds);
}

/* Every sample but those in this stretch. */
static vins_imu_history *without(const sim_robot *sim, double from_s, double to_s) {
  vins_imu_history *history = vins_imu_history_new(sim_imu_count(sim));
  for (size_t i = 0; i < sim_imu_count(sim); i++) {
    vins_imu_sample sample = sim_imu(sim, i);
    if (sample.t_ns <= at(sim, from_s) || sample.t_ns >= at(sim, to_s))
      vins_imu_history_add(history, sample);
  }
  return history;
}

/* Checks that the truth is no surprise: chi-square of 15 degrees passes 45 once in 10,000. */
static vins_preint honest(const sim_robot *sim, const vins_imu_history *history, double from_s,
                          double to_s) {
  vins_state from = sim_truth(sim, at(sim, from_s)), to = sim_truth(sim, at(sim, to_s));
  vins_preint preint = integrated(VINS_CPI2, VINS_IMU_INSTANT, history, &from, to.t_ns);
  assert_below(surprise(&preint, &from, &to), 45);
  return preint;
}

TEST(gaps_get_honest_noise_and_clean_stretches_do_not) {
  sim_robot *sim = robot(sim_config_default(SIM_PATH_FLIGHT));
  const double lengths_s[] = {0.03, 0.1, 0.5, 2};
  for (int i = 0; i < 5 * COUNT(lengths_s); i++) {
    double from_s = 1 + i % 5, length_s = lengths_s[i / 5];
    vins_imu_history *history = without(sim, from_s, from_s + length_s);
    assert_near(honest(sim, history, from_s - 0.02, from_s + length_s + 0.02).gap_s, length_s,
                0.011);
    assert_near(honest(sim, history, from_s + 0.01, from_s + 0.02).gap_s, 0.01, 1e-9);
    vins_preint clean = honest(sim, history, from_s - 0.5, from_s - 0.4);
    assert_true(clean.gap_s == 0 && clean.clipped_s == 0);
    assert_near(sqrt(clean.covariance[VINS_R * (N + 1)]), 1.7e-4 * sqrt(0.1), 1e-7);
    vins_imu_history_free(history);
  }
  sim_free(sim);
}

TEST(a_late_start_an_early_end_and_no_samples_are_gaps) {
  sim_robot *sim = robot(sim_config_default(SIM_PATH_FLIGHT));
  const double missing_s[][2] = {{-1, 3}, {2, 9}, {-1, 9}};
  for (int i = 0; i < COUNT(missing_s); i++) {
    vins_imu_history *history = without(sim, missing_s[i][0], missing_s[i][1]);
    assert_near(honest(sim, history, 2.2, 2.7).gap_s, 0.5, 1e-9);
    vins_imu_history_free(history);
  }
  sim_free(sim);
}

TEST(a_gap_of_years_is_quick_and_finite) {
  vins_random random = {1};
  vins_imu_history *history = uneven_samples(&random, 10, 1);
  vins_state start = random_state(&random);
  vins_preint preint = integrated(VINS_CPI2, VINS_IMU_INSTANT, history, &start, INT64_MAX / 2);
  vins_state end = vins_preint_predict(&preint, &start);
  assert_true(state_is_finite(&end));
  assert_between(preint.covariance[0], 1e20, 1e300);
  vins_imu_history_free(history);
}

TEST(a_shock_that_clips_gets_honest_noise) {
  const double ranges[] = {19.6, 39.2, 78.5};
  for (int i = 0; i < COUNT(ranges); i++) {
    sim_config config = sim_config_default(SIM_PATH_LOOP);
    config.accel_range = ranges[i], config.shock = ranges[i] / 20, config.shock_at = 3;
    sim_robot *sim = robot(config);
    vins_imu_history *history = without(sim, 0, 0);
    assert_between(honest(sim, history, 2.9, 3.1).clipped_s, 0.005, 0.1);
    assert_true(honest(sim, history, 1, 2).clipped_s == 0);
    vins_imu_history_free(history);
    sim_free(sim);
  }
}

TEST(a_gyro_on_its_rail_is_clipped_and_a_constant_one_is_not) {
  vins_imu_history *railed = vins_imu_history_new(100), *steady = vins_imu_history_new(100);
  for (int i = 0; i < 100; i++) {
    vins_imu_sample sample = {5 * MS * i, {0, -vins_min(0.1 * i, 4.36), 0}, {0, 0, 9.81}};
    vins_imu_history_add(railed, sample);
    sample.gyro.y = -4.36;
    vins_imu_history_add(steady, sample);
  }
  assert_true(vins_imu_history_clipping(railed, 43).gyro == 0);
  assert_true(vins_imu_history_clipping(railed, 44).gyro == 4.36);
  assert_true(vins_imu_history_clipping(steady, 44).gyro == 0);
  vins_imu_history_free(railed);
  vins_imu_history_free(steady);
}

TEST(history_keeps_the_newest_good_samples) {
  vins_imu_history *history = vins_imu_history_new(4);
  for (int i = 0; i < 7; i++)
    assert_true(vins_imu_history_add(history, (vins_imu_sample){.t_ns = 5 * MS * i}));
  assert_false(vins_imu_history_add(history, (vins_imu_sample){.t_ns = 30 * MS}));
  assert_false(vins_imu_history_add(history, (vins_imu_sample){.t_ns = 35 * MS, .gyro.x = NAN}));
  assert_int_equal(vins_imu_history_count(history), 4);
  assert_int_equal(vins_imu_history_at(history, 0).t_ns, 15 * MS);
  assert_int_equal(vins_imu_history_find(history, 0), 0);
  assert_int_equal(vins_imu_history_find(history, 25 * MS), 2);
  assert_int_equal(vins_imu_history_find(history, 25 * MS + 1), 3);
  assert_int_equal(vins_imu_history_find(history, 31 * MS), 4);
  assert_int_equal(vins_imu_history_gap_ns(history), 17500000);
  vins_imu_history_free(history);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(gaps_get_honest_noise_and_clean_stretches_do_not),
      cmocka_unit_test(a_late_start_an_early_end_and_no_samples_are_gaps),
      cmocka_unit_test(a_gap_of_years_is_quick_and_finite),
      cmocka_unit_test(a_shock_that_clips_gets_honest_noise),
      cmocka_unit_test(a_gyro_on_its_rail_is_clipped_and_a_constant_one_is_not),
      cmocka_unit_test(history_keeps_the_newest_good_samples),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
