#include "tests/unit/support/check.h"
#include "tests/unit/vision/trial.h"

static trial indoors(int frames) { return trial_on(SIM_PATH_LOOP, SIM_RIG_SMALL, frames); }

static trial_result assert_copes(const trial *t, int followed, int stereo) {
  trial_result r = trial_run(t);
  assert_below(r.median_px, 0.2);
  assert_below(r.astray, 0.05);
  assert_between(r.fewest_followed, followed, 150);
  assert_between(r.stereo, stereo, 150);
  return r;
}

TEST(tracks_are_exact_however_old) {
  trial t = indoors(50);
  trial_result r = assert_copes(&t, 110, 110);
  assert_below(r.median_px, 0.1);
  assert_below(r.median_by_age_px[2], 0.15);
}

TEST(portable_kernels_give_the_same_tracks) {
  trial t = indoors(5);
  double checksum = trial_run(&t).checksum;
  assert_int_equal(vins_settings_set(&t.settings, "cpu.level", "portable", NULL), VINS_OK);
  assert_near(trial_run(&t).checksum, checksum, 0);
}

static void unknown_speed(vins_tracker_motion *hint) {
  hint->T_before_now.p = v3_zero(), hint->position_sigma = 3;
}

static void in_degrees(vins_tracker_motion *hint) {
  hint->T_before_now.q = quat_exp(v3_scale(quat_log(hint->T_before_now.q), 1 / VINS_DEGREE));
}

static void not_finite(vins_tracker_motion *hint) { hint->T_before_now.p.x = NAN; }

TEST(a_car_needs_no_hint_of_its_speed) {
  trial t = trial_on(SIM_PATH_CAR, SIM_RIG_CAR, 5);
  t.config.frame_rate = 10, t.spoil_hint = unknown_speed;
  assert_copes(&t, 70, 60);
}

TEST(a_wrong_hint_is_overruled) {
  trial t = indoors(6);
  t.config.frame_rate = 5, t.spoil_hint = in_degrees;
  assert_copes(&t, 80, 80);
  t.spoil_hint = not_finite;
  assert_copes(&t, 80, 80);
}

TEST(a_fisheye_needs_no_mask) {
  trial t = trial_on(SIM_PATH_LOOP, SIM_RIG_FISHEYE_SMALL, 15);
  assert_copes(&t, 100, 100);
}

TEST(camera_1_may_be_on_the_left_and_upside_down) {
  trial t = indoors(6);
  vins_camera left = t.rig.camera[0];
  left.T_imu_cam.q = quat_mul(left.T_imu_cam.q, quat_exp(v3(0.05, 0.1, 3)));
  t.rig.camera[0] = t.rig.camera[1], t.rig.camera[1] = left;
  assert_copes(&t, 110, 80);
}

TEST(stereo_survives_a_wrong_calibration) {
  const vins_vec3 axes[] = {{1, 0, 0}, {0, 1, 0}, {0, -0.6, 0.8}};
  for (int i = 0; i < COUNT(axes); i++) {
    trial t = indoors(8);
    vins_rig told = t.rig;
    vins_pose error = {quat_exp(v3_scale(axes[i], 2 * VINS_DEGREE)), v3(0, 0.014, 0.014)};
    told.camera[1].T_imu_cam = pose_mul(told.camera[1].T_imu_cam, error);
    told.camera[1].lens.fx *= 1.01, told.camera[1].lens.fy *= 1.01;
    t.told = &told, t.warm_up = 3;
    assert_copes(&t, 100, 100);
  }
}

static size_t area(vins_image image) { return (size_t)image.stride * (size_t)image.height; }

static void cover_in_turn(uint8_t *pixels, vins_image image, int frame, int camera) {
  if (frame % 8 >= 3 && frame / 8 == camera) memset(pixels, camera ? 255 : 0, area(image));
}

static void noise_in_camera_0(uint8_t *pixels, vins_image image, int frame, int camera) {
  vins_random random = {(uint64_t)frame};
  for (size_t i = 0; camera == 0 && i < area(image); i++)
    pixels[i] = (uint8_t)vins_random_index(&random, 60);
}

static void freeze_camera_0(uint8_t *pixels, vins_image image, int frame, int camera) {
  static uint8_t held[376 * 240];
  if (camera == 0) memcpy(frame < 3 ? held : pixels, frame < 3 ? pixels : held, area(image));
}

static void black_out(uint8_t *pixels, vins_image image, int frame, int camera) {
  if (frame == 2 || frame == 3) memset(pixels, 255 * camera, area(image));
}

TEST(either_camera_goes_on_alone) {
  trial t = indoors(18);
  t.spoil_image = cover_in_turn;
  assert_copes(&t, 100, 30);
  t.spoil_image = freeze_camera_0;
  assert_copes(&t, 100, 0);
  t.spoil_image = noise_in_camera_0, t.warm_up = 3;
  assert_copes(&t, 100, 0);
}

TEST(tracking_resumes_after_blank_frames) {
  trial t = indoors(8);
  t.spoil_image = black_out, t.warm_up = 5;
  assert_copes(&t, 100, 100);
}

TEST(exposure_may_halve_and_differ) {
  trial t = indoors(8);
  t.config.exposure_step = 0.5, t.config.exposure_at = 0.2, t.config.exposure_ratio = 0.6;
  assert_copes(&t, 110, 100);
}

/* The first frames, before the speed is known, are where a false motion can fit everything. */
TEST(what_does_not_move_with_the_scene_is_rejected) {
  trial t = indoors(12);
  t.config.moving_object = 0.34, t.spoil_hint = unknown_speed;
  assert_below(assert_copes(&t, 60, 60).astray, 0.015);
  t.config.moving_object = 0, t.config.robot_part = 0.3;
  assert_copes(&t, 60, 60);
}

TEST(a_dense_dot_pattern_is_painted_out) {
  trial t = indoors(14);
  t.config.dots = 250, t.warm_up = 6;
  trial_result r = trial_run(&t);
  assert_below(r.median_px, 0.3);
  assert_below(r.astray, 0.05);
  assert_between(r.fewest_followed, 70, 150);
}

TEST(no_track_touches_a_mask) {
  static uint8_t right_half[240][376];
  for (int y = 0; y < 240; y++) memset(right_half[y] + 188, 1, 188);
  trial t = indoors(12);
  t.mask = &(vins_image){right_half[0], 376, 240, 376};
  assert_between(assert_copes(&t, 60, 50).leftmost, 188 + 7, 215);

  vins_error error;
  vins_tracker *tracker = vins_tracker_new(&t.rig, &t.settings);
  assert_int_equal(vins_tracker_set_mask(tracker, 1, (vins_image){right_half[0], 9, 9, 9}, &error),
                   VINS_INVALID);
  assert_mentions(error.message, "cam1's mask is 9x9, but its images are 376x240");
  vins_tracker_free(tracker);
}

/* Noise, saturation and wild hints on the smallest and oddest images, for the sanitizers. */
TEST(ids_rise_and_pixels_stay_on_any_image) {
  vins_random random = {7};
  int checked = 0;
  for (int round = 0; round < 12; round++) {
    trial t = indoors(0);
    for (int camera = 0; camera < 2; camera++) {
      vins_lens *lens = &t.rig.camera[camera].lens;
      lens->width = 32 + vins_random_index(&random, 15 * round + 1), lens->height = 32 + 7 * round;
      lens->fx = lens->fy = lens->cx = lens->width / 2.0, lens->cy = lens->height / 2.0;
    }
    vins_frame *frame = vins_frame_new(&t.rig, &t.settings);
    vins_tracker *tracker = vins_tracker_new(&t.rig, &t.settings);
    uint8_t noise[256 * 160];
    for (size_t i = 0; i < sizeof noise; i++) noise[i] = vins_random_index(&random, 4) ? 0 : 255;
    uint64_t dropped = 0;
    for (int i = 0; i < 10; i++) {
      for (int camera = 0; camera < 2; camera++) {
        const vins_lens *lens = &t.rig.camera[camera].lens;
        vins_frame_set_image(frame, camera,
                             (vins_image){noise + 257 * i + camera, lens->width, lens->height, 256},
                             NULL);
      }
      vins_tracker_step(tracker, &t.rig, frame,
                        &(vins_tracker_motion){random_pose(&random, i % 3, i % 2), 0, 0});
      size_t count;
      const vins_track *tracks = vins_tracker_tracks(tracker, &count);
      for (size_t k = 0; k < count; k++, checked++) {
        int camera = tracks[k].seen[1];
        assert_true(tracks[k].id != dropped && (k == 0 || tracks[k].id > tracks[k - 1].id));
        assert_true(tracks[k].seen[camera] &&
                    vins_lens_contains(&t.rig.camera[camera].lens, tracks[k].pixel[camera], 0));
        vins_tracker_set_range(tracker, tracks[k].id, k % 2 ? NAN : -1e300);
      }
      if (count) vins_tracker_drop(tracker, dropped = tracks[0].id);
    }
    vins_tracker_free(tracker), vins_frame_free(frame);
  }
  assert_true(checked > 1000);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(tracks_are_exact_however_old),
      cmocka_unit_test(portable_kernels_give_the_same_tracks),
      cmocka_unit_test(a_car_needs_no_hint_of_its_speed),
      cmocka_unit_test(a_wrong_hint_is_overruled),
      cmocka_unit_test(a_fisheye_needs_no_mask),
      cmocka_unit_test(camera_1_may_be_on_the_left_and_upside_down),
      cmocka_unit_test(stereo_survives_a_wrong_calibration),
      cmocka_unit_test(either_camera_goes_on_alone),
      cmocka_unit_test(tracking_resumes_after_blank_frames),
      cmocka_unit_test(exposure_may_halve_and_differ),
      cmocka_unit_test(what_does_not_move_with_the_scene_is_rejected),
      cmocka_unit_test(a_dense_dot_pattern_is_painted_out),
      cmocka_unit_test(no_track_touches_a_mask),
      cmocka_unit_test(ids_rise_and_pixels_stay_on_any_image)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
