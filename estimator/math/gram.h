/* The one dense kernel under the window's solver. */
#ifndef VINS_MATH_GRAM_H
#define VINS_MATH_GRAM_H

#include "estimator/core/cpu.h"

enum { VINS_GRAM_TILE = 4 };

/* C += sign R^T R on the upper triangle, where R has `count` rows of `n` entries. The work is done
 * in whole tiles: both matrices need room for n rounded up to one, and whatever lies past n, or
 * below C's diagonal, is left meaningless. */
typedef void vins_gram_kernel(double *C, int c_stride, const double *R, int r_stride, int count,
                              int n, double sign);

vins_gram_kernel vins_gram_portable, vins_gram_avx2, vins_gram_neon;

vins_gram_kernel *vins_gram_for(vins_cpu cpu);

#endif
