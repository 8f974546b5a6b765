/* A small seeded generator (SplitMix64), so that every run repeats exactly. */
#ifndef VINS_MATH_RANDOM_H
#define VINS_MATH_RANDOM_H

#include "estimator/math/vec.h"

typedef struct {
  uint64_t state; /* any value is a good seed */
} vins_random;

static inline uint64_t vins_random_bits(vins_random *random) {
  uint64_t z = random->state += 0x9e3779b97f4a7c15u;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
  z = (z ^ z >> 27) * 0x94d049bb133111ebu;
  return z ^ z >> 31;
}

/* A whole number in [0, count). */
static inline int vins_random_index(vins_random *random, int count) {
  return (int)((vins_random_bits(random) >> 32) * (uint64_t)count >> 32);
}

static inline double vins_random_uniform(vins_random *random, double low, double high) {
  return low + (high - low) * 0x1p-53 * (double)(vins_random_bits(random) >> 11);
}

static inline double vins_random_normal(vins_random *random, double sigma) {
  double radius = sqrt(-2 * log(1 - vins_random_uniform(random, 0, 1)));
  return sigma * radius * cos(vins_random_uniform(random, 0, 2 * VINS_PI));
}

static inline vins_vec3 vins_random_vec3(vins_random *random, double sigma) {
  vins_vec3 v; /* three statements: the order of an initialiser's calls is unspecified */
  v.x = vins_random_normal(random, sigma);
  v.y = vins_random_normal(random, sigma);
  v.z = vins_random_normal(random, sigma);
  return v;
}

#endif
