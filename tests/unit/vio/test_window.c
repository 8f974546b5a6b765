/* The window's Jacobians, its Schur complement, and what its prior may not know. */
#include "estimator/camera/lens.h"
#include "estimator/math/dense.h"
#include "estimator/vio/inertial.h"
#include "estimator/vio/schur.h"
#include "estimator/vio/solve.h"
#include "estimator/vio/twist.h"
#include "tests/unit/support/check.h"
#include "tests/unit/support/window_rig.h"

#include <stdlib.h>
#include <string.h>

static const vins_start_sigmas PINNED = {1e-3, 0.01, 1e-3, 0.1, 0.01, 0.1, {0}};
static const double NO_LOSS_PX = 1e6;

static window_rig flown(sim_path path, int frames, int tracks, const vins_start_sigmas *sigmas) {
  sim_config config = sim_config_default(path);
  vins_settings settings = vins_settings_default();
  config.duration = 7, config.frame_rate = 10, config.tracks = tracks;
  settings.vio_keyframes = 4;
  window_rig w = window_rig_start(&config, &settings, sigmas);
  for (int i = 0; i < frames; i++) assert_true(window_rig_advance(&w));
  return w;
}

TEST(the_residual_is_the_pixel_error) {
  for (sim_rig_kind kind = SIM_RIG_STANDARD; kind <= SIM_RIG_FISHEYE; kind++) {
    vins_lens lens = sim_rig(kind).camera[0].lens;
    vins_vec2 seen = v2(0.9 * lens.width, 0.4 * lens.height), res = {0};
    vins_view view = {.R_world_cam = m3_identity()};
    vins_point point = {.inverse_distance = 0.5};
    vins_ray ray;
    assert_true(vins_ray_from_pixel(&ray, &lens, seen));
    assert_true(vins_lens_unproject(&point.direction, &lens, v2_add(seen, v2(1, -2))));
    assert_true(vins_reproject(&res, NULL, &view, &point, &ray));
    assert_below(v2_norm(v2_sub(res, v2(1, -2))), 0.03);
    point.direction = v3_neg(point.direction);
    assert_false(vins_reproject(&res, NULL, &view, &point, &ray));
  }
}

/* Every whitened residual of the window after a step: the system's variables, then the points'. */
static int residuals(double *out, vins_window *window, const double *step) {
  vins_calibration calibration = window->calibration;
  vins_state states[VINS_WINDOW_FRAMES];
  for (int i = 0; i < window->frame_count; i++) states[i] = window->frames[i]->state;
  vins_window_retract(window, step);
  int count = 0;
  for (int i = vins_window_first_inertial(window) + 1; i < window->frame_count; i++) {
    const vins_window_frame *frame = window->frames[i];
    double res[VINS_STATE_DIM];
    vins_imu_residual(res, NULL, &frame->preint, &window->frames[i - 1]->state, &frame->state);
    vins_mul(out + count, frame->whitener, res, VINS_STATE_DIM, VINS_STATE_DIM, 1);
    count += VINS_STATE_DIM;
  }
  for (int i = 0; i < window->landmark_count; i++) {
    const vins_landmark *landmark = window->landmarks[i];
    vins_point point =
        vins_point_retract(&landmark->point, v3_load(step + window->prior.n + 3 * i));
    for (const vins_sighting *s = landmark->sightings; s < landmark->sightings + landmark->count;
         s++) {
      vins_vec2 res = {0};
      assert_true(vins_reproject(&res, NULL, &s->frame->view[s->camera], &point, &s->ray));
      out[count++] = res.x * sqrt(s->weight) / window->pixel_sigma;
      out[count++] = res.y * sqrt(s->weight) / window->pixel_sigma;
    }
  }
  window->calibration = calibration;
  for (int i = 0; i < window->frame_count; i++) window->frames[i]->state = states[i];
  vins_window_place_views(window);
  return count;
}

enum { MOST_ROWS = 1024, MOST_COLUMNS = 256 };

/* [H g] of all variables and points, from central differences. */
static void numerical_normals(vins_system *system, vins_window *window) {
  int n = window->prior.n + 3 * window->landmark_count, rows = 0;
  assert_true(n < MOST_COLUMNS);
  double(*columns)[MOST_ROWS] = calloc(MOST_COLUMNS, sizeof *columns);
  for (int j = 0; j <= n; j++) {
    double step[MOST_COLUMNS] = {0}, behind[MOST_ROWS], h = 1e-6;
    step[j] = h;
    rows = residuals(columns[j], window, step);
    step[j] = -h;
    residuals(behind, window, step);
    for (int i = 0; i < rows && j < n; i++) columns[j][i] = (columns[j][i] - behind[i]) / (2 * h);
  }
  system->n = n;
  for (int i = 0; i <= n; i++)
    for (int j = i; j <= n; j++) system->a[i][j] = vins_dot(columns[i], columns[j], rows);
  free(columns);
}

/* One comparison covers every block: poses, velocities, biases, points, extrinsics, intrinsics and
 * the time offset, through the production retraction. */
TEST(the_reduced_system_matches_differences_of_the_residuals) {
  window_rig w = flown(SIM_PATH_LOOP, 14, 20, &PINNED);
  vins_window *window = w.window;
  window->calibration.offset_s = 0; /* its Jacobian is exact at the states' own times */
  vins_window_place_views(window);
  for (int i = 0; i < window->landmark_count; i++)
    for (int s = 0; s < window->landmarks[i]->count && !window->landmarks[i]->has_depth; s++)
      window->landmarks[i]->sightings[s].weight = 0;
  vins_landmarks_tidy(window);
  int n = window->prior.n, points[MOST_COLUMNS];
  assert_true(window->landmark_count > 10 && window->frame_count > window->inertial_count);

  vins_system *ours = calloc(3, sizeof *ours), *expected = ours + 1;
  vins_system_clear(ours, n);
  for (int i = vins_window_first_inertial(window) + 1; i < window->frame_count; i++)
    vins_inertial_add(window, i, ours);
  vins_schur_begin(window, NO_LOSS_PX);
  for (int i = 0; i < window->landmark_count; i++)
    vins_schur_take(window, window->landmarks[i], NULL);
  vins_schur_finish(window, ours);

  numerical_normals(expected, window);
  for (int i = n; i < expected->n; i++) points[i - n] = i;
  assert_true(
      vins_system_marginalise(expected, points, expected->n - n, ours + 2, vins_gram_portable));
  for (int i = 0; i < n; i++)
    for (int j = i; j <= n; j++) {
      double scale = sqrt((expected->a[i][i] + 1) * (expected->a[j][j] + 1));
      if (!(fabs(ours->a[i][j] - expected->a[i][j]) < 1e-5 * scale))
        fail_msg("(%d, %d) is %g, not %g; poses begin at %d, the calibration at %d", i, j,
                 ours->a[i][j], expected->a[i][j], vins_window_pose_at(window, 0),
                 vins_window_calibration_at(window));
    }
  free(ours);
  window_rig_free(&w);
}

/* The prior's information along the step that moves every pose by one unit of `axis`. */
static double information_along(const vins_window *window, int axis) {
  double step[VINS_SYSTEM_MAX] = {0}, ahead[VINS_SYSTEM_MAX], behind[VINS_SYSTEM_MAX];
  for (int i = 0; i < window->frame_count; i++) step[vins_window_pose_at(window, i) + axis] = 1;
  double sum = vins_system_evaluate(ahead, &window->prior, step);
  for (int i = 0; i < window->prior.n; i++) step[i] = -step[i];
  return sum + vins_system_evaluate(behind, &window->prior, step);
}

TEST(marginalisation_gains_no_information_about_yaw_or_position) {
  /* Told next to nothing at the start, and flown far enough that the centre moves several times. */
  const vins_start_sigmas adrift = {10, 0.01, 1, 0.1, 0.01, 0.1, {0}};
  window_rig w = flown(SIM_PATH_FLIGHT, 60, 60, &adrift);
  vins_vec3 way =
      v3_sub(w.window->centre, sim_truth(w.sim, sim_frame_time(w.sim, 0)).T_world_imu.p);
  assert_between(v3_norm(way), 5, 100);
  assert_between(information_along(w.window, VINS_R), 1e5, 1e9);
  for (int axis = VINS_P; axis < VINS_P + 3; axis++)
    assert_near(information_along(w.window, axis), 0.01, 1e-4);
  /* A turn about the new centre also shifts the first position. */
  double given = 1 + 0.01 * (way.x * way.x + way.y * way.y);
  assert_near(information_along(w.window, VINS_R + 2), given, 0.02 * given);
  window_rig_free(&w);
}

TEST(pinning_afresh_changes_neither_the_motion_nor_the_covariance) {
  const vins_start_sigmas adrift = {2, 0.01, 0.1, 0.1, 0.01, 0.1, {0}};
  window_rig w[2];
  double covariance[2][36];
  for (int pin = 0; pin < 2; pin++) {
    w[pin] = flown(SIM_PATH_FLIGHT, 30, 40, &adrift);
    if (pin) vins_gauge_repin(w[pin].window);
    for (int i = 0; i < 20; i++) assert_true(window_rig_advance(&w[pin]));
    vins_gauge_covariance(covariance[pin], w[pin].window);
  }
  assert_between(w[0].window->covariance[0], 4, 100);
  assert_below(w[1].window->covariance[0], 0.01);
  for (int i = 0; i < 36; i += 7)
    assert_near(covariance[1][i], covariance[0][i], 0.1 * covariance[0][i]);
  const vins_state *a = &vins_window_newest(w[0].window)->state;
  const vins_state *b = &vins_window_newest(w[1].window)->state;
  assert_vec3_near(quat_unrotate(a->T_world_imu.q, a->velocity),
                   quat_unrotate(b->T_world_imu.q, b->velocity), 1e-4);
  assert_vec3_near(a->accel_bias, b->accel_bias, 1e-4);
  for (int pin = 0; pin < 2; pin++) window_rig_free(&w[pin]);
}

TEST(the_calibration_prior_has_the_gradient_of_its_cost) {
  vins_rig rig = sim_rig(SIM_RIG_STANDARD);
  vins_settings settings = vins_settings_default();
  vins_calibration calibration = vins_calibration_start(&rig, &settings);
  vins_random random = {1};
  double step[VINS_CAL_DIM];
  for (int i = 0; i < VINS_CAL_DIM; i++)
    step[i] = vins_random_normal(&random, calibration.doubt[i]);
  vins_calibration_retract(&calibration, step);
  calibration.freedom[VINS_CAL_POSES] = 1, calibration.freedom[VINS_CAL_BETWEEN] = 0.2;
  vins_system *system = calloc(1, sizeof *system);
  vins_system_clear(system, VINS_CAL_DIM);
  vins_calibration_add_prior(&calibration, system);
  for (int i = 0; i < VINS_CAL_DIM; i++) {
    vins_calibration ahead = calibration, behind = calibration;
    double h = 1e-5 * calibration.doubt[i], forth[VINS_CAL_DIM] = {0}, back[VINS_CAL_DIM] = {0};
    forth[i] = h, back[i] = -h;
    vins_calibration_retract(&ahead, forth);
    vins_calibration_retract(&behind, back);
    double slope = (vins_calibration_cost(&ahead) - vins_calibration_cost(&behind)) / (2 * h);
    assert_near(system->a[i][VINS_CAL_DIM], slope, 1e-5 / calibration.doubt[i]);
  }
  free(system);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_residual_is_the_pixel_error),
      cmocka_unit_test(the_reduced_system_matches_differences_of_the_residuals),
      cmocka_unit_test(marginalisation_gains_no_information_about_yaw_or_position),
      cmocka_unit_test(pinning_afresh_changes_neither_the_motion_nor_the_covariance),
      cmocka_unit_test(the_calibration_prior_has_the_gradient_of_its_cost)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
