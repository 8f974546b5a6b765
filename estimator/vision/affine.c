#include "estimator/vision/affine.h"

#include <string.h>

enum { COPY_SIDE = 52 }; /* holds a patch at any turn and stretch, with its margins */

static int clamp(int value, int low, int high) {
  return value < low ? low : value > high ? high : value;
}

/* The kernels cut positions down to 1/128 pixel: adding half of that makes it a rounding. */
static int32_t fixed_position(double x) { return (int32_t)(x * VINS_WARP_ONE) + 256; }
static int32_t fixed_step(double x) { return (int32_t)(x * VINS_WARP_ONE); }

static void sample_inside(vins_patch *patch, const vins_vision_kernels *kernels, vins_image image,
                          vins_vec2 centre, vins_mat2 m) {
  vins_vec2 first = v2_sub(centre, m2_apply(m, v2(VINS_PATCH_HALF, VINS_PATCH_HALF)));
  vins_fixed_warp warp = {fixed_position(first.x), fixed_step(m.xx), fixed_step(m.xy),
                          fixed_position(first.y), fixed_step(m.yx), fixed_step(m.yy)};
  if (m.xx == 1 && m.xy == 0 && m.yx == 0 && m.yy == 1)
    kernels->shift(patch, image, warp.x, warp.y);
  else
    kernels->warp(patch, image, &warp);
}

/* Copies the square from (left, top), which overlaps the image, repeating the image's edges. */
static void copy_square(uint8_t *copy, vins_image image, int left, int top, int side) {
  int from = clamp(-left, 0, side), to = clamp(image.width - left, 0, side);
  for (int y = 0; y < side; y++, copy += COPY_SIDE) {
    const uint8_t *row = image.data + clamp(top + y, 0, image.height - 1) * image.stride;
    if (from > 0) memset(copy, row[0], COPY_SIDE / 2);
    memcpy(copy + from, row + left + from, (size_t)(to - from));
    if (to < side) memset(copy + to, row[image.width - 1], COPY_SIDE / 2);
  }
}

void vins_affine_sample(vins_patch *patch, const vins_vision_kernels *kernels, vins_image image,
                        const vins_affine *place) {
  vins_mat2 m = place->shape;
  if (vins_affine_inside(place, image, VINS_WARP_MARGIN)) {
    sample_inside(patch, kernels, image, place->centre, m);
    return;
  }
  uint8_t copy[COPY_SIDE * COPY_SIDE + VINS_IMAGE_SLACK];
  double extent = VINS_PATCH_HALF * vins_max(fabs(m.xx) + fabs(m.xy), fabs(m.yx) + fabs(m.yy));
  int reach = (int)extent + 1 + VINS_WARP_MARGIN, side = 2 * reach + 2;
  int left = clamp((int)place->centre.x, 0, image.width - 1) - reach;
  int top = clamp((int)place->centre.y, 0, image.height - 1) - reach;
  copy_square(copy, image, left, top, side);
  sample_inside(patch, kernels, (vins_image){copy, side, side, COPY_SIDE},
                v2_sub(place->centre, v2(left, top)), m);
}
