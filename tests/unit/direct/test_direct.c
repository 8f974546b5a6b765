#include "estimator/direct/direct_track.h"
#include "tests/unit/direct/direct_run.h"

static direct_run *on_path(sim_path path) {
  return run_new(sim_config_default(path), SIM_RIG_SMALL);
}

static const vins_direct_result *last(const direct_run *run) {
  return &run->results[run->frames - 1];
}

static void assert_moving_truly(const direct_run *run, double speed_error, double tilt_error) {
  const vins_state *state = &last(run)->estimate.state;
  vins_state truth = sim_truth(run->sim, state->t_ns);
  vins_quat q = state->T_world_imu.q, q_true = truth.T_world_imu.q;
  assert_int_equal(last(run)->estimate.tracking, VINS_TRACKING);
  assert_vec3_near(quat_unrotate(q, state->velocity), quat_unrotate(q_true, truth.velocity),
                   speed_error);
  assert_vec3_near(quat_unrotate(q, v3(0, 0, 1)), quat_unrotate(q_true, v3(0, 0, 1)), tilt_error);
}

static void assert_warned(direct_run *run, const char *code) {
  vins_warning warning;
  assert_int_equal(vins_direct_next_warning(run->direct, &warning), code != NULL);
  if (code) assert_string_equal(warning.code, code);
}

TEST(a_second_lap_closes_loops_on_the_first_laps_keyframes) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  run_for(run, 0.6);
  assert_moving_truly(run, 0.05, 0.03);
  run_for(run, 15.4);
  uint32_t first_lap = last(run)->keyframes;
  run_for(run, 6);
  assert_moving_truly(run, 0.02, 0.005);
  assert_int_equal(run_count(run, 5, VINS_TRACKING), run->frames - 5);
  assert_true(last(run)->loops >= 1);
  assert_in_range(last(run)->keyframes, first_lap, first_lap + 2);
  assert_warned(run, NULL);
  double live = run_error(run, 5);
  run_correct(run);
  assert_below(run_error(run, 5), vins_min(live, 0.03));
  run_free(run);
}

TEST(at_rest_it_starts_at_once_and_keeps_one_keyframe) {
  sim_config config = sim_config_default(SIM_PATH_REST);
  config.vibration = 3;
  direct_run *run = run_new(config, SIM_RIG_SMALL);
  assert_int_equal(run_for(run, 0.6).tracking, VINS_TRACKING);
  run_for(run, 7);
  assert_int_equal(last(run)->keyframes, 1);
  assert_below(run_error(run, 5), 0.005);
  run_free(run);
}

TEST(it_starts_in_a_car_at_speed) {
  direct_run *run = run_new(sim_config_default(SIM_PATH_CAR), SIM_RIG_CAR);
  run_for(run, 1);
  assert_moving_truly(run, 0.1, 0.03);
  run_for(run, 1);
  assert_below(run_error(run, 9), 0.1);
  run_free(run);
}

TEST(a_given_start_sets_the_frame_and_the_covariance_is_honest) {
  direct_run *run = run_new(sim_config_default(SIM_PATH_LOOP), SIM_RIG_FISHEYE_SMALL);
  vins_state start = sim_truth(run->sim, sim_frame_time(run->sim, 0));
  vins_direct_start_from(run->direct, &start);
  double nees = 0;
  for (int i = 0; i < 30; i++) {
    vins_estimate e = run_for(run, 0.1);
    vins_pose truth = sim_truth(run->sim, e.state.t_ns).T_world_imu;
    double error[6];
    assert_int_equal(e.tracking, VINS_TRACKING);
    assert_pose_near(e.state.T_world_imu, truth, 0.04, 0.01);
    pose_local(error, e.state.T_world_imu, truth);
    vins_cholesky(e.covariance, 6);
    vins_lower_solve(error, e.covariance, 6);
    nees += vins_dot(error, error, 6) / 30;
  }
  assert_between(nees, 0.5, 20);
  run_free(run);
}

TEST(it_coasts_through_black_frames_and_bridges_an_imu_gap) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  vins_estimate before = run_for(run, 3);
  run->sight = BLACK;
  vins_estimate dark = run_for(run, 2);
  assert_int_equal(run_count(run, 31, VINS_INERTIAL_ONLY), 19);
  assert_true(dark.covariance[0] > 2 * before.covariance[0]);
  run->sight = CLEAR;
  assert_int_equal(run_for(run, 0.5).tracking, VINS_TRACKING);
  run->without_imu = true;
  run_for(run, 0.5);
  run->without_imu = false;
  assert_int_equal(run_for(run, 1).resets, 0);
  assert_int_equal(run_count(run, 55, VINS_TRACKING), 15);
  run_correct(run);
  assert_below(run_error(run, 5), 0.06);
  run_free(run);
}

TEST(long_garbage_loses_it_and_it_starts_again_in_its_old_keyframes) {
  sim_config config = sim_config_default(SIM_PATH_LOOP);
  config.stop_at = 3, config.stop_for = 60;
  direct_run *run = run_new(config, SIM_RIG_SMALL);
  run_for(run, 3);
  uint32_t keyframes = last(run)->keyframes;
  run->sight = NOISE;
  assert_int_equal(run_for(run, 8.5).tracking, VINS_LOST);
  assert_int_equal(run_count(run, 31, VINS_TRACKING), 0);
  assert_int_equal(last(run)->keyframes, keyframes);
  assert_warned(run, "direct_lost");
  run->sight = CLEAR;
  assert_int_equal(run_for(run, 2).resets, 1);
  assert_moving_truly(run, 0.02, 0.02);
  run_correct(run);
  assert_below(run_error(run, 29), 0.01);
  run_free(run);
}

TEST(a_reset_goes_on_from_the_last_pose) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  vins_estimate before = run_for(run, 1);
  vins_direct_reset(run->direct);
  vins_estimate waiting = run_for(run, 0.1);
  assert_int_equal(waiting.tracking, VINS_INITIALISING);
  assert_vec3_near(waiting.state.T_world_imu.p, before.state.T_world_imu.p, 1e-12);
  assert_int_equal(run_for(run, 1.5).resets, 1);
  assert_moving_truly(run, 0.05, 0.03);

  vins_error error;
  vins_direct_result result;
  assert_int_equal(vins_direct_step(run->direct, run->frame, NULL, &result, &error), VINS_INVALID);
  assert_mentions(error.message, "not after the last");
  run_free(run);
}

TEST(a_gyro_in_degrees_is_never_called_tracking) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  run->gyro_scale = 1 / VINS_DEGREE;
  run_for(run, 2);
  run->gyro_scale = 1e200;
  run_for(run, 1);
  assert_int_equal(run_count(run, 0, VINS_INITIALISING), run->frames);
  assert_int_equal(last(run)->keyframes, 0);
  run_free(run);
}

TEST(it_finds_the_clocks_offset_by_itself) {
  direct_run *run = on_path(SIM_PATH_FLIGHT);
  run->clock_error_ns = -30000000;
  run_for(run, 4);
  assert_near(vins_seconds(vins_direct_lookahead_ns(run->direct)), 0.03, 0.003);
  assert_int_equal(run_count(run, 10, VINS_TRACKING), run->frames - 10);
  run_free(run);
}

TEST(a_vio_lends_its_time_offset) {
  direct_run *run = on_path(SIM_PATH_FLIGHT);
  run->clock_error_ns = -30000000, run->hinted = true;
  run_for(run, 0.5);
  assert_moving_truly(run, 0.05, 0.02);
  run_for(run, 1);
  assert_int_equal(vins_direct_lookahead_ns(run->direct), 30000000);
  run_correct(run);
  assert_below(run_error(run, 4), 0.02);
  run_free(run);
}

TEST(it_follows_a_vios_calibration_without_a_break) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  run->hinted = true, run->hint_focal_error = 0.02;
  run_for(run, 0.5);
  run->hint_focal_error = 0;
  assert_int_equal(run_for(run, 2).resets, 0);
  assert_int_equal(run_count(run, 5, VINS_TRACKING), run->frames - 5);
  assert_vec3_near(run->results[5].estimate.state.T_world_imu.p,
                   run->results[4].estimate.state.T_world_imu.p, 0.2);
  run_correct(run);
  assert_below(run_error(run, 5), 0.005);
  run_free(run);
}

static vins_fused fused_at(double x, bool placed) {
  return (vins_fused){.estimate.tracking = VINS_TRACKING,
                      .T_map_odom = {quat_exp(v3(0, 0, x / 20)), v3(x, 0, 0)},
                      .placed = placed};
}

static void assert_placed(const direct_run *run, int frame, double x) {
  const vins_state *state = &run->results[frame].estimate.state;
  vins_pose truth = sim_truth(run->sim, state->t_ns).T_world_imu;
  assert_true(run->results[frame].placed);
  assert_pose_near(state->T_world_imu, pose_mul(fused_at(x, true).T_map_odom, truth), 0.04, 0.03);
}

TEST(it_is_placed_only_by_fused_and_its_past_follows) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  run_for(run, 1.5);
  assert_false(last(run)->placed);
  vins_fused fused = fused_at(0, true);
  run->fused = &fused;
  vins_estimate placed = run_for(run, 0.5);
  assert_placed(run, 15, 0);
  assert_vec3_near(placed.state.velocity, sim_truth(run->sim, placed.state.t_ns).velocity, 0.03);
  run_correct(run);
  assert_placed(run, 6, 0);
  run_free(run);
}

TEST(a_false_placement_is_undone_with_that_of_fused) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  vins_fused fused = fused_at(32, true);
  run->fused = &fused, run->hinted = true;
  run_for(run, 1);
  assert_placed(run, 0, 32);
  fused.placed = false;
  run_for(run, 0.1);
  assert_false(last(run)->placed);
  run_correct(run);
  assert_false(run->results[6].placed);
  fused = fused_at(10, true);
  run_for(run, 0.1);
  assert_placed(run, 11, 10);
  fused = fused_at(0, true); /* loops are removed, and it stays placed */
  run_for(run, 0.1);
  assert_placed(run, 12, 0);
  fused = fused_at(0.2, true); /* a mere correction of drift */
  run_for(run, 0.1);
  assert_placed(run, 13, 0);
  fused.placed = false, fused.estimate.resets = 1; /* only the VIO starts again */
  run_for(run, 0.1);
  assert_placed(run, 14, 0);
  run_correct(run);
  for (int frame = 0; frame < run->frames; frame++) assert_placed(run, frame, 0);
  run_free(run);
}

TEST(after_a_loss_it_is_placed_anew_and_the_earlier_run_stays) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  vins_fused fused = fused_at(5, true);
  run->fused = &fused, run->hinted = true;
  run_for(run, 1);
  run->sight = BLACK;
  assert_int_equal(run_for(run, 8.5).tracking, VINS_LOST);
  assert_false(last(run)->placed);
  run->sight = CLEAR, fused.placed = false;
  assert_int_equal(run_for(run, 1).tracking, VINS_TRACKING);
  assert_false(last(run)->placed);
  fused.placed = true;
  run_for(run, 0.1);
  run_correct(run);
  assert_placed(run, 6, 5);
  assert_placed(run, 102, 5);
  run_free(run);
}

TEST(after_a_reset_it_is_placed_again_by_joining_its_old_keyframes) {
  direct_run *run = on_path(SIM_PATH_REST);
  vins_fused fused = fused_at(5, true);
  run->fused = &fused, run->hinted = true;
  run_for(run, 1);
  vins_direct_reset(run->direct);
  fused.placed = false, fused.estimate.resets = 1;
  assert_int_equal(run_for(run, 0.5).tracking, VINS_TRACKING);
  assert_false(last(run)->placed);
  run_for(run, 1.5);
  assert_placed(run, 29, 5);
  run_correct(run);
  assert_placed(run, 14, 5);
  run_free(run);
}

TEST(a_passer_by_adds_no_keyframe_at_rest_but_a_lasting_change_does) {
  direct_run *run = on_path(SIM_PATH_REST);
  sim_config elsewhere = sim_config_default(SIM_PATH_REST);
  elsewhere.frame_rate = FRAME_RATE, elsewhere.scene_seed = 2;
  sim_robot *stranger = sim_new(&elsewhere, &run->rig, NULL);
  run_for(run, 3);
  run->stranger = stranger;
  assert_int_equal(run_for(run, 1.2).tracking, VINS_INERTIAL_ONLY);
  run->stranger = NULL;
  assert_int_equal(run_for(run, 0.5).tracking, VINS_TRACKING);
  assert_int_equal(last(run)->keyframes, 1);
  assert_below(run_error(run, 5), 0.005);
  run->stranger = stranger;
  assert_int_equal(run_for(run, 2.6).tracking, VINS_TRACKING);
  assert_int_equal(last(run)->keyframes, 2);
  sim_free(stranger);
  run_free(run);
}

TEST(it_waits_for_a_vio_that_cannot_start) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  run->hinted = run->hint_is_empty = true;
  assert_int_equal(run_for(run, 0.8).tracking, VINS_INITIALISING);
  run->hint_is_empty = false;
  vins_estimate first = run_for(run, 0.1);
  assert_int_equal(first.tracking, VINS_TRACKING);
  assert_pose_near(first.state.T_world_imu, sim_truth(run->sim, first.state.t_ns).T_world_imu, 1e-9,
                   1e-9);
  run_free(run);
}

TEST(an_accelerometer_that_goes_wrong_is_not_followed) {
  direct_run *run = on_path(SIM_PATH_LOOP);
  run_for(run, 2);
  run->accel_error = 8;
  for (int i = 0; i < 25; i++) {
    vins_estimate e = run_for(run, 0.1);
    if (e.tracking == VINS_TRACKING) assert_below(v3_norm(e.state.velocity), 4);
  }
  assert_warned(run, "direct_diverged");
  run_free(run);
}

/* One image, stamped anew each second, for as long as the simulated IMU lasts. */
TEST(the_graph_does_not_grow_with_time) {
  direct_run *run = on_path(SIM_PATH_REST);
  vins_settings settings = vins_settings_default();
  vins_imu_history *history = vins_imu_history_new(sim_imu_count(run->sim));
  for (size_t i = 0; i < sim_imu_count(run->sim); i++)
    vins_imu_history_add(history, sim_imu(run->sim, i));
  vins_direct_track track = {.settings = &settings,
                             .history = history,
                             .builder = vins_keyframe_builder_new(&run->rig, &settings),
                             .graph = vins_direct_graph_new(run->map, 2),
                             .rig = run->rig};
  vins_state start = sim_truth(run->sim, sim_frame_time(run->sim, 0));
  double covariance[VINS_STATE_DIM * VINS_STATE_DIM] = {0};
  for (int i = 0; i < VINS_STATE_DIM; i++) covariance[i * (VINS_STATE_DIM + 1)] = 1e-4;
  vins_filter filter;
  vins_filter_start(&filter, &start, covariance);
  run_for(run, 0.1);
  assert_true(vins_direct_track_start(&track, run->frame, &filter));
  vins_image image = sim_image(run->sim, 0, 0);
  for (int second = 1; second <= 100; second++) {
    vins_frame_reset(run->frame, start.t_ns + second * INT64_C(1000000000));
    vins_frame_set_image(run->frame, 0, image, NULL);
    assert_int_equal(vins_direct_track_step(&track, run->frame), VINS_TRACK_NODE);
    vins_direct_graph_store(track.graph, false);
    assert_in_range(vins_direct_graph_count(track.graph).nodes, 4, 14);
    assert_in_range(vins_direct_graph_count(track.graph).factors, 4, 16);
  }
  vins_state end = sim_truth(run->sim, track.filter.state.t_ns);
  assert_pose_near(track.filter.state.T_world_imu, end.T_world_imu, 1e-3, 5e-3);
  assert_vec3_near(track.filter.state.gyro_bias, end.gyro_bias, 5e-4);
  vins_direct_track_stop(&track);
  vins_direct_graph_free(track.graph);
  vins_keyframe_builder_free(track.builder);
  vins_imu_history_free(history);
  run_free(run);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_second_lap_closes_loops_on_the_first_laps_keyframes),
      cmocka_unit_test(at_rest_it_starts_at_once_and_keeps_one_keyframe),
      cmocka_unit_test(it_starts_in_a_car_at_speed),
      cmocka_unit_test(a_given_start_sets_the_frame_and_the_covariance_is_honest),
      cmocka_unit_test(it_coasts_through_black_frames_and_bridges_an_imu_gap),
      cmocka_unit_test(long_garbage_loses_it_and_it_starts_again_in_its_old_keyframes),
      cmocka_unit_test(a_reset_goes_on_from_the_last_pose),
      cmocka_unit_test(a_gyro_in_degrees_is_never_called_tracking),
      cmocka_unit_test(it_finds_the_clocks_offset_by_itself),
      cmocka_unit_test(a_vio_lends_its_time_offset),
      cmocka_unit_test(it_follows_a_vios_calibration_without_a_break),
      cmocka_unit_test(it_is_placed_only_by_fused_and_its_past_follows),
      cmocka_unit_test(a_false_placement_is_undone_with_that_of_fused),
      cmocka_unit_test(after_a_loss_it_is_placed_anew_and_the_earlier_run_stays),
      cmocka_unit_test(after_a_reset_it_is_placed_again_by_joining_its_old_keyframes),
      cmocka_unit_test(a_passer_by_adds_no_keyframe_at_rest_but_a_lasting_change_does),
      cmocka_unit_test(it_waits_for_a_vio_that_cannot_start),
      cmocka_unit_test(an_accelerometer_that_goes_wrong_is_not_followed),
      cmocka_unit_test(the_graph_does_not_grow_with_time),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
