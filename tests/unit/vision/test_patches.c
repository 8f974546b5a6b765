/* The parts of the tracker, on images whose every grey level is known. */
#include "estimator/vision/flow.h"
#include "estimator/vision/pyramid.h"
#include "estimator/vision/template.h"
#include "tests/unit/support/check.h"

#include <string.h>

enum { SIDE = 160 };

static const vins_vec2 MIDDLE = {80.2, 79.6};

static vins_vision_kernels kernels(void) { return vins_vision_kernels_for(vins_cpu_best()); }

/* Waves of every scale, after a Gaussian blur along x. */
static double texture(vins_vec2 at, double blur) {
  vins_random random = {3};
  double sum = 0;
  for (int i = 0; i < 24; i++) {
    double k = pow(0.87, i), x = k * cos(2.4 * i), y = k * sin(2.4 * i);
    sum += exp(-vins_square(blur * x) / 2) *
           sin(x * at.x + y * at.y + vins_random_uniform(&random, 0, 7));
  }
  return 120 + 9 * sum;
}

/* The texture, with its point MIDDLE moved to `place`. */
static vins_pyramid draw(vins_affine place, double gain, double blur) {
  vins_pyramid pyramid;
  vins_vision_kernels k = kernels();
  assert_true(vins_pyramid_init(&pyramid, SIDE, SIDE));
  for (int y = 0; y < SIDE; y++)
    for (int x = 0; x < SIDE; x++) {
      vins_vec2 at =
          v2_add(MIDDLE, m2_apply(m2_inverse(place.shape), v2_sub(v2(x, y), place.centre)));
      vins_pyramid_pixels(&pyramid, 0)[y * SIDE + x] =
          (uint8_t)vins_clamp(gain * texture(at, blur) + 0.5, 0, 255);
    }
  vins_pyramid_build(&pyramid, &k);
  return pyramid;
}

static vins_mat2 turned(double angle, double scale) {
  return (vins_mat2){scale * cos(angle), -scale * sin(angle), scale * sin(angle),
                     scale * cos(angle)};
}

TEST(samples_are_bilinear_and_edges_repeat) {
  uint8_t ramp[40 * 40 + VINS_IMAGE_SLACK] = {0};
  for (int i = 0; i < 40 * 40; i++) ramp[i] = (uint8_t)(2 * (i % 40) + 4 * (i / 40));
  vins_vision_kernels k = kernels();
  vins_random random = {1};
  for (int trial = 0; trial < 200; trial++) {
    vins_affine place = {.shape = trial % 4 ? turned(trial, 0.6 + trial / 150.0) : m2_identity()};
    place.centre.x = vins_random_uniform(&random, 0, 39);
    place.centre.y = vins_random_uniform(&random, 0, 39);
    vins_patch patch;
    vins_affine_sample(&patch, &k, (vins_image){ramp, 40, 40, 40}, &place);
    for (int i = 0; i < VINS_PATCH_AREA; i++) {
      int column = i % VINS_PATCH_SIDE, row = i / VINS_PATCH_SIDE;
      vins_vec2 at = v2_add(place.centre, m2_apply(place.shape, v2(column - 7.5, row - 7.5)));
      assert_near((double)patch.at[i] / VINS_PATCH_GAIN,
                  2 * vins_clamp(at.x, 0, 39) + 4 * vins_clamp(at.y, 0, 39), 0.18);
    }
  }
}

TEST(a_corner_needs_nine_pixels_in_a_row) {
  vins_vision_kernels k = kernels();
  for (int start = 0; start < 16; start++)
    for (int length = 8; length <= 9; length++) {
      uint8_t image[49], scores[49];
      memset(image, 100, sizeof image);
      for (int i = 0; i < length; i++)
        image[24 + vins_ring_offset((start + i) % 16, 7)] = (uint8_t)(start % 3 ? 130 + i : 70 - i);
      k.corner_scores(scores, (vins_image){image, 7, 7, 7});
      assert_int_equal(scores[24], length == 9 ? 30 : 0);
    }
}

TEST(a_template_finds_its_point_through_warp_exposure_and_blur) {
  const struct {
    double angle, scale, gain, blur;
  } views[] = {{0, 1, 1, 0}, {0.1, 1.1, 0.5, 0}, {2, 0.8, 1.2, 0}, {-0.7, 1.4, 1, 1}};
  vins_vision_kernels k = kernels();
  vins_pyramid first = draw((vins_affine){MIDDLE, m2_identity()}, 1, 0);
  vins_template template;
  assert_true(vins_template_cut(&template, &k, first.level[0], MIDDLE));
  for (int i = 0; i < COUNT(views); i++) {
    vins_affine truth = {v2(70.37 + i, 90.81), turned(views[i].angle, views[i].scale)};
    vins_pyramid later = draw(truth, views[i].gain, views[i].blur);
    vins_template_fit fit = {v2_add(truth.centre, v2(1, -0.8)),
                             m2_mul(truth.shape, turned(0.05, 1.05)), 0};
    assert_true(vins_template_align(&fit, &template, &k, later.level[0], VINS_SHAPE_GUESSED));
    assert_below(v2_norm(v2_sub(fit.pixel, truth.centre)), 0.06);
    assert_true(m2_stretches_within(m2_mul(fit.shape, m2_inverse(truth.shape)), 1.03));
    vins_pyramid_release(&later);
  }
  assert_false(vins_template_cut(&template, &k, first.level[0], v2(7, 80)));
  vins_pyramid_release(&first);
}

TEST(flow_comes_from_afar) {
  vins_vision_kernels k = kernels();
  vins_affine truth = {v2(100, 62), turned(0.5, 1.1)};
  vins_pyramid from = draw((vins_affine){MIDDLE, m2_identity()}, 1, 0), to = draw(truth, 0.6, 0);
  vins_flow flow = {&k, from.level, to.level, MIDDLE, truth.shape};
  vins_vec2 near = v2(106, 57), far = v2(60, 100);
  assert_true(vins_flow_follow(&near, &flow, 3, 0));
  assert_below(v2_norm(v2_sub(near, truth.centre)), 0.3);
  assert_true(vins_flow_follow(&far, &flow, 2, 50));
  assert_below(v2_norm(v2_sub(far, truth.centre)), 0.3);
  vins_pyramid_release(&from), vins_pyramid_release(&to);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(samples_are_bilinear_and_edges_repeat),
      cmocka_unit_test(a_corner_needs_nine_pixels_in_a_row),
      cmocka_unit_test(a_template_finds_its_point_through_warp_exposure_and_blur),
      cmocka_unit_test(flow_comes_from_afar)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
