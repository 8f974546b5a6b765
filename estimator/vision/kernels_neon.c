#include "estimator/vision/kernels.h"

#include <arm_neon.h>

#define UNROLL _Pragma("GCC unroll 16")

/* The horizontal filter for 8 outputs, whose first is centred between at[0] and at[1]. */
static uint16x8_t filter_row(const uint8_t *at) {
  uint8x8x2_t left = vld2_u8(at - 1), right = vld2_u8(at + 1);
  return vmlaq_n_u16(vaddl_u8(left.val[0], right.val[1]), vaddl_u8(left.val[1], right.val[0]), 3);
}

static uint8x8_t halve_8(const uint8_t *const rows[4], int x) {
  uint16x8_t outer = vaddq_u16(filter_row(rows[0] + 2 * x), filter_row(rows[3] + 2 * x));
  uint16x8_t inner = vaddq_u16(filter_row(rows[1] + 2 * x), filter_row(rows[2] + 2 * x));
  return vrshrn_n_u16(vmlaq_n_u16(outer, inner, 3), 6);
}

static void halve(uint8_t *half, int stride, vins_image image) {
  int width = image.width / 2;
  for (int y = 0; y < image.height / 2; y++, half += stride) {
    const uint8_t *rows[4];
    vins_halve_rows(rows, image, y);
    int x = width > 0;
    vins_halve_span(half, rows, image.width, 0, x);
    for (; x + 8 < width; x += 8) vst1_u8(half + x, halve_8(rows, x));
    vins_halve_span(half, rows, image.width, x, width);
  }
}

/* The greatest, over the 16 arcs, of the least pixel on the arc. */
static inline uint8x16_t brightest_arc(const uint8x16_t ring[16]) {
  uint8x16_t two[8], four[8], best = vdupq_n_u8(0);
  UNROLL for (int i = 0; i < 8; i++) two[i] = vminq_u8(ring[2 * i + 1], ring[(2 * i + 2) % 16]);
  UNROLL for (int i = 0; i < 8; i++) four[i] = vminq_u8(two[i], two[(i + 1) % 8]);
  UNROLL for (int i = 0; i < 8; i++) {
    uint8x16_t ninth = vmaxq_u8(ring[2 * i], ring[(2 * i + 9) % 16]);
    best = vmaxq_u8(best, vminq_u8(vminq_u8(four[i], four[(i + 2) % 8]), ninth));
  }
  return best;
}

static inline uint8x16_t corner_16(const uint8_t *at, const int offsets[16]) {
  uint8x16_t ring[16], centre = vld1q_u8(at);
  UNROLL for (int i = 0; i < 16; i++) ring[i] = vld1q_u8(at + offsets[i]);
  uint8x16_t bright = vqsubq_u8(brightest_arc(ring), centre);
  UNROLL for (int i = 0; i < 16; i++) ring[i] = vmvnq_u8(ring[i]);
  return vmaxq_u8(bright, vqsubq_u8(brightest_arc(ring), vmvnq_u8(centre)));
}

static void corner_scores(uint8_t *scores, vins_image image) {
  int offsets[16], end = image.width - VINS_FAST_RADIUS, last = end - 16;
  for (int i = 0; i < 16; i++) offsets[i] = vins_ring_offset(i, image.stride);
  for (int y = VINS_FAST_RADIUS; y < image.height - VINS_FAST_RADIUS; y++) {
    const uint8_t *row = image.data + y * image.stride;
    uint8_t *out = scores + y * image.stride;
    if (last < VINS_FAST_RADIUS)
      vins_corner_span(out, row, image.stride, VINS_FAST_RADIUS, end);
    else
      for (int next = VINS_FAST_RADIUS; next < end; next += 16) {
        int x = next < last ? next : last;
        vst1q_u8(out + x, corner_16(row + x, offsets));
      }
  }
}

/* Between two pixels, `fraction` / 128 of the way, at 128 times the grey level. */
static int16x8_t blend(uint8x8_t left, uint8x8_t right, uint8x8_t fraction) {
  uint16x8_t sum = vmull_u8(left, vsub_u8(vdup_n_u8(128), fraction));
  return vreinterpretq_s16_u16(vmlal_u8(sum, right, fraction));
}

/* Each of the rows that a run touches is interpolated along x, then weighted by a tent in y. */
static inline int16x8_t sample_run(const uint8_t *at, int stride, int rows, uint16x8_t x,
                                   uint16x8_t y) {
  uint8x8_t left = vshrn_n_u16(x, 7), right = vadd_u8(left, vdup_n_u8(1));
  uint8x8_t fraction = vand_u8(vmovn_u16(x), vdup_n_u8(127));
  uint16x8_t one = vdupq_n_u16(128 * 16), level = vdupq_n_u16(0);
  int16x8_t sum = vdupq_n_s16(0);
  y = vshlq_n_u16(y, 4);
  for (int i = 0; i < rows; i++, at += stride, level = vaddq_u16(level, one)) {
    uint8x16_t pixels = vld1q_u8(at);
    int16x8_t row = blend(vqtbl1_u8(pixels, left), vqtbl1_u8(pixels, right), fraction);
    int16x8_t tent = vreinterpretq_s16_u16(vqsubq_u16(one, vabdq_u16(y, level)));
    sum = vaddq_s16(sum, vqrdmulhq_s16(row, tent));
  }
  return sum;
}

static uint16x8_t run_offsets(int32_t step) {
  uint16_t offsets[8];
  for (int i = 0; i < 8; i++) offsets[i] = (uint16_t)vins_run_offset(step, i);
  return vld1q_u16(offsets);
}

static void warp(vins_patch *patch, vins_image image, const vins_fixed_warp *w) {
  uint16x8_t right = run_offsets(w->x_column), down = run_offsets(w->y_column);
  int rows = vins_run_rows(w->y_column);
  int32_t left = w->x + vins_run_corner(w->x_column), top = w->y + vins_run_corner(w->y_column);
  for (int run = 0; run < VINS_PATCH_AREA / 8; run++) {
    int x = (left + run % 2 * 8 * w->x_column + run / 2 * w->x_row) >> 9;
    int y = (top + run % 2 * 8 * w->y_column + run / 2 * w->y_row) >> 9;
    vst1q_s16(patch->at + 8 * run,
              sample_run(image.data + (y >> 7) * image.stride + (x >> 7), image.stride, rows,
                         vaddq_u16(right, vdupq_n_u16((uint16_t)(x & 127))),
                         vaddq_u16(down, vdupq_n_u16((uint16_t)(y & 127)))));
  }
}

static void shift(vins_patch *patch, vins_image image, int32_t x, int32_t y) {
  uint8x8_t fraction = vdup_n_u8((uint8_t)(x >> 9 & 127));
  int16_t lower = (int16_t)(16 * (y >> 9 & 127)), upper = (int16_t)(16 * 128 - lower);
  for (int column = 0; column < VINS_PATCH_SIDE; column += 8) {
    const uint8_t *at = image.data + (y >> 16) * image.stride + (x >> 16) + column;
    int16x8_t above = blend(vld1_u8(at), vld1_u8(at + 1), fraction);
    for (int row = 0; row < VINS_PATCH_SIDE; row++) {
      at += image.stride;
      int16x8_t below = blend(vld1_u8(at), vld1_u8(at + 1), fraction);
      vst1q_s16(patch->at + row * VINS_PATCH_SIDE + column,
                vaddq_s16(vqrdmulhq_n_s16(above, upper), vqrdmulhq_n_s16(below, lower)));
      above = below;
    }
  }
}

static void dots(int32_t *out, const vins_patch *patch, const vins_patch *others, int count) {
  for (int k = 0; k < count; k++) {
    int32x4_t low = vdupq_n_s32(0), high = low;
    UNROLL for (int i = 0; i < VINS_PATCH_AREA; i += 8) {
      int16x8_t a = vld1q_s16(patch->at + i), b = vld1q_s16(others[k].at + i);
      low = vmlal_s16(low, vget_low_s16(a), vget_low_s16(b));
      high = vmlal_high_s16(high, a, b);
    }
    out[k] =
        (int32_t)vaddvq_u32(vaddq_u32(vreinterpretq_u32_s32(low), vreinterpretq_u32_s32(high)));
  }
}

void vins_vision_kernels_neon(vins_vision_kernels *kernels) {
  *kernels = (vins_vision_kernels){halve, corner_scores, warp, shift, dots};
}
