/* The per-pixel work of pyramids, corners and tracking. It is all in integers, so every version of
 * a kernel gives the same bits, and the tracks do not depend on the CPU. */
#ifndef VINS_VISION_KERNELS_H
#define VINS_VISION_KERNELS_H

#include "estimator/core/cpu.h"

enum {
  VINS_IMAGE_SLACK = 64, /* bytes after an image's last pixel that a kernel may read and ignore */
  VINS_PATCH_SIDE = 16,
  VINS_PATCH_AREA = VINS_PATCH_SIDE * VINS_PATCH_SIDE,
  VINS_PATCH_GAIN = 8,     /* a sample is this many times the grey level */
  VINS_WARP_ONE = 1 << 16, /* one pixel, in a vins_fixed_warp */
  VINS_WARP_MARGIN = 2,
  VINS_FAST_RADIUS = 3,
};

typedef struct {
  _Alignas(32) int16_t at[VINS_PATCH_AREA];
} vins_patch;

/* Sample (column, row) of a patch lies at x + column * x_column + row * x_row, and likewise in y.
 * No step may reach two pixels. */
typedef struct {
  int32_t x, x_column, x_row;
  int32_t y, y_column, y_row;
} vins_fixed_warp;

typedef struct {
  /* Filters with (1 3 3 1) / 8 both ways and keeps every second pixel. Edges repeat. */
  void (*halve)(uint8_t *half, int stride, vins_image image);

  /* Each pixel's FAST-9 score: the least contrast on its best arc. `scores` has the image's stride.
   * Pixels within VINS_FAST_RADIUS of an edge are not written. */
  void (*corner_scores)(uint8_t *scores, vins_image image);

  /* Bilinear samples, placed to 1/128 pixel. All must lie VINS_WARP_MARGIN inside the image. */
  void (*warp)(vins_patch *patch, vins_image image, const vins_fixed_warp *warp);

  /* The same for an unturned patch whose first sample is at (x, y). */
  void (*shift)(vins_patch *patch, vins_image image, int32_t x, int32_t y);

  /* The dot product of `patch` with each of `count` others. Each must fit in 32 bits. */
  void (*dots)(int32_t *dots, const vins_patch *patch, const vins_patch *others, int count);
} vins_vision_kernels;

vins_vision_kernels vins_vision_kernels_for(vins_cpu cpu);

/* For the vector versions: each replaces the entries that it has, and leaves the ends of rows to
 * these, which do the columns from `from` up to `to` of one row. */
void vins_vision_kernels_avx2(vins_vision_kernels *kernels);
void vins_vision_kernels_neon(vins_vision_kernels *kernels);
void vins_halve_span(uint8_t *out, const uint8_t *const rows[4], int width, int from, int to);
void vins_corner_span(uint8_t *scores, const uint8_t *row, int stride, int from, int to);

/* The four rows behind row y of the halved image. */
static inline void vins_halve_rows(const uint8_t *rows[4], vins_image image, int y) {
  for (int i = 0; i < 4; i++) {
    int row = 2 * y - 1 + i;
    rows[i] = image.data + (row < 0 ? 0 : row < image.height ? row : row - 1) * image.stride;
  }
}

/* A warp is done in runs of eight samples, each of which draws on at most 16 pixels of a few rows.
 * In 1/128 pixel, a sample lies at its run's corner plus an offset that is never negative. */
static inline int32_t vins_run_corner(int32_t step) { return step < 0 ? 7 * step : 0; }
static inline int vins_run_offset(int32_t step, int i) {
  return (i * step - vins_run_corner(step) + 256) >> 9;
}
static inline int vins_run_rows(int32_t y_step) {
  return (vins_run_offset(y_step, y_step < 0 ? 0 : 7) + 126) / 128 + 2;
}

/* The offset of the i-th of the 16 pixels on FAST's circle. */
static inline int vins_ring_offset(int i, int stride) {
  static const int across[16] = {0, 1, 2, 3, 3, 3, 2, 1, 0, -1, -2, -3, -3, -3, -2, -1};
  return across[i] + across[(i + 12) % 16] * stride;
}

#endif
