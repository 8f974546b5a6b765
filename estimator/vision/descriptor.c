#include "estimator/vision/descriptor.h"

#include "estimator/math/vec.h"

enum { SIDE = 8, SAMPLES = SIDE * SIDE };

#define MIDDLE ((SIDE - 1) / 2.0)

static int within(int x, int high) { return x < 0 ? 0 : x > high ? high : x; }

static void sample_grid(int samples[SAMPLES], vins_image image, vins_descriptor_grid grid) {
  const int x_end = 256 * (image.width - 1) - 1, y_end = 256 * (image.height - 1) - 1;
  vins_vec2 corner = v2_sub(grid.centre, v2_scale(v2_add(grid.column, grid.row), MIDDLE));
  for (int row = 0; row < SIDE; row++, corner = v2_add(corner, grid.row))
    for (int column = 0; column < SIDE; column++) {
      int x = within((int)(256 * (corner.x + column * grid.column.x)), x_end);
      int y = within((int)(256 * (corner.y + column * grid.column.y)), y_end);
      const uint8_t *p = image.data + (y >> 8) * image.stride + (x >> 8), *q = p + image.stride;
      int top = 256 * p[0] + (x & 255) * (p[1] - p[0]);
      int bottom = 256 * q[0] + (x & 255) * (q[1] - q[0]);
      samples[row * SIDE + column] = 256 * top + (y & 255) * (bottom - top);
    }
}

/* Word w compares each sample with the one at a fixed offset, wrapping round the grid. Stored maps
 * depend on these offsets. */
vins_descriptor vins_describe(vins_image image, vins_descriptor_grid grid) {
  static const int offsets[VINS_DESCRIPTOR_WORDS][2] = {{2, 1}, {7, 2}, {3, 6}, {1, 3}};
  int samples[SAMPLES];
  sample_grid(samples, image, grid);
  vins_descriptor descriptor = {{0}};
  for (int word = 0; word < VINS_DESCRIPTOR_WORDS; word++)
    for (unsigned i = 0; i < SAMPLES; i++) {
      unsigned column = (i + (unsigned)offsets[word][0]) % SIDE;
      unsigned row = (i / SIDE + (unsigned)offsets[word][1]) % SIDE;
      descriptor.words[word] |= (uint64_t)(samples[i] < samples[row * SIDE + column]) << i;
    }
  return descriptor;
}

vins_vec2 vins_descriptor_brighter(vins_image image, vins_descriptor_grid grid) {
  int samples[SAMPLES];
  sample_grid(samples, image, grid);
  vins_vec2 moment = v2(1e-9, 0);
  for (int row = 0; row < SIDE; row++)
    for (int column = 0; column < SIDE; column++) {
      vins_vec2 offset = v2(column - MIDDLE, row - MIDDLE);
      if (v2_dot(offset, offset) < SAMPLES / 4.0)
        moment = v2_add(moment, v2_scale(offset, samples[row * SIDE + column]));
    }
  return v2_scale(moment, 1 / v2_norm(moment));
}

static vins_nearest nearest_of(const vins_descriptor *query, const vins_descriptor *set,
                               int count) {
  vins_nearest nearest = {UINT32_MAX, UINT32_MAX};
  for (int i = 0; i < count; i++)
    vins_nearest_offer(&nearest, (uint32_t)(vins_descriptor_distance(query, set + i) << 16 | i));
  return nearest;
}

vins_nearest_kernel *vins_nearest_kernel_for(vins_cpu cpu) {
#if defined(__x86_64__)
  if (cpu == VINS_CPU_AVX2) return vins_nearest_avx2;
#elif defined(__aarch64__)
  if (cpu == VINS_CPU_NEON) return vins_nearest_neon;
#endif
  (void)cpu;
  return nearest_of;
}
