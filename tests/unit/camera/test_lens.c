#include "estimator/camera/lens.h"
#include "tests/unit/support/check.h"

/* Each with the angle from the axis, in degrees, up to which it must hold. */
static const struct {
  vins_lens lens;
  double reach;
} LENSES[] = {
    {{VINS_LENS_RADTAN, 752, 480, 458, 457, 367, 248, {-0.283, 0.074, 2e-4, -3e-4}}, 56},
    {{VINS_LENS_RADTAN, 1392, 512, 984, 981, 690, 233, {-0.37, 0.2, 2e-3, 1e-3, -0.07}}, 42},
    {{VINS_LENS_RADTAN, 640, 576, 504, 504, 322, 330, {5.2, 3.1, 1e-4, -6e-5, 0.15, 5.5, 4.8, 0.8}},
     65},
    {{VINS_LENS_EQUIDISTANT, 512, 512, 191, 190, 255, 257, {3e-3, 7e-4, -2e-3, 2e-4}}, 125},
    {{VINS_LENS_DOUBLE_SPHERE, 512, 512, 158, 157, 255, 257, {-0.17, 0.59}}, 115},
    {{VINS_LENS_UNIFIED, 848, 800, 780, 781, 420, 400, {1.7, -0.05, 0.16, 1e-3, -5e-4}}, 115},
    {{VINS_LENS_UNIFIED, 848, 800, 480, 481, 420, 400, {0.9, -0.2, 0.05, 1e-3, -5e-4}}, 100},
    {{VINS_LENS_EXTENDED_UNIFIED, 512, 512, 191, 190, 255, 257, {0.63, 1.04}}, 115},
    {{VINS_LENS_EXTENDED_UNIFIED, 512, 512, 291, 290, 255, 257, {0.4, 1.2}}, 110}};

static vins_vec3 direction(double degrees, double azimuth) {
  double angle = degrees * VINS_DEGREE;
  return v3(sin(angle) * cos(azimuth), sin(angle) * sin(azimuth), cos(angle));
}

typedef struct {
  const vins_lens *lens;
  vins_vec3 point;
} sighting;

static void moved_pixel(double *value, const double *delta, const void *context) {
  const sighting *s = context;
  vins_vec2 pixel;
  assert_true(vins_lens_project(&pixel, NULL, s->lens, v3_add(s->point, v3_load(delta))));
  value[0] = pixel.x, value[1] = pixel.y;
}

TEST(jacobians_and_inverses_hold_across_the_field) {
  for (int i = 0; i < COUNT(LENSES); i++)
    for (int step = 0; step <= 40; step++) {
      vins_vec3 ray = direction(LENSES[i].reach * step / 40, step), back;
      sighting s = {&LENSES[i].lens, v3_scale(ray, 0.5 + step % 5)};
      vins_vec2 pixel;
      vins_project_jac jac;
      assert_true(vins_lens_project(&pixel, &jac, s.lens, s.point));
      assert_true(vins_lens_unproject(&back, s.lens, pixel));
      assert_vec3_near(back, ray, 1e-10);
      const double rows[6] = {jac.u.x, jac.u.y, jac.u.z, jac.v.x, jac.v.y, jac.v.z};
      check_jacobian("d pixel / d point", rows, 2, 3, 3, moved_pixel, &s, 1e-6);
    }
}

/* Whatever projects must come back, so no hidden direction shares a pixel with a visible one. */
TEST(directions_past_a_fold_are_refused) {
  const vins_lens folds[] = {
      {VINS_LENS_RADTAN, 640, 480, 400, 400, 320, 240, {-0.3}},
      {VINS_LENS_RADTAN, 640, 480, 400, 400, 320, 240, {-0.5, 0.06}}, /* falls, then rises again */
      {VINS_LENS_EQUIDISTANT, 640, 480, 400, 400, 320, 240, {-0.1}}};
  for (int i = 0; i < COUNT(LENSES) + COUNT(folds); i++) {
    const vins_lens *lens = i < COUNT(folds) ? &folds[i] : &LENSES[i - COUNT(folds)].lens;
    for (int degrees = 1; degrees < 180; degrees += 2) {
      vins_vec2 pixel;
      vins_vec3 back;
      if (!vins_lens_project(&pixel, NULL, lens, direction(degrees, 1))) continue;
      if (!vins_lens_contains(lens, pixel, -200)) continue;
      assert_true(vins_lens_unproject(&back, lens, pixel));
      assert_vec3_near(back, direction(degrees, 1), 1e-6);
    }
  }
}

TEST(pixels_outside_the_model_and_bad_points_are_refused) {
  vins_vec3 bearing;
  vins_vec2 pixel;
  for (int i = 0; i < COUNT(LENSES); i++) {
    assert_false(vins_lens_project(&pixel, NULL, &LENSES[i].lens, v3_zero()));
    assert_false(vins_lens_project(&pixel, NULL, &LENSES[i].lens, v3(0, 0, -1)));
    assert_false(vins_lens_project(&pixel, NULL, &LENSES[i].lens, v3(NAN, 0, 1)));
    assert_false(vins_lens_unproject(&bearing, &LENSES[i].lens, v2(NAN, 0)));
  }
  assert_false(vins_lens_unproject(&bearing, &LENSES[1].lens, v2(3000, 233)));
  assert_false(vins_lens_unproject(&bearing, &LENSES[4].lens, v2(700, 257)));
  assert_false(vins_lens_unproject(&bearing, &LENSES[7].lens, v2(700, 257)));
}

static void assert_projects(const vins_lens *lens, vins_vec3 point, double x, double y) {
  vins_vec2 pixel;
  assert_true(vins_lens_project(&pixel, NULL, lens, point));
  assert_near(pixel.x, x, 1e-6);
  assert_near(pixel.y, y, 1e-6);
}

/* From OpenCV 4.6: projectPoints, fisheye::projectPoints and omnidir::projectPoints. */
TEST(values_agree_with_opencv) {
  assert_projects(&LENSES[0].lens, v3(0.7, -0.4, 1.3), 589.30900983, 121.24866827);
  assert_projects(&LENSES[1].lens, v3(0.7, -0.4, 1.3), 1158.30761864, -32.81826680);
  assert_projects(&LENSES[2].lens, v3(0.7, -0.4, 1.3), 565.02597281, 191.14075400);
  assert_projects(&LENSES[3].lens, v3(0.7, -0.4, 1.3), 347.14421145, 204.62183942);
  assert_projects(&LENSES[5].lens, v3(0.7, -0.4, -0.1), 847.80389385, 155.44816522);
}

/* With alpha = xi / (1 + xi) and a shorter focal length, both reduce to the unified model. */
TEST(sphere_models_reduce_to_the_unified_one) {
  const vins_lens unified = {VINS_LENS_UNIFIED, 512, 512, 360, 360, 255, 257, {0.8}};
  const vins_lens twins[] = {
      {VINS_LENS_EXTENDED_UNIFIED, 512, 512, 200, 200, 255, 257, {0.8 / 1.8, 1}},
      {VINS_LENS_DOUBLE_SPHERE, 512, 512, 200, 200, 255, 257, {0, 0.8 / 1.8}},
      {VINS_LENS_DOUBLE_SPHERE, 512, 512, 360, 360, 255, 257, {0.8, 0}}};
  vins_vec2 pixel;
  assert_true(vins_lens_project(&pixel, NULL, &unified, direction(100, 2)));
  for (int i = 0; i < COUNT(twins); i++) {
    assert_projects(&twins[i], direction(100, 2), pixel.x, pixel.y);
    assert_near(vins_lens_resolution(&twins[i]), 200, 1e-9);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(jacobians_and_inverses_hold_across_the_field),
      cmocka_unit_test(directions_past_a_fold_are_refused),
      cmocka_unit_test(pixels_outside_the_model_and_bad_points_are_refused),
      cmocka_unit_test(values_agree_with_opencv),
      cmocka_unit_test(sphere_models_reduce_to_the_unified_one)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
