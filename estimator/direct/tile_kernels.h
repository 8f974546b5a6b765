/* The per-pixel work of photometric alignment: one tile of 8x8 pixels against an image. */
#ifndef VINS_DIRECT_TILE_KERNELS_H
#define VINS_DIRECT_TILE_KERNELS_H

#include "estimator/core/cpu.h"

#include <math.h>

enum {
  VINS_TILE_SIDE = 8,
  VINS_TILE_AREA = VINS_TILE_SIDE * VINS_TILE_SIDE,
  VINS_TILE_STRIDE = VINS_TILE_SIDE + 2, /* a border of one pixel gives the gradients */
};

#define VINS_HUBER 1.345f

typedef struct {
  uint8_t grey[VINS_TILE_STRIDE * VINS_TILE_STRIDE];
  float mean, spread; /* the inner pixels' mean and standard deviation */
} vins_tile_pixels;

/* Pixel (column, row) of a tile falls at x + column * x_column + row * x_row, and likewise in y. */
typedef struct {
  float x, x_column, x_row;
  float y, y_column, y_row;
} vins_tile_warp;

/* A pixel's residual has the variance `intensity` + (gradient . depth)^2. */
typedef struct {
  float intensity;
  float depth_x, depth_y; /* how far one sigma of depth moves the tile, in its own pixels */
} vins_tile_noise;

/* With t the tile's grey levels less their mean, and the image's samples brought to the tile's
 * mean and spread, e is sample - t, and h is e clipped at Huber's threshold: e times its weight. */
typedef struct {
  float mean, spread; /* of the samples as they were */
  float h, h_gx, h_gy, h_t, h_e, e_e;
} vins_tile_sums;

/* Every sample lies at least a pixel inside the image, and four from its right edge. */
typedef void vins_tile_kernel(vins_tile_sums *sums, const vins_tile_pixels *tile, vins_image image,
                              const vins_tile_warp *warp, const vins_tile_noise *noise);

vins_tile_kernel *vins_tile_kernel_for(vins_cpu cpu);

vins_tile_kernel vins_tile_compare_avx2, vins_tile_compare_neon;

/* Sets the samples' mean and spread from the sums of (sample - offset) and its square, and returns
 * the gain that brings them to the tile's spread. */
static inline float vins_tile_brightness(vins_tile_sums *sums, const vins_tile_pixels *tile,
                                         float offset, float sum, float squares) {
  float mean = sum / VINS_TILE_AREA, variance = squares / VINS_TILE_AREA - mean * mean;
  sums->mean = mean + offset;
  sums->spread = sqrtf(variance > 0.25f ? variance : 0.25f);
  return tile->spread / sums->spread;
}

#endif
