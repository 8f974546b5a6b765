/* A "dead leaves" picture: overlapping shapes, equally much of each size, as in real scenes. */
#include "clients/sim/texture.h"

#include "clients/sim/noise.h"

#include <stdlib.h>
#include <string.h>

enum { SIZE = SIM_TEXTURE_SIZE, STRIDE = SIZE + 1 };

/* A leaf lets a quarter of what is under it show through. */
static void paint_span(uint8_t *row, int from, int to, int grey) {
  for (int x = from; x < to; x++) {
    uint8_t *texel = &row[x & (SIZE - 1)];
    *texel = (uint8_t)((*texel + 3 * grey) / 4);
  }
}

/* A trapezium with leaning sides, about `size` texels across. */
static void paint_leaf(uint8_t *texels, vins_random *random, double size) {
  int top = vins_random_index(random, SIZE), grey = 10 + vins_random_index(random, 240);
  int height = (int)(size * vins_random_uniform(random, 0.6, 1.4));
  double left = SIZE + vins_random_index(random, SIZE);
  double right = left + size * vins_random_uniform(random, 0.6, 1.4);
  double left_lean = vins_random_uniform(random, -0.6, 0.6);
  double right_lean = vins_random_uniform(random, -0.6, 0.6);
  for (int y = 0; y < height; y++)
    paint_span(texels + ((top + y) & (SIZE - 1)) * STRIDE, (int)(left + left_lean * y),
               (int)(right + right_lean * y), grey);
}

static void repeat_border(uint8_t *texels, int size) {
  int stride = size + 1;
  for (int y = 0; y < size; y++) texels[y * stride + size] = texels[y * stride];
  memcpy(texels + size * stride, texels, (size_t)stride);
}

static void halve(uint8_t *restrict small, const uint8_t *restrict large, int size) {
  for (int y = 0; y < size; y++) {
    const uint8_t *a = large + 2 * y * (2 * size + 1), *b = a + 2 * size + 1;
    for (int x = 0; x < size; x++)
      small[y * (size + 1) + x] =
          (uint8_t)((a[2 * x] + a[2 * x + 1] + b[2 * x] + b[2 * x + 1] + 1 + (x & 1)) / 4);
  }
  repeat_border(small, size);
}

bool sim_texture_paint(sim_texture *texture, uint64_t seed) {
  *texture = (sim_texture){0};
  for (int level = 0; level < SIM_TEXTURE_LEVELS; level++) {
    size_t stride = (size_t)(SIZE >> level) + 1;
    texture->levels[level] = malloc(stride * stride);
    if (!texture->levels[level]) return false;
  }
  memset(texture->levels[0], 128, (size_t)STRIDE * STRIDE);
  vins_random random = sim_stream(seed, 0);
  for (int size = 192; size >= 6; size /= 2) {
    double cover = size > 48 ? 0.6 : size > 12 ? 0.35 : 0.15;
    for (int leaves = (int)(cover * SIZE * SIZE / (size * size)); leaves > 0; leaves--)
      paint_leaf(texture->levels[0], &random, size);
  }
  repeat_border(texture->levels[0], SIZE);
  for (int level = 1; level < SIM_TEXTURE_LEVELS; level++)
    halve(texture->levels[level], texture->levels[level - 1], SIZE >> level);
  return true;
}

void sim_texture_release(sim_texture *texture) {
  for (int level = 0; level < SIM_TEXTURE_LEVELS; level++) free(texture->levels[level]);
}
