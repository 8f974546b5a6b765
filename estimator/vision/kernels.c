#include "estimator/vision/kernels.h"

#include <string.h>

static int least(int a, int b) { return a < b ? a : b; }
static int most(int a, int b) { return a > b ? a : b; }

static int column_sum(const uint8_t *const rows[4], int x) {
  return rows[0][x] + 3 * (rows[1][x] + rows[2][x]) + rows[3][x];
}

void vins_halve_span(uint8_t *out, const uint8_t *const rows[4], int width, int from, int to) {
  if (from >= to) return;
  int a = column_sum(rows, most(2 * from - 1, 0)), b = column_sum(rows, 2 * from);
  for (int x = from; x < to; x++) {
    int c = column_sum(rows, 2 * x + 1), d = column_sum(rows, least(2 * x + 2, width - 1));
    out[x] = (uint8_t)((a + 3 * (b + c) + d + 32) >> 6);
    a = c, b = d;
  }
}

static void halve(uint8_t *half, int stride, vins_image image) {
  for (int y = 0; y < image.height / 2; y++) {
    const uint8_t *rows[4];
    vins_halve_rows(rows, image, y);
    vins_halve_span(half + y * stride, rows, image.width, 0, image.width / 2);
  }
}

/* A block of pixels side by side: loops of this fixed length are ones that compilers vectorise. */
enum { LANES = 16 };
typedef struct {
  uint8_t at[LANES];
} lanes;

static inline lanes lanes_min(lanes a, lanes b) {
  for (int i = 0; i < LANES; i++) a.at[i] = b.at[i] < a.at[i] ? b.at[i] : a.at[i];
  return a;
}

static inline lanes lanes_max(lanes a, lanes b) {
  for (int i = 0; i < LANES; i++) a.at[i] = b.at[i] > a.at[i] ? b.at[i] : a.at[i];
  return a;
}

/* How far the brightest arc of nine stays above the centre, which is ring[16]. Arcs 2i and 2i + 1
 * share eight pixels. */
static lanes bright_contrast(const lanes ring[17]) {
  lanes two[8], four[8], best = ring[16];
  for (int i = 0; i < 8; i++) two[i] = lanes_min(ring[2 * i + 1], ring[(2 * i + 2) % 16]);
  for (int i = 0; i < 8; i++) four[i] = lanes_min(two[i], two[(i + 1) % 8]);
  for (int i = 0; i < 8; i++)
    best = lanes_max(best, lanes_min(lanes_min(four[i], four[(i + 2) % 8]),
                                     lanes_max(ring[2 * i], ring[(2 * i + 9) % 16])));
  for (int i = 0; i < LANES; i++) best.at[i] = (uint8_t)(best.at[i] - ring[16].at[i]);
  return best;
}

static inline void corner_block(uint8_t *scores, const uint8_t *at, const int offsets[17],
                                size_t count) {
  lanes ring[17], negative[17];
  for (int k = 0; k < 17; k++) {
    lanes pixels = {{0}};
    memcpy(pixels.at, at + offsets[k], count);
    ring[k] = pixels;
    for (int i = 0; i < LANES; i++) negative[k].at[i] = (uint8_t)~pixels.at[i];
  }
  lanes best = lanes_max(bright_contrast(ring), bright_contrast(negative));
  memcpy(scores, best.at, count);
}

void vins_corner_span(uint8_t *scores, const uint8_t *row, int stride, int from, int to) {
  int offsets[17] = {0}, x = from;
  for (int i = 0; i < 16; i++) offsets[i] = vins_ring_offset(i, stride);
  for (; x + LANES <= to; x += LANES) corner_block(scores + x, row + x, offsets, LANES);
  if (x < to) corner_block(scores + x, row + x, offsets, (size_t)(to - x));
}

static void corner_scores(uint8_t *scores, vins_image image) {
  for (int y = VINS_FAST_RADIUS; y < image.height - VINS_FAST_RADIUS; y++)
    vins_corner_span(scores + y * image.stride, image.data + y * image.stride, image.stride,
                     VINS_FAST_RADIUS, image.width - VINS_FAST_RADIUS);
}

/* (x, y) is in 1/128 pixel. Each row's share is rounded by itself, as 16-bit lanes must. */
static int16_t sample(vins_image image, int x, int y) {
  const uint8_t *p = image.data + (y >> 7) * image.stride + (x >> 7), *q = p + image.stride;
  int right = x & 127, down = y & 127;
  int top = p[0] * (128 - right) + p[1] * right, bottom = q[0] * (128 - right) + q[1] * right;
  return (int16_t)(((top * (128 - down) + 1024) >> 11) + ((bottom * down + 1024) >> 11));
}

static void warp(vins_patch *patch, vins_image image, const vins_fixed_warp *w) {
  int right[8], down[8];
  for (int i = 0; i < 8; i++)
    right[i] = vins_run_offset(w->x_column, i), down[i] = vins_run_offset(w->y_column, i);
  for (int run = 0; run < VINS_PATCH_AREA / 8; run++) {
    int row = run / 2, column = run % 2 * 8;
    int x = (w->x + column * w->x_column + row * w->x_row + vins_run_corner(w->x_column)) >> 9;
    int y = (w->y + column * w->y_column + row * w->y_row + vins_run_corner(w->y_column)) >> 9;
    for (int i = 0; i < 8; i++) patch->at[8 * run + i] = sample(image, x + right[i], y + down[i]);
  }
}

static void shift(vins_patch *patch, vins_image image, int32_t x, int32_t y) {
  warp(patch, image, &(vins_fixed_warp){x, VINS_WARP_ONE, 0, y, 0, VINS_WARP_ONE});
}

static void dots(int32_t *out, const vins_patch *patch, const vins_patch *others, int count) {
  for (int k = 0; k < count; k++) {
    uint32_t sum = 0; /* partial sums may wrap, as they do in the vector versions */
    for (int i = 0; i < VINS_PATCH_AREA; i++) sum += (uint32_t)(patch->at[i] * others[k].at[i]);
    out[k] = (int32_t)sum;
  }
}

vins_vision_kernels vins_vision_kernels_for(vins_cpu cpu) {
  vins_vision_kernels kernels = {halve, corner_scores, warp, shift, dots};
#if defined(__x86_64__)
  if (cpu == VINS_CPU_AVX2) vins_vision_kernels_avx2(&kernels);
#elif defined(__aarch64__)
  if (cpu == VINS_CPU_NEON) vins_vision_kernels_neon(&kernels);
#else
  (void)cpu;
#endif
  return kernels;
}
