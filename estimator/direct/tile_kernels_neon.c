/* Half a row of the tile to a register. */
#include "estimator/direct/tile_kernels.h"

#include <arm_neon.h>
#include <string.h>

enum { HALVES = 2 * VINS_TILE_SIDE };

static inline uint32_t pair_at(const uint8_t *p) {
  uint16_t pair;
  memcpy(&pair, p, sizeof pair);
  return pair;
}

/* Each lane's pixel blended with its right-hand neighbour. */
static inline float32x4_t between_pair(const uint8_t *row, const int32_t at[4], float32x4_t right) {
  uint32x4_t pair = {pair_at(row + at[0]), pair_at(row + at[1]), pair_at(row + at[2]),
                     pair_at(row + at[3])};
  float32x4_t a = vcvtq_f32_u32(vandq_u32(pair, vdupq_n_u32(255)));
  float32x4_t b = vcvtq_f32_u32(vshrq_n_u32(pair, 8));
  return vfmaq_f32(a, right, vsubq_f32(b, a));
}

static inline float32x4_t sample(vins_image image, float32x4_t x, float32x4_t y) {
  int32x4_t column = vcvtq_s32_f32(x), row = vcvtq_s32_f32(y);
  float32x4_t right = vsubq_f32(x, vcvtq_f32_s32(column)), down = vsubq_f32(y, vcvtq_f32_s32(row));
  int32_t at[4];
  vst1q_s32(at, vmlaq_n_s32(column, row, image.stride));
  float32x4_t top = between_pair(image.data, at, right);
  float32x4_t bottom = between_pair(image.data + image.stride, at, right);
  return vfmaq_f32(top, down, vsubq_f32(bottom, top));
}

static inline float32x4_t load(const uint8_t *p) {
  uint32_t four;
  memcpy(&four, p, sizeof four);
  return vcvtq_f32_u32(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(four)))));
}

/* Leaves the samples in `halves`, at the tile's spread and with a mean of zero. */
static inline void sample_rows(float32x4_t halves[HALVES], vins_tile_sums *sums,
                               const vins_tile_pixels *tile, vins_image image,
                               const vins_tile_warp *w) {
  const float32x4_t columns[2] = {{0, 1, 2, 3}, {4, 5, 6, 7}};
  float32x4_t sum = vdupq_n_f32(0), squares = sum;
  for (int i = 0; i < HALVES; i++) {
    float row = (float)(i >> 1);
    float32x4_t x = vfmaq_n_f32(vdupq_n_f32(w->x + row * w->x_row), columns[i & 1], w->x_column);
    float32x4_t y = vfmaq_n_f32(vdupq_n_f32(w->y + row * w->y_row), columns[i & 1], w->y_column);
    halves[i] = vsubq_f32(sample(image, x, y), vdupq_n_f32(tile->mean));
    sum = vaddq_f32(sum, halves[i]), squares = vfmaq_f32(squares, halves[i], halves[i]);
  }
  float total = vaddvq_f32(sum);
  float gain = vins_tile_brightness(sums, tile, tile->mean, total, vaddvq_f32(squares));
  for (int i = 0; i < HALVES; i++)
    halves[i] = vmulq_n_f32(vsubq_f32(halves[i], vdupq_n_f32(total / VINS_TILE_AREA)), gain);
}

void vins_tile_compare_neon(vins_tile_sums *sums, const vins_tile_pixels *tile, vins_image image,
                            const vins_tile_warp *warp, const vins_tile_noise *noise) {
  float32x4_t halves[HALVES], h_1 = vdupq_n_f32(0);
  float32x4_t h_gx = h_1, h_gy = h_1, h_t = h_1, h_e = h_1, e_e = h_1;
  sample_rows(halves, sums, tile, image, warp);
  for (int i = 0; i < HALVES; i++) {
    const uint8_t *p = tile->grey + ((i >> 1) + 1) * VINS_TILE_STRIDE + 4 * (i & 1) + 1;
    float32x4_t gx = vmulq_n_f32(vsubq_f32(load(p + 1), load(p - 1)), 0.5f);
    float32x4_t gy =
        vmulq_n_f32(vsubq_f32(load(p + VINS_TILE_STRIDE), load(p - VINS_TILE_STRIDE)), 0.5f);
    float32x4_t t = vsubq_f32(load(p), vdupq_n_f32(tile->mean)), e = vsubq_f32(halves[i], t);
    float32x4_t from_depth = vfmaq_n_f32(vmulq_n_f32(gx, noise->depth_x), gy, noise->depth_y);
    float32x4_t variance = vfmaq_f32(vdupq_n_f32(noise->intensity), from_depth, from_depth);
    float32x4_t limit = vmulq_n_f32(vsqrtq_f32(variance), VINS_HUBER);
    float32x4_t h = vmaxq_f32(vminq_f32(e, limit), vnegq_f32(limit));
    h_1 = vaddq_f32(h_1, h), h_t = vfmaq_f32(h_t, h, t);
    h_gx = vfmaq_f32(h_gx, h, gx), h_gy = vfmaq_f32(h_gy, h, gy);
    h_e = vfmaq_f32(h_e, h, e), e_e = vfmaq_f32(e_e, e, e);
  }
  sums->h = vaddvq_f32(h_1), sums->h_gx = vaddvq_f32(h_gx), sums->h_gy = vaddvq_f32(h_gy);
  sums->h_t = vaddvq_f32(h_t), sums->h_e = vaddvq_f32(h_e), sums->e_e = vaddvq_f32(e_e);
}
