#include "estimator/vision/affine.h"
#include "tests/kernels/harness.h"

typedef struct {
  vins_vision_kernels vector, portable;
} versions;

static void check_images(kernel_harness *harness, const versions *v, int width, int height) {
  kernel_case(harness, "halve %dx%d", width, height);
  vins_image image = kernel_image(harness, width, height, 0);
  int stride = width / 2 + 1;
  size_t size = (size_t)stride * (size_t)(height / 2);
  uint8_t *a = kernel_buffer(harness, size), *b = kernel_copy(harness, a, size);
  v->vector.halve(a, stride, image);
  v->portable.halve(b, stride, image);
  kernel_expect_same(harness, a, b, size);

  size = (size_t)image.stride * (size_t)height;
  a = kernel_buffer(harness, size), b = kernel_copy(harness, a, size);
  v->vector.corner_scores(a, image);
  v->portable.corner_scores(b, image);
  kernel_expect_same(harness, a, b, size);
}

/* Any turn and stretch; the identity, which has a kernel of its own; and the largest steps. */
static vins_mat2 random_shape(vins_random *random, int kind) {
  if (kind == 0) return m2_identity();
  double angle = kind == 1 ? vins_random_index(random, 8) * VINS_PI / 4
                           : vins_random_uniform(random, 0, 2 * VINS_PI);
  double x = kind == 1 ? VINS_MAX_STRETCH : vins_random_uniform(random, 0.5, VINS_MAX_STRETCH);
  double y = kind == 1 ? VINS_MAX_STRETCH : vins_random_uniform(random, 0.5, VINS_MAX_STRETCH);
  return (vins_mat2){x * cos(angle), -y * sin(angle), x * sin(angle), y * cos(angle)};
}

/* Anywhere along one side, or as near its end as the kernel itself is ever asked to go. */
static double random_place(vins_random *random, int side, double a, double b) {
  double margin = VINS_WARP_MARGIN + VINS_PATCH_HALF * (fabs(a) + fabs(b)) + 1e-9;
  const double places[] = {vins_random_uniform(random, 0, side - 1), margin, side - 1 - margin};
  return vins_clamp(places[vins_random_index(random, 3)], 0, side - 1);
}

static void check_warps(kernel_harness *harness, const versions *v, vins_random *random, int side) {
  kernel_case(harness, "warp and shift in %dx%d", side, side + 1);
  vins_image image = kernel_image(harness, side, side + 1, VINS_IMAGE_SLACK);
  for (int i = 0; i < 200; i++) {
    vins_affine place = {.shape = random_shape(random, i % 5)};
    place.centre.x = random_place(random, image.width, place.shape.xx, place.shape.xy);
    place.centre.y = random_place(random, image.height, place.shape.yx, place.shape.yy);
    vins_patch a, b;
    vins_affine_sample(&a, &v->vector, image, &place);
    vins_affine_sample(&b, &v->portable, image, &place);
    kernel_expect_same(harness, &a, &b, sizeof a);
  }
}

static void check_dots(kernel_harness *harness, const versions *v, int count) {
  kernel_case(harness, "%d dots", count);
  const vins_patch *patch = kernel_buffer(harness, sizeof *patch);
  const vins_patch *others = kernel_buffer(harness, (size_t)count * sizeof *others);
  size_t size = (size_t)count * sizeof(int32_t);
  int32_t *a = kernel_buffer(harness, size), *b = kernel_buffer(harness, size);
  v->vector.dots(a, patch, others, count);
  v->portable.dots(b, patch, others, count);
  kernel_expect_same(harness, a, b, size);
}

KERNEL_CHECKS(vision) {
  versions v = {vins_vision_kernels_for(cpu), vins_vision_kernels_for(VINS_CPU_PORTABLE)};
  for (int width = 2; width < 140; width++)
    for (int height = 2 + width % 3; height < 12; height += 5) {
      check_images(harness, &v, width, height);
      check_images(harness, &v, width, height); /* with the guard page on the other side */
    }
  check_images(harness, &v, 753, 61);
  for (int side = 12; side < 80; side += 3) check_warps(harness, &v, random, side);
  for (int count = 1; count < 14; count++) check_dots(harness, &v, count);
}
