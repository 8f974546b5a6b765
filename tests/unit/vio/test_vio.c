/* The VIO through its public interface, on simulated tracks. */
#include "clients/sim/sim.h"
#include "estimator/core/settings.h"
#include "estimator/math/dense.h"
#include "tests/unit/support/check.h"

#include <vins/vio.h>

typedef struct {
  sim_robot *sim;
  vins_vio *vio;
  vins_frame *frame;
  size_t next_frame, next_sample;
  int64_t camera_lag_ns; /* stamps are early by this */
  bool blind, one_eyed;
  void (*spoil)(vins_imu_sample *sample);
  vins_estimate estimate;
  vins_state truth;
} run;

static sim_config path(sim_path which, double seconds) {
  sim_config config = sim_config_default(which);
  config.duration = seconds + 0.1, config.frame_rate = 10, config.tracks = 50;
  return config;
}

static run begin(sim_config config, vins_rig real, vins_rig told, bool from_truth) {
  vins_settings settings = vins_settings_default();
  run r = {.sim = sim_new(&config, &real, NULL),
           .vio = vins_vio_new(&told, &settings, NULL),
           .frame = vins_frame_new(&told, &settings)};
  assert_true(r.sim && r.vio && r.frame);
  r.truth = sim_truth(r.sim, sim_frame_time(r.sim, 0));
  if (from_truth) vins_vio_start_from(r.vio, &r.truth);
  return r;
}

static run begin_plain(sim_config config, bool from_truth) {
  return begin(config, sim_rig(SIM_RIG_STANDARD), sim_rig(SIM_RIG_STANDARD), from_truth);
}

static void end(run *r) {
  vins_frame_free(r->frame);
  vins_vio_free(r->vio);
  sim_free(r->sim);
}

static void go(run *r, int frames) {
  for (; frames > 0; frames--, r->next_frame++) {
    int64_t t_ns = sim_frame_time(r->sim, r->next_frame) - r->camera_lag_ns;
    for (int64_t last_ns = 0; last_ns < t_ns + vins_vio_lookahead_ns(r->vio);) {
      vins_imu_sample sample = sim_imu(r->sim, r->next_sample++);
      if (r->spoil) r->spoil(&sample);
      vins_vio_add_imu(r->vio, &sample, 1);
      last_ns = sample.t_ns;
    }
    size_t count = 0;
    const vins_track *seen = sim_tracks(r->sim, r->next_frame, &count);
    vins_track tracks[100];
    for (size_t i = 0; i < count; i++) tracks[i] = seen[i], tracks[i].seen[1] &= !r->one_eyed;
    vins_frame_reset(r->frame, t_ns);
    assert_int_equal(vins_frame_set_tracks(r->frame, tracks, r->blind ? 0 : count, NULL), VINS_OK);
    assert_int_equal(vins_vio_step(r->vio, r->frame, &r->estimate, NULL), VINS_OK);
    assert_true(state_is_finite(&r->estimate.state) && r->estimate.state.t_ns == t_ns);
    r->truth = sim_truth(r->sim, t_ns);
  }
}

static vins_vec3 in_body(const vins_state *state, vins_vec3 world) {
  return quat_unrotate(state->T_world_imu.q, world);
}

static double position_sigma(const run *r) {
  const double *P = r->estimate.covariance;
  return sqrt(P[0] + P[7] + P[14]);
}

static void expect_warning(run *r, const char *code) {
  vins_warning warning;
  assert_true(vins_vio_next_warning(r->vio, &warning));
  assert_string_equal(warning.code, code);
}

TEST(it_finds_velocity_and_gravity_by_itself) {
  const sim_path paths[] = {SIM_PATH_REST, SIM_PATH_LOOP, SIM_PATH_FLIGHT, SIM_PATH_CAR};
  for (int i = 0; i < COUNT(paths); i++) {
    sim_config config = path(paths[i], 1);
    config.track_noise = 0.2;
    run r = begin_plain(config, false);
    go(&r, 1);
    assert_int_equal(r.estimate.tracking, VINS_INITIALISING);
    go(&r, 5);
    assert_int_equal(r.estimate.tracking, VINS_TRACKING);
    go(&r, 5);
    const vins_state *ours = &r.estimate.state;
    assert_vec3_near(in_body(ours, ours->velocity), in_body(&r.truth, r.truth.velocity),
                     0.03 + 0.03 * v3_norm(r.truth.velocity));
    assert_below(v3_angle(in_body(ours, v3(0, 0, 1)), in_body(&r.truth, v3(0, 0, 1))),
                 1.5 * VINS_DEGREE);
    end(&r);
  }
}

static double squared_sigmas(const double *error, const double *covariance, int at) {
  vins_vec3 e = v3_load(error + at);
  return v3_dot(e, m3_apply(m3_inverse(m3_load(covariance, 6, at, at)), e));
}

TEST(the_covariance_is_honest) {
  enum { SEEDS = 20, SECONDS = 10 };
  vins_rig told = sim_rig(SIM_RIG_STANDARD);
  told.imu.timing = VINS_IMU_AUTO;
  double position = 0, orientation = 0, error[6];
  for (int seed = 1; seed <= SEEDS; seed++) {
    sim_config config = path(SIM_PATH_FLIGHT, SECONDS);
    config.seed = seed, config.track_noise = 1;
    run r = begin(config, sim_rig(SIM_RIG_STANDARD), told, true);
    for (int second = 0; second < SECONDS; second++) {
      go(&r, 10);
      pose_local(error, r.estimate.state.T_world_imu, r.truth.T_world_imu);
      position += squared_sigmas(error, r.estimate.covariance, VINS_P) / (SEEDS * SECONDS);
      orientation += squared_sigmas(error, r.estimate.covariance, VINS_R) / (SEEDS * SECONDS);
    }
    end(&r);
  }
  assert_between(position, 1.5, 5);
  assert_between(orientation, 1.5, 5);
}

TEST(it_coasts_then_is_lost_then_starts_again) {
  run r = begin_plain(path(SIM_PATH_LOOP, 14), true);
  go(&r, 30);
  double sighted_sigma = position_sigma(&r);
  r.blind = true;
  go(&r, 20);
  assert_int_equal(r.estimate.tracking, VINS_INERTIAL_ONLY);
  assert_between(position_sigma(&r), 2 * sighted_sigma, 1);
  expect_warning(&r, "inertial_only");
  r.blind = false;
  go(&r, 10);
  assert_int_equal(r.estimate.tracking, VINS_TRACKING);
  assert_int_equal(r.estimate.resets, 0);
  assert_pose_near(r.estimate.state.T_world_imu, r.truth.T_world_imu, 0.05, 0.01);

  r.blind = true;
  go(&r, 55);
  assert_int_equal(r.estimate.tracking, VINS_LOST);
  expect_warning(&r, "lost");
  vins_vec3 held = r.estimate.state.T_world_imu.p;
  go(&r, 10);
  assert_vec3_near(r.estimate.state.T_world_imu.p, held, 0);
  r.blind = false;
  go(&r, 7);
  assert_int_equal(r.estimate.tracking, VINS_TRACKING);
  assert_int_equal(r.estimate.resets, 1);
  assert_vec3_near(r.estimate.state.T_world_imu.p, held, 1);
  end(&r);
}

TEST(a_client_can_reset_it_but_not_turn_time_back) {
  run r = begin_plain(path(SIM_PATH_LOOP, 2), true);
  go(&r, 5);
  vins_error error;
  assert_int_equal(vins_vio_step(r.vio, r.frame, &r.estimate, &error), VINS_INVALID);
  assert_mentions(error.message, "not after the last");
  vins_vio_reset(r.vio);
  go(&r, 1);
  assert_int_equal(r.estimate.tracking, VINS_INITIALISING);
  go(&r, 6);
  assert_int_equal(r.estimate.tracking, VINS_TRACKING);
  assert_int_equal(r.estimate.resets, 1);
  end(&r);
}

TEST(a_wrong_rig_and_clock_are_corrected) {
  vins_rig real = sim_rig(SIM_RIG_STANDARD), told = real;
  for (int c = 0; c < 2; c++) {
    double error[6] = {0.012, c ? 0.012 : -0.012, 0.01, 0.02, c ? -0.02 : 0.02, 0.02};
    told.camera[c].T_imu_cam = pose_retract(real.camera[c].T_imu_cam, error);
    told.camera[c].lens.fx *= 1.01, told.camera[c].lens.fy *= 1.01;
  }
  sim_config config = path(SIM_PATH_LOOP, 16);
  config.track_noise = 0.3;
  run r = begin(config, real, told, false);
  r.camera_lag_ns = 25000000;
  go(&r, 160);
  vins_rig found = vins_vio_rig(r.vio);
  assert_near((double)found.time_shift_ns, 25e6, 1e6);
  vins_vio_reset(r.vio);
  assert_int_equal(vins_vio_rig(r.vio).time_shift_ns, found.time_shift_ns);
  for (int c = 0; c < 2; c++) {
    assert_pose_near(found.camera[c].T_imu_cam, real.camera[c].T_imu_cam, 0.015, 0.3 * VINS_DEGREE);
    assert_near(found.camera[c].lens.fx / real.camera[c].lens.fx, 1, 0.003);
  }
  end(&r);
}

TEST(a_good_rig_is_left_alone_whatever_the_motion) {
  const sim_path paths[] = {SIM_PATH_REST, SIM_PATH_SPIN, SIM_PATH_CAR, SIM_PATH_LOOP};
  vins_rig real = sim_rig(SIM_RIG_STANDARD);
  for (int i = 0; i < COUNT(paths); i++) {
    run r = begin_plain(path(paths[i], 8), false);
    go(&r, 80);
    vins_rig found = vins_vio_rig(r.vio);
    for (int c = 0; c < 2; c++) {
      assert_pose_near(found.camera[c].T_imu_cam, real.camera[c].T_imu_cam, 5e-4,
                       0.03 * VINS_DEGREE);
      assert_near(found.camera[c].lens.fx, real.camera[c].lens.fx, 0.1);
    }
    assert_near((double)found.time_shift_ns, 0, 3e6);
    end(&r);
  }
}

TEST(one_camera_alone_does_not_start_a_steady_drive) {
  vins_rig rig = sim_rig(SIM_RIG_CAR);
  run r = begin(path(SIM_PATH_CAR, 5), rig, rig, false);
  r.one_eyed = true;
  go(&r, 30);
  assert_int_equal(r.estimate.tracking, VINS_INITIALISING);
  expect_warning(&r, "cannot_start");
  r.one_eyed = false;
  go(&r, 20);
  assert_int_equal(r.estimate.tracking, VINS_TRACKING);
  assert_near(v3_norm(r.estimate.state.velocity), 10, 0.3);
  end(&r);
}

static void freeze(vins_imu_sample *sample) { sample->gyro = sample->accel = v3_zero(); }
static void in_g(vins_imu_sample *sample) { sample->accel = v3_scale(sample->accel, 1 / 9.81); }

static void permute(vins_imu_sample *sample) {
  sample->gyro = v3(sample->gyro.y, sample->gyro.z, sample->gyro.x);
  sample->accel = v3(sample->accel.y, sample->accel.z, sample->accel.x);
}

TEST(a_stuck_imu_is_bridged_and_spoils_no_calibration) {
  run r = begin_plain(path(SIM_PATH_LOOP, 7), true);
  go(&r, 30);
  r.spoil = freeze;
  go(&r, 10);
  expect_warning(&r, "imu_stuck");
  r.spoil = NULL;
  go(&r, 30);
  assert_pose_near(r.estimate.state.T_world_imu, r.truth.T_world_imu, 0.03, 0.5 * VINS_DEGREE);
  assert_pose_near(vins_vio_rig(r.vio).camera[0].T_imu_cam,
                   sim_rig(SIM_RIG_STANDARD).camera[0].T_imu_cam, 1e-3, 1e-3);
  end(&r);
}

TEST(a_hopeless_imu_never_makes_a_runaway_that_is_called_tracking) {
  void (*const faults[])(vins_imu_sample *) = {in_g, permute};
  for (int i = 0; i < COUNT(faults); i++) {
    run r = begin_plain(path(SIM_PATH_LOOP, 10), false);
    r.spoil = faults[i];
    for (int frame = 0; frame < 100; frame++) {
      go(&r, 1);
      if (r.estimate.tracking == VINS_TRACKING)
        assert_below(v3_norm(r.estimate.state.velocity), 2.5);
    }
    assert_int_not_equal(r.estimate.tracking, VINS_TRACKING);
    end(&r);
  }
}

TEST(a_long_rest_neither_drifts_nor_breaks_the_prior) {
  sim_config config = path(SIM_PATH_REST, 2400);
  config.frame_rate = 2, config.imu_rate = 50, config.tracks = 15, config.track_noise = 0.05;
  run r = begin_plain(config, true);
  go(&r, 4800);
  assert_int_equal(r.estimate.resets, 0);
  assert_pose_near(r.estimate.state.T_world_imu, r.truth.T_world_imu, 0.01, 0.2 * VINS_DEGREE);
  end(&r);
}

static double tilt_error_when_told(vins_imu_timing timing) {
  vins_rig real = sim_rig(SIM_RIG_STANDARD), told = real;
  real.imu.timing = VINS_IMU_BEFORE, told.imu.timing = timing;
  sim_config config = path(SIM_PATH_FLIGHT, 6);
  config.imu_rate = 100;
  run r = begin(config, real, told, false);
  double sum = 0;
  go(&r, 40);
  for (int i = 0; i < 20; i++) {
    go(&r, 1);
    sum += v3_angle(in_body(&r.estimate.state, v3(0, 0, 1)), in_body(&r.truth, v3(0, 0, 1)));
  }
  end(&r);
  return sum / 20;
}

/* Read as instants, such samples lag by half a period, and so would every pose. */
TEST(samples_of_the_interval_before_need_not_be_declared) {
  double declared = tilt_error_when_told(VINS_IMU_BEFORE);
  assert_below(tilt_error_when_told(VINS_IMU_AUTO), 1.3 * declared);
  assert_between(tilt_error_when_told(VINS_IMU_INSTANT), 2 * declared, 1);
}

int main(int argc, char **argv) {
  if (argc > 1) cmocka_set_test_filter(argv[1]);
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(it_finds_velocity_and_gravity_by_itself),
      cmocka_unit_test(the_covariance_is_honest),
      cmocka_unit_test(it_coasts_then_is_lost_then_starts_again),
      cmocka_unit_test(a_client_can_reset_it_but_not_turn_time_back),
      cmocka_unit_test(a_wrong_rig_and_clock_are_corrected),
      cmocka_unit_test(a_good_rig_is_left_alone_whatever_the_motion),
      cmocka_unit_test(one_camera_alone_does_not_start_a_steady_drive),
      cmocka_unit_test(a_stuck_imu_is_bridged_and_spoils_no_calibration),
      cmocka_unit_test(a_hopeless_imu_never_makes_a_runaway_that_is_called_tracking),
      cmocka_unit_test(a_long_rest_neither_drifts_nor_breaks_the_prior),
      cmocka_unit_test(samples_of_the_interval_before_need_not_be_declared)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
