#include "estimator/camera/rectify.h"
#include "estimator/math/median.h"
#include "tests/unit/support/studio.h"

#include <stdlib.h>
#include <string.h>

static vins_vec2 centre_of(const vins_tile *tile) {
  return vins_pixel_at_level(v2(tile->x + 3.5, tile->y + 3.5), -tile->level);
}

/* The median error of the finest tiles' depths, in pixels of disparity. */
static double disparity_error(const studio *s, const vins_keyframe *keyframe) {
  double errors[VINS_LEVEL_MAX_TILES];
  int count = keyframe->first[1];
  vins_vec3 eye = pose_apply(s->T_world_imu, s->rig.camera[0].T_imu_cam.p), point;
  for (int i = 0; i < count; i++) {
    assert_true(sim_scene_point(&point, s->sim, s->index, 0, centre_of(keyframe->tiles + i)));
    errors[i] = fabs(keyframe->tiles[i].inverse_distance - 1 / v3_distance(point, eye));
  }
  return vins_median(errors, count) * vins_lens_resolution(&s->rig.camera[0].lens) *
         v3_distance(s->rig.camera[0].T_imu_cam.p, s->rig.camera[1].T_imu_cam.p);
}

static vins_rig with_camera_1_at(vins_vec3 position, vins_vec3 turn) {
  vins_rig rig = sim_rig(SIM_RIG_SMALL);
  rig.camera[1].T_imu_cam =
      pose_mul(rig.camera[0].T_imu_cam, (vins_pose){quat_exp(turn), position});
  return rig;
}

TEST(depth_is_good_to_a_tenth_of_a_pixel_on_any_rig) {
  const vins_rig rigs[] = {
      sim_rig(SIM_RIG_SMALL), sim_rig(SIM_RIG_FISHEYE_SMALL),
      with_camera_1_at(v3(-0.11, 0, 0), v3_zero()),                  /* on the left */
      with_camera_1_at(v3(0, 0.11, 0), v3_zero()),                   /* below */
      with_camera_1_at(v3(0.11, 0.02, 0.02), v3(0.05, -0.15, 0.3))}; /* askew */
  for (int i = 0; i < COUNT(rigs); i++) {
    studio s = studio_open(rigs[i], NULL);
    studio_shoot(&s, 10);
    vins_keyframe *keyframe = studio_keyframe(&s);
    assert_between(keyframe->first[1], 150, VINS_LEVEL_MAX_TILES);
    assert_below(disparity_error(&s, keyframe), 0.1);
    vins_keyframe_release(keyframe);
    studio_close(&s);
  }
}

TEST(rectified_views_of_a_point_share_a_row_and_give_its_distance) {
  vins_rig rig = with_camera_1_at(v3(-0.2, 0.05, 0.03), v3(0.1, 0.2, -0.4));
  vins_pose T_1_0 = pose_between(rig.camera[1].T_imu_cam, rig.camera[0].T_imu_cam);
  vins_rectification plan;
  assert_true(vins_rectification_plan(&plan, &rig, 16000, 32));
  vins_random random = {7};
  for (int i = 0; i < 50; i++) {
    vins_vec3 point = v3_add(v3(0, 0, 4), vins_random_vec3(&random, 0.8));
    vins_vec2 a = vins_rectified_pixel(&plan, 0, point);
    vins_vec2 b = vins_rectified_pixel(&plan, 1, pose_apply(T_1_0, point));
    assert_near(a.y, b.y, 1e-9);
    assert_near(vins_rectified_inverse_distance(&plan, a.x, a.x - b.x), 1 / v3_norm(point), 1e-9);
    assert_vec3_near(vins_rectified_direction(&plan, 0, a), v3_unit(point), 1e-9);
  }
  rig = with_camera_1_at(v3(0, 0, 0.1), v3_zero());
  assert_false(vins_rectification_plan(&plan, &rig, 16000, 32));
}

TEST(a_blank_one_eyed_or_swapped_frame_gives_no_keyframe) {
  studio s = studio_open(sim_rig(SIM_RIG_SMALL), NULL);
  vins_frame_set_image(s.frame, 0, sim_image(s.sim, 0, 0), NULL);
  assert_null(vins_keyframe_build(s.builder, &s.rig, s.frame));
  uint8_t *black = calloc(376, 240);
  assert_int_equal(vins_frame_set_image(s.frame, 1, (vins_image){black, 376, 240, 376}, NULL),
                   VINS_OK);
  assert_null(vins_keyframe_build(s.builder, &s.rig, s.frame));
  free(black);
  for (int camera = 0; camera < 2; camera++)
    vins_frame_set_image(s.frame, camera, sim_image(s.sim, 0, !camera), NULL);
  assert_null(vins_keyframe_build(s.builder, &s.rig, s.frame));
  studio_close(&s);
}

TEST(nothing_is_taken_from_under_the_mask) {
  studio s = studio_open(sim_rig(SIM_RIG_SMALL), NULL);
  uint8_t *mask = calloc(376, 240);
  memset(mask, 255, 376 * 150);
  vins_error error;
  assert_int_equal(
      vins_keyframe_builder_set_mask(s.builder, (vins_image){mask, 100, 240, 376}, &error),
      VINS_INVALID);
  assert_mentions(error.message, "376x240");
  assert_int_equal(
      vins_keyframe_builder_set_mask(s.builder, (vins_image){mask, 376, 240, 376}, NULL), VINS_OK);
  studio_shoot(&s, 0);
  vins_keyframe *keyframe = studio_keyframe(&s);
  for (const vins_tile *t = keyframe->tiles;
       t < keyframe->tiles + keyframe->first[VINS_PYRAMID_MAX_LEVELS]; t++)
    assert_below((t->y + VINS_TILE_SIDE - 1) << t->level, 150);
  vins_keyframe_release(keyframe);
  free(mask);
  studio_close(&s);
}

TEST(a_better_calibration_mends_the_depths) {
  studio s = studio_open(sim_rig(SIM_RIG_SMALL), NULL);
  vins_rig wrong = s.rig;
  wrong.camera[1].lens.cx += 0.7;
  wrong.camera[1].T_imu_cam.p =
      v3_lerp(wrong.camera[0].T_imu_cam.p, wrong.camera[1].T_imu_cam.p, 0.95);
  studio_shoot(&s, 0);
  vins_keyframe *before = vins_keyframe_build(s.builder, &wrong, s.frame);
  vins_keyframe *after = vins_keyframe_recalibrate(before, &s.rig);
  assert_between(disparity_error(&s, before), 0.5, 2);
  assert_below(disparity_error(&s, after), 0.1);
  assert_near(vins_rig_shift(&s.rig, &s.rig), 0, 1e-12);
  assert_between(vins_rig_rescale(&wrong, &s.rig), 0.01, 0.2);
  wrong.camera[1].lens.cy += 6; /* now every match was sought on the wrong row */
  assert_null(vins_keyframe_recalibrate(after, &wrong));
  vins_keyframe_release(before), vins_keyframe_release(after);
  studio_close(&s);
}

TEST(overlap_falls_as_the_camera_leaves_the_view) {
  studio s = studio_open(sim_rig(SIM_RIG_SMALL), NULL);
  studio_shoot(&s, 0);
  vins_keyframe *keyframe = studio_keyframe(&s);
  const vins_view *view = vins_keyframe_view(keyframe);
  const vins_camera *camera = s.rig.camera;
  vins_vec3 down = quat_rotate(camera->T_imu_cam.q, v3(0, 1, 0));
  assert_between(vins_view_overlap(view, camera, pose_identity()), 0.9, 1);
  assert_between(
      vins_view_overlap(view, camera, (vins_pose){quat_exp(v3_scale(down, 0.7)), v3_zero()}), 0.3,
      0.7);
  assert_below(vins_view_overlap(view, camera, (vins_pose){quat_exp(v3_scale(down, 2)), v3_zero()}),
               0);
  assert_below(
      vins_view_overlap(view, camera, (vins_pose){quat_identity(), v3_scale(view->axis, -30)}), 0);
  vins_keyframe_release(keyframe);
  studio_close(&s);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(depth_is_good_to_a_tenth_of_a_pixel_on_any_rig),
      cmocka_unit_test(rectified_views_of_a_point_share_a_row_and_give_its_distance),
      cmocka_unit_test(a_blank_one_eyed_or_swapped_frame_gives_no_keyframe),
      cmocka_unit_test(nothing_is_taken_from_under_the_mask),
      cmocka_unit_test(a_better_calibration_mends_the_depths),
      cmocka_unit_test(overlap_falls_as_the_camera_leaves_the_view),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
