#include "estimator/math/gram.h"

#include <immintrin.h>

enum { TILE = VINS_GRAM_TILE, WIDEST = 3 };

/* `width` tiles side by side. Three fill the sixteen registers: twelve sums and four operands. */
static inline __attribute__((always_inline)) void add_tiles(double *C, int c_stride,
                                                            const double *left, const double *right,
                                                            int r_stride, int count, double sign,
                                                            int width) {
  __m256d sum[TILE][WIDEST] = {{{0}}};
  for (int k = 0; k < count; k++, left += r_stride, right += r_stride) {
#pragma GCC unroll 4
    for (int i = 0; i < TILE; i++) {
      __m256d factor = _mm256_set1_pd(left[i]);
#pragma GCC unroll 3
      for (int j = 0; j < width; j++)
        sum[i][j] = _mm256_fmadd_pd(factor, _mm256_loadu_pd(right + TILE * j), sum[i][j]);
    }
  }
#pragma GCC unroll 4
  for (int i = 0; i < TILE; i++)
#pragma GCC unroll 3
    for (int j = 0; j < width; j++) {
      double *out = C + i * c_stride + TILE * j;
      _mm256_storeu_pd(out, _mm256_fmadd_pd(_mm256_set1_pd(sign), sum[i][j], _mm256_loadu_pd(out)));
    }
}

void vins_gram_avx2(double *C, int c_stride, const double *R, int r_stride, int count, int n,
                    double sign) {
  for (int i = 0; i < n; i += TILE) {
    double *row = C + i * c_stride;
    int j = i;
    for (; n - j > 2 * TILE; j += WIDEST * TILE)
      add_tiles(row + j, c_stride, R + i, R + j, r_stride, count, sign, WIDEST);
    if (n - j > TILE)
      add_tiles(row + j, c_stride, R + i, R + j, r_stride, count, sign, 2);
    else if (n > j)
      add_tiles(row + j, c_stride, R + i, R + j, r_stride, count, sign, 1);
  }
}
