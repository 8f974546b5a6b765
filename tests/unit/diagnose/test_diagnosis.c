#include "clients/sim/sim.h"
#include "estimator/core/settings.h"
#include "estimator/diagnose/diagnosis.h"
#include "estimator/vision/frame.h"
#include "tests/unit/support/check.h"

#include <string.h>

/* What the daemon is told, where that differs from the truth. */
typedef struct {
  sim_config config;
  vins_rig rig, told;
  vins_mat3 gyro, accel;
  bool without_gravity, swapped;
  double camera_late_s;
} fault;

static fault none(sim_path path) {
  fault f = {.config = sim_config_default(path),
             .rig = sim_rig(path == SIM_PATH_CAR ? SIM_RIG_CAR : SIM_RIG_STANDARD),
             .gyro = m3_identity(),
             .accel = m3_identity()};
  f.config.duration = 5, f.config.gyro_bias = 0.04, f.config.track_outliers = 0.01;
  f.told = f.rig;
  return f;
}

static vins_imu_sample spoilt_sample(const fault *f, const sim_robot *sim, size_t index) {
  vins_imu_sample s = sim_imu(sim, index);
  if (f->without_gravity)
    s.accel = v3_sub(s.accel, quat_unrotate(sim_truth(sim, s.t_ns).T_world_imu.q, v3(0, 0, 9.81)));
  return (vins_imu_sample){s.t_ns, m3_apply(f->gyro, s.gyro), m3_apply(f->accel, s.accel)};
}

static void fill(vins_frame *frame, const fault *f, sim_robot *sim, size_t index) {
  vins_track tracks[128];
  size_t count;
  const vins_track *truth = sim_tracks(sim, index, &count);
  for (size_t i = 0; i < count; i++)
    tracks[i] = (vins_track){truth[i].id,
                             {truth[i].pixel[f->swapped], truth[i].pixel[!f->swapped]},
                             {truth[i].seen[f->swapped], truth[i].seen[!f->swapped]}};
  assert_int_equal(vins_frame_set_tracks(frame, tracks, count, NULL), VINS_OK);
}

static vins_warnings diagnose(const fault *f) {
  sim_robot *sim = sim_new(&f->config, &f->rig, NULL);
  vins_settings settings = vins_settings_default();
  vins_frame *frame = vins_frame_new(&f->told, &settings);
  vins_diagnosis *diagnosis = vins_diagnosis_new(&f->told);
  vins_imu_history *history = vins_imu_history_new(4096);
  vins_warnings warnings = {0};
  for (size_t i = 0, next = 0, count; i < sim_frame_count(sim); i++) {
    int64_t t_ns = sim_frame_time(sim, i) + llround(1e9 * f->camera_late_s);
    while (next < sim_imu_count(sim) && sim_imu(sim, next).t_ns <= t_ns)
      vins_imu_history_add(history, spoilt_sample(f, sim, next++));
    fill(frame, f, sim, i);
    const vins_track *tracks = vins_frame_tracks(frame, &count);
    vins_diagnosis_step(diagnosis, t_ns, tracks, count, history, &warnings);
  }
  vins_imu_history_free(history), vins_diagnosis_free(diagnosis), vins_frame_free(frame);
  sim_free(sim);
  return warnings;
}

static void assert_silent(const fault *f) {
  vins_warnings warnings = diagnose(f);
  vins_warning warning;
  if (vins_warnings_next(&warnings, &warning)) fail_msg("%s", warning.message);
}

/* Within the run's five seconds, and with no other warning. */
static void assert_named(const fault *f, const char *code, const char *words) {
  vins_warnings warnings = diagnose(f);
  vins_warning warning;
  assert_true(vins_warnings_next(&warnings, &warning));
  do {
    assert_string_equal(warning.code, code);
    assert_mentions(warning.message, words);
    assert_below((double)strlen(warning.message), sizeof warning.message - 2); /* not cut short */
  } while (vins_warnings_next(&warnings, &warning));
}

TEST(sound_robots_raise_nothing) {
  for (int path = SIM_PATH_LOOP; path <= SIM_PATH_BUILDING; path++) {
    fault f = none(path);
    f.config.duration = 15, f.config.track_noise = 1, f.config.vibration = 5;
    assert_silent(&f);
  }
}

TEST(what_online_calibration_mends_raises_nothing) {
  for (int i = 0; i < 6; i++) {
    fault f = none(SIM_PATH_LOOP);
    double angle = (i % 2 ? 2 : -2) * VINS_DEGREE;
    vins_pose error = {quat_exp(v3_scale(m3_row(m3_identity(), i / 2), angle)), v3(0.02, 0, 0)};
    f.told.camera[i % 2].T_imu_cam = pose_mul(f.told.camera[i % 2].T_imu_cam, error);
    f.camera_late_s = i % 2 ? 0.03 : -0.03;
    assert_silent(&f);
  }
}

TEST(units_are_named) {
  fault f = none(SIM_PATH_REST);
  f.accel = m3_diagonal(1 / 9.81);
  assert_named(&f, "accel_in_g", "averages 1.00: it looks like g");
  f.accel = m3_diagonal(1000 / 9.81);
  assert_named(&f, "accel_scale", "mg");
  const sim_path paths[] = {SIM_PATH_REST, SIM_PATH_LOOP, SIM_PATH_SPIN};
  for (int i = 0; i < COUNT(paths); i++) {
    f = none(paths[i]), f.gyro = m3_diagonal(1 / VINS_DEGREE);
    assert_named(&f, "gyro_in_degrees", "pi/180");
    f = none(paths[i]), f.without_gravity = true;
    assert_named(&f, "gravity_removed", "already removed");
  }
}

TEST(the_cure_for_permuted_axes_is_given) {
  fault f = none(SIM_PATH_LOOP);
  f.gyro = f.accel = m3_from_rows(v3(0, 1, 0), v3(0, 0, 1), v3(1, 0, 0));
  assert_named(&f, "imu_axes_permuted", "(z, x, y)");
  f.gyro = f.accel = m3_from_rows(v3(1, 0, 0), v3(0, -1, 0), v3(0, 0, -1));
  assert_named(&f, "imu_axes_permuted", "(x, -y, -z)");
}

TEST(inverted_transforms_are_named_with_stereo_right_or_wrong) {
  fault f = none(SIM_PATH_LOOP);
  vins_camera *told = f.told.camera;
  vins_pose T_0_1 = pose_between(told[0].T_imu_cam, told[1].T_imu_cam);
  for (int i = 0; i < 2; i++) told[i].T_imu_cam = pose_inverse(told[i].T_imu_cam);
  assert_named(&f, "extrinsics_inverted", "T_cam_imu");
  told[1].T_imu_cam = pose_mul(told[0].T_imu_cam, T_0_1);
  assert_named(&f, "extrinsics_inverted", "gyroscope");
}

TEST(swapped_cameras_are_named_even_at_rest) {
  fault f = none(SIM_PATH_REST);
  f.swapped = true;
  assert_named(&f, "cameras_swapped", "left and right");
}

TEST(other_disagreements_are_told_apart) {
  fault f = none(SIM_PATH_FLIGHT);
  f.camera_late_s = 0.5;
  assert_named(&f, "clock_offset", "earlier");
  f = none(SIM_PATH_FLIGHT), f.gyro = quat_to_matrix(quat_exp(v3(0.5, 0.5, 0)));
  assert_named(&f, "extrinsics_wrong", "degrees");
  f.gyro = m3_diagonal(0);
  assert_named(&f, "gyro_mismatch", "does not follow");
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(sound_robots_raise_nothing),
      cmocka_unit_test(what_online_calibration_mends_raises_nothing),
      cmocka_unit_test(units_are_named),
      cmocka_unit_test(the_cure_for_permuted_axes_is_given),
      cmocka_unit_test(inverted_transforms_are_named_with_stereo_right_or_wrong),
      cmocka_unit_test(swapped_cameras_are_named_even_at_rest),
      cmocka_unit_test(other_disagreements_are_told_apart)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
