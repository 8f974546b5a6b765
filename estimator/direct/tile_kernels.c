#include "estimator/direct/tile_kernels.h"

static float sample(vins_image image, float x, float y) {
  int column = (int)x, row = (int)y;
  float right = x - (float)column, down = y - (float)row;
  const uint8_t *p = image.data + row * image.stride + column, *q = p + image.stride;
  float top = (float)p[0] + right * (float)(p[1] - p[0]);
  float bottom = (float)q[0] + right * (float)(q[1] - q[0]);
  return top + down * (bottom - top);
}

static void add_pixel(vins_tile_sums *sums, const uint8_t *p, float t, float e,
                      const vins_tile_noise *noise) {
  float gx = 0.5f * (float)(p[1] - p[-1]);
  float gy = 0.5f * (float)(p[VINS_TILE_STRIDE] - p[-VINS_TILE_STRIDE]);
  float from_depth = gx * noise->depth_x + gy * noise->depth_y;
  float limit = VINS_HUBER * sqrtf(noise->intensity + from_depth * from_depth);
  float h = e > limit ? limit : e < -limit ? -limit : e;
  sums->h += h, sums->h_gx += h * gx, sums->h_gy += h * gy;
  sums->h_t += h * t, sums->h_e += h * e, sums->e_e += e * e;
}

static void compare(vins_tile_sums *sums, const vins_tile_pixels *tile, vins_image image,
                    const vins_tile_warp *w, const vins_tile_noise *noise) {
  float samples[VINS_TILE_SIDE][VINS_TILE_SIDE], sum = 0, squares = 0;
  for (int row = 0; row < VINS_TILE_SIDE; row++)
    for (int column = 0; column < VINS_TILE_SIDE; column++) {
      float x = w->x + (float)column * w->x_column + (float)row * w->x_row;
      float y = w->y + (float)column * w->y_column + (float)row * w->y_row;
      float s = samples[row][column] = sample(image, x, y) - tile->mean;
      sum += s, squares += s * s;
    }
  *sums = (vins_tile_sums){0};
  float gain = vins_tile_brightness(sums, tile, tile->mean, sum, squares);
  for (int row = 0; row < VINS_TILE_SIDE; row++)
    for (int column = 0; column < VINS_TILE_SIDE; column++) {
      const uint8_t *p = tile->grey + (row + 1) * VINS_TILE_STRIDE + column + 1;
      float t = (float)*p - tile->mean;
      add_pixel(sums, p, t, (samples[row][column] - sum / VINS_TILE_AREA) * gain - t, noise);
    }
}

vins_tile_kernel *vins_tile_kernel_for(vins_cpu cpu) {
#if defined(__x86_64__)
  if (cpu == VINS_CPU_AVX2) return vins_tile_compare_avx2;
#elif defined(__aarch64__)
  if (cpu == VINS_CPU_NEON) return vins_tile_compare_neon;
#endif
  (void)cpu;
  return compare;
}
