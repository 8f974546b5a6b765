#include "estimator/direct/align.h"
#include "tests/unit/support/studio.h"

#include <stdlib.h>

enum { WIDTH = 376, HEIGHT = 240 };

/* A keyframe of the small rig, and a frame half a second on. */
typedef struct {
  studio s;
  vins_keyframe *keyframe;
  vins_pose T_world_key, truth;
  vins_alignment found;
} scene;

static scene scene_open(const sim_config *config) {
  scene c = {.s = studio_open(sim_rig(SIM_RIG_SMALL), config)};
  c.T_world_key = studio_shoot(&c.s, 0);
  c.keyframe = studio_keyframe(&c.s);
  c.truth = pose_between(c.T_world_key, studio_shoot(&c.s, 10));
  return c;
}

static void scene_close(scene *c) { vins_keyframe_release(c->keyframe), studio_close(&c->s); }

static vins_align_verdict align_from(scene *c, const studio *s, vins_pose T_key_imu, double sigma) {
  return vins_align(&c->found, c->keyframe, s->frame, &s->rig,
                    &(vins_align_guess){T_key_imu, sigma, true, NULL}, &s->settings);
}

static vins_pose spoilt(vins_pose T, double metres, double radians) {
  return pose_retract(T, (double[]){metres, -metres, metres / 2, radians, radians / 2, -radians});
}

TEST(it_converges_from_centimetres_and_a_degree_with_any_kernel) {
  scene c = scene_open(NULL);
  for (c.s.settings.cpu_level = 0; c.s.settings.cpu_level < 2; c.s.settings.cpu_level++) {
    assert_int_equal(align_from(&c, &c.s, spoilt(c.truth, 0.04, 0.015), 0.04), VINS_ALIGN_OK);
    assert_pose_near(c.found.link.T_from_to, c.truth, 0.003, 0.001);
    assert_between(c.found.agreement, 0.8, 1);
  }
  scene_close(&c);
}

TEST(it_reports_a_change_of_exposure_and_is_not_misled) {
  sim_config config = sim_config_default(SIM_PATH_LOOP);
  config.exposure_step = 0.5, config.exposure_at = 0.2, config.exposure_ratio = 0.7;
  scene c = scene_open(&config);
  assert_int_equal(align_from(&c, &c.s, spoilt(c.truth, 0.01, 0.003), 0.01), VINS_ALIGN_OK);
  assert_pose_near(c.found.link.T_from_to, c.truth, 0.003, 0.001);
  assert_near(c.found.gain, 0.5, 0.08);
  scene_close(&c);
}

TEST(a_fisheye_frame_aligns_with_a_pinhole_keyframe) {
  scene c = scene_open(NULL);
  studio other = studio_open(sim_rig(SIM_RIG_FISHEYE_SMALL), NULL);
  vins_pose truth = pose_between(c.T_world_key, studio_shoot(&other, 10));
  assert_int_equal(align_from(&c, &other, spoilt(truth, 0.02, 0.005), 0.02), VINS_ALIGN_OK);
  assert_pose_near(c.found.link.T_from_to, truth, 0.01, 0.003);
  studio_close(&other);
  scene_close(&c);
}

static void paint(studio *s, int camera, double (*grey)(double x, double y)) {
  uint8_t *pixels = malloc(WIDTH * HEIGHT);
  vins_random random = {(uint64_t)camera};
  for (int y = 0; y < HEIGHT; y++)
    for (int x = 0; x < WIDTH; x++)
      pixels[y * WIDTH + x] = (uint8_t)(grey(x + 8 * camera, y) + vins_random_normal(&random, 1));
  vins_frame_set_image(s->frame, camera, (vins_image){pixels, WIDTH, HEIGHT, WIDTH}, NULL);
  free(pixels);
}

static double dark(double x, double y) { return 10 + x / 200 + y / 200; }
static double stripes(double x, double y) {
  return 128 + 50 * sin(x * 0.41) + 40 * sin(x * x * 0.0007) + y / 100;
}

TEST(camera_1_serves_while_camera_0_is_covered) {
  scene c = scene_open(NULL);
  paint(&c.s, 0, dark);
  assert_int_equal(align_from(&c, &c.s, spoilt(c.truth, 0.01, 0.003), 0.01), VINS_ALIGN_OK);
  assert_pose_near(c.found.link.T_from_to, c.truth, 0.004, 0.001);
  paint(&c.s, 1, dark);
  assert_int_equal(align_from(&c, &c.s, c.truth, 0.01), VINS_ALIGN_MISMATCH);
  scene_close(&c);
}

TEST(another_view_or_none_is_refused) {
  scene c = scene_open(NULL);
  assert_int_equal(
      align_from(
          &c, &c.s,
          (vins_pose){quat_exp(v3_scale(v3_perpendicular(c.keyframe->view.axis), 3)), v3_zero()},
          0.01),
      VINS_ALIGN_NO_OVERLAP);
  studio_shoot(&c.s, 160);
  assert_int_equal(align_from(&c, &c.s, pose_identity(), 0.05), VINS_ALIGN_MISMATCH);
  vins_frame_reset(c.s.frame, 0);
  assert_int_equal(align_from(&c, &c.s, pose_identity(), 0.05), VINS_ALIGN_NO_OVERLAP);
  scene_close(&c);
}

TEST(stripes_leave_the_motion_along_them_undetermined) {
  vins_rig rig = sim_rig(SIM_RIG_SMALL);
  rig.camera[0].lens = rig.camera[1].lens =
      (vins_lens){VINS_LENS_RADTAN, WIDTH, HEIGHT, 230, 230, 188, 120, {0}};
  rig.camera[1].T_imu_cam =
      pose_mul(rig.camera[0].T_imu_cam, (vins_pose){quat_identity(), v3(0.11, 0, 0)});
  scene c = {.s = studio_open(rig, NULL)};
  paint(&c.s, 0, stripes), paint(&c.s, 1, stripes);
  c.keyframe = studio_keyframe(&c.s);
  assert_int_equal(align_from(&c, &c.s, pose_identity(), 0.002), VINS_ALIGN_DEGENERATE);
  assert_between(c.found.agreement, 0.9, 1);
  scene_close(&c);
}

TEST(the_guess_s_covariance_keeps_a_moving_object_from_carrying_the_pose) {
  sim_config config = sim_config_default(SIM_PATH_REST);
  config.moving_object = 0.34;
  scene c = scene_open(&config);
  double covariance[36] = {0};
  for (int i = 0; i < 6; i++) covariance[7 * i] = i < VINS_R ? 1e-6 : 1e-7;
  for (size_t frame = 1; frame < 9; frame++) {
    studio_shoot(&c.s, frame);
    vins_align_guess guess = {spoilt(pose_identity(), 0.001, 0.0002), 0.006, false, covariance};
    assert_int_equal(vins_align(&c.found, c.keyframe, c.s.frame, &c.s.rig, &guess, &c.s.settings),
                     VINS_ALIGN_OK);
    assert_below(v3_norm(c.found.link.T_from_to.p), 0.004);
  }
  scene_close(&c);
}

/* The simulator's calibration is exact, so the part kept for real ones makes this fall short of 6.
 */
TEST(the_covariance_is_of_the_size_of_the_errors) {
  scene c = scene_open(NULL);
  double sum = 0;
  for (size_t i = 0; i < 12; i++) {
    vins_keyframe_release(c.keyframe);
    c.T_world_key = studio_shoot(&c.s, 25 * i);
    c.keyframe = studio_keyframe(&c.s);
    vins_link truth = {.T_from_to =
                           pose_between(c.T_world_key, studio_shoot(&c.s, 25 * i + 4 + i))};
    assert_int_equal(align_from(&c, &c.s, spoilt(truth.T_from_to, 0.005, 0.002), 0.01),
                     VINS_ALIGN_OK);
    sum += vins_link_disagreement(&c.found.link, &truth);
  }
  assert_between(sum / 12, 0.3, 8);
  scene_close(&c);
}

typedef struct {
  const scene *c;
  vins_tile tile;
  vins_tile_projection at;
} probe;

static bool project(vins_tile_projection *projection, const probe *p, const double *delta) {
  vins_tile tile = p->tile;
  tile.inverse_distance += (float)delta[6];
  vins_tile_target target = vins_tile_target_of(p->c->s.frame, &p->c->s.rig, 1, VINS_CPU_PORTABLE);
  vins_tile_target_place(
      &target, pose_mul(pose_retract(p->c->truth, delta), p->c->s.rig.camera[1].T_imu_cam),
      p->c->keyframe->view.eye);
  return vins_tile_project(projection, &tile, &target);
}

/* The move of the tile's centre, in its own pixels. Warps are floats, so the steps are magnified.
 */
static void shift_of(double *shift, const double *delta, const void *context) {
  const probe *p = context;
  double size = 1e-300, step[7];
  for (int i = 0; i < 7; i++) size += fabs(delta[i]);
  for (int i = 0; i < 7; i++) step[i] = delta[i] / size * 2e-3;
  vins_tile_projection moved;
  assert_true(project(&moved, p, step));
  const vins_tile_warp *a = &p->at.warp, *b = &moved.warp;
  double x = b->x - a->x + 3.5 * (b->x_column - a->x_column + b->x_row - a->x_row);
  double y = b->y - a->y + 3.5 * (b->y_column - a->y_column + b->y_row - a->y_row);
  double scale = size / 2e-3 / (a->x_column * a->y_row - a->x_row * a->y_column);
  shift[0] = (a->y_row * x - a->x_row * y) * scale,
  shift[1] = (a->x_column * y - a->y_column * x) * scale;
}

TEST(the_jacobian_of_a_tile_s_move_matches_differences) {
  scene c = scene_open(NULL);
  int checked = 0;
  for (int i = 0; i < c.keyframe->first[1]; i += 13) {
    probe p = {.c = &c, .tile = c.keyframe->tiles[i]};
    if (!project(&p.at, &p, (double[7]){0}) || p.at.level ||
        fabs(p.at.warp.x - WIDTH / 2.0) > 160 || fabs(p.at.warp.y - HEIGHT / 2.0) > 95)
      continue;
    vins_vec3 from_imu =
        v3_add_scaled(v3_from_floats(p.tile.ray), v3_sub(c.keyframe->view.eye, c.truth.p),
                      p.tile.inverse_distance);
    double J[2][7];
    vins_align_jacobian(J[0], p.at.d_shift.u, from_imu, p.tile.inverse_distance);
    vins_align_jacobian(J[1], p.at.d_shift.v, from_imu, p.tile.inverse_distance);
    J[0][6] = p.at.per_inverse_distance.x, J[1][6] = p.at.per_inverse_distance.y;
    check_jacobian("pose and inverse distance", J[0], 2, 7, 7, shift_of, &p, 1e-3);
    checked++;
  }
  assert_between(checked, 5, 100);
  scene_close(&c);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(it_converges_from_centimetres_and_a_degree_with_any_kernel),
      cmocka_unit_test(it_reports_a_change_of_exposure_and_is_not_misled),
      cmocka_unit_test(a_fisheye_frame_aligns_with_a_pinhole_keyframe),
      cmocka_unit_test(camera_1_serves_while_camera_0_is_covered),
      cmocka_unit_test(another_view_or_none_is_refused),
      cmocka_unit_test(stripes_leave_the_motion_along_them_undetermined),
      cmocka_unit_test(the_guess_s_covariance_keeps_a_moving_object_from_carrying_the_pose),
      cmocka_unit_test(the_covariance_is_of_the_size_of_the_errors),
      cmocka_unit_test(the_jacobian_of_a_tile_s_move_matches_differences),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
