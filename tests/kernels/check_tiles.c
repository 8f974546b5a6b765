#include "estimator/direct/tile_kernels.h"
#include "tests/kernels/harness.h"

/* Turned and stretched, and anywhere, or as near an edge as the kernel is ever asked to go. */
static void random_axis(float out[3], vins_random *random, double step_a, double step_b, int last) {
  double reach = 3.5 * (fabs(step_a) + fabs(step_b));
  const double places[] = {vins_random_uniform(random, 1 + reach, last - reach), 1 + reach,
                           last - reach};
  double centre = places[vins_random_index(random, 3)];
  out[0] = (float)(centre - 3.5 * (step_a + step_b)), out[1] = (float)step_a,
  out[2] = (float)step_b;
}

static vins_tile_warp random_warp(vins_random *random, vins_image image) {
  double angle = vins_random_uniform(random, 0, 2 * VINS_PI);
  double a = vins_random_uniform(random, 0.5, 2), b = vins_random_uniform(random, 0.5, 2);
  float x[3], y[3];
  random_axis(x, random, a * cos(angle), -b * sin(angle), image.width - 5);
  random_axis(y, random, a * sin(angle), b * cos(angle), image.height - 2);
  return (vins_tile_warp){x[0], x[1], x[2], y[0], y[1], y[2]};
}

KERNEL_CHECKS(tiles) {
  for (int i = 0; i < 400; i++) {
    int width = 28 + i % 23, height = 25 + i % 17;
    kernel_case(harness, "tile %d in %dx%d", i, width, height);
    vins_image image = kernel_image(harness, width, height, 0);
    vins_tile_pixels *tile = kernel_buffer(harness, sizeof *tile);
    tile->mean = 127, tile->spread = 74;
    vins_tile_warp warp = random_warp(random, image);
    vins_tile_noise noise = {i % 2 ? 12 : 900, (float)vins_random_normal(random, 0.5), 0.2f};
    vins_tile_sums a, b;
    vins_tile_kernel_for(cpu)(&a, tile, image, &warp, &noise);
    vins_tile_kernel_for(VINS_CPU_PORTABLE)(&b, tile, image, &warp, &noise);
    /* The versions round differently. Each tolerance is under a thousandth of a usual sum. */
    kernel_expect_near(harness, a.mean, b.mean, 0.01);
    kernel_expect_near(harness, a.spread, b.spread, 0.01);
    kernel_expect_near(harness, a.h, b.h, 0.1);
    kernel_expect_near(harness, a.h_gx, b.h_gx, 5);
    kernel_expect_near(harness, a.h_gy, b.h_gy, 5);
    kernel_expect_near(harness, a.h_t, b.h_t, 10);
    kernel_expect_near(harness, a.h_e, b.h_e, 20);
    kernel_expect_near(harness, a.e_e, b.e_e, 40);
  }
}
