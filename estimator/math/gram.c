#include "estimator/math/gram.h"

enum { TILE = VINS_GRAM_TILE };

static void add_tile(double *C, int c_stride, const double *left, const double *right, int r_stride,
                     int count, double sign) {
  double sum[TILE][TILE] = {{0}};
  for (int k = 0; k < count; k++, left += r_stride, right += r_stride) {
#pragma GCC unroll 4
    for (int i = 0; i < TILE; i++)
#pragma GCC unroll 4
      for (int j = 0; j < TILE; j++) sum[i][j] += left[i] * right[j];
  }
  for (int i = 0; i < TILE; i++)
    for (int j = 0; j < TILE; j++) C[i * c_stride + j] += sign * sum[i][j];
}

void vins_gram_portable(double *C, int c_stride, const double *R, int r_stride, int count, int n,
                        double sign) {
  for (int i = 0; i < n; i += TILE)
    for (int j = i; j < n; j += TILE)
      add_tile(C + i * c_stride + j, c_stride, R + i, R + j, r_stride, count, sign);
}

vins_gram_kernel *vins_gram_for(vins_cpu cpu) {
#if defined(__x86_64__)
  if (cpu == VINS_CPU_AVX2) return vins_gram_avx2;
#elif defined(__aarch64__)
  if (cpu == VINS_CPU_NEON) return vins_gram_neon;
#endif
  (void)cpu;
  return vins_gram_portable;
}
