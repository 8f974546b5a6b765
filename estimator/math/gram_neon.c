#include "estimator/math/gram.h"

#include <arm_neon.h>

enum { TILE = VINS_GRAM_TILE };

static void add_tile(double *C, int c_stride, const double *left, const double *right, int r_stride,
                     int count, double sign) {
  float64x2_t sum[TILE][2] = {{{0}}};
  for (int k = 0; k < count; k++, left += r_stride, right += r_stride) {
    float64x2_t low = vld1q_f64(right), high = vld1q_f64(right + 2);
#pragma GCC unroll 4
    for (int i = 0; i < TILE; i++) {
      sum[i][0] = vfmaq_n_f64(sum[i][0], low, left[i]);
      sum[i][1] = vfmaq_n_f64(sum[i][1], high, left[i]);
    }
  }
#pragma GCC unroll 4
  for (int i = 0; i < TILE; i++) {
    double *out = C + i * c_stride;
    vst1q_f64(out, vfmaq_n_f64(vld1q_f64(out), sum[i][0], sign));
    vst1q_f64(out + 2, vfmaq_n_f64(vld1q_f64(out + 2), sum[i][1], sign));
  }
}

void vins_gram_neon(double *C, int c_stride, const double *R, int r_stride, int count, int n,
                    double sign) {
  for (int i = 0; i < n; i += TILE)
    for (int j = i; j < n; j += TILE)
      add_tile(C + i * c_stride + j, c_stride, R + i, R + j, r_stride, count, sign);
}
