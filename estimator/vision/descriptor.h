/* Binary descriptors: 256 comparisons among the 64 samples of a small square grid. */
#ifndef VINS_VISION_DESCRIPTOR_H
#define VINS_VISION_DESCRIPTOR_H

#include "estimator/core/cpu.h"

enum { VINS_DESCRIPTOR_BITS = 256, VINS_DESCRIPTOR_WORDS = VINS_DESCRIPTOR_BITS / 64 };

typedef struct {
  uint64_t words[VINS_DESCRIPTOR_WORDS]; /* bit i is bit i % 64 of word i / 64 */
} vins_descriptor;

/* The grid's centre, and the steps from one column and from one row to the next, in pixels. */
typedef struct {
  vins_vec2 centre, column, row;
} vins_descriptor_grid;

/* Samples off the image repeat its edge. */
vins_descriptor vins_describe(vins_image image, vins_descriptor_grid grid);

/* The direction, in the grid's columns and rows, in which its samples grow brighter. */
vins_vec2 vins_descriptor_brighter(vins_image image, vins_descriptor_grid grid);

static inline int vins_descriptor_distance(const vins_descriptor *a, const vins_descriptor *b) {
  uint64_t bytes = 0;
  for (int i = 0; i < VINS_DESCRIPTOR_WORDS; i++) {
    uint64_t x = a->words[i] ^ b->words[i];
    x -= x >> 1 & 0x5555555555555555u;
    x = (x & 0x3333333333333333u) + (x >> 2 & 0x3333333333333333u);
    bytes += (x + (x >> 4)) & 0x0f0f0f0f0f0f0f0fu;
  }
  uint64_t pairs = (bytes & 0x00ff00ff00ff00ffu) + (bytes >> 8 & 0x00ff00ff00ff00ffu);
  return (int)(pairs * 0x0001000100010001u >> 48);
}

/* The two nearest of a set, each as distance << 16 | index; UINT32_MAX where there is none. */
typedef struct {
  uint32_t best, second;
} vins_nearest;

static inline void vins_nearest_offer(vins_nearest *nearest, uint32_t key) {
  uint32_t worse = key > nearest->best ? key : nearest->best;
  if (worse < nearest->second) nearest->second = worse;
  if (key < nearest->best) nearest->best = key;
}

/* `count` is at most 65536. */
typedef vins_nearest vins_nearest_kernel(const vins_descriptor *query, const vins_descriptor *set,
                                         int count);

vins_nearest_kernel *vins_nearest_kernel_for(vins_cpu cpu);

vins_nearest_kernel vins_nearest_avx2, vins_nearest_neon;

#endif
