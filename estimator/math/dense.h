/* Small dense algebra on packed row-major matrices. No output may overlap an input. */
#ifndef VINS_MATH_DENSE_H
#define VINS_MATH_DENSE_H

#include <stdbool.h>

static inline double vins_dot(const double *a, const double *b, int n) {
  double sum[4] = {0}; /* four chains of additions run side by side */
  int i = 0;
  for (; i + 4 <= n; i += 4)
#pragma GCC unroll 4
    for (int k = 0; k < 4; k++) sum[k] += a[i + k] * b[i + k];
  for (; i < n; i++) sum[0] += a[i] * b[i];
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* C = A B, A B^T or A^T B, where C is rows x columns and the sums have `inner` terms. */
void vins_mul(double *C, const double *A, const double *B, int rows, int inner, int columns);
void vins_mul_nt(double *C, const double *A, const double *B, int rows, int inner, int columns);
void vins_mul_tn(double *C, const double *A, const double *B, int rows, int inner, int columns);

/* Replaces the lower triangle of A by L, where A = L L^T, and zeroes the rest.
 * Returns false if A is not positive definite. */
bool vins_cholesky(double *A, int n);

/* Replaces x by the solution of L y = x, or of L L^T y = x. */
void vins_lower_solve(double *x, const double *L, int n);
void vins_cholesky_solve(double *x, const double *L, int n);

/* Inverts a positive definite A, which is left holding its Cholesky factor. */
bool vins_symmetric_inverse(double *inverse, double *A, int n);

/* Eigenvalues in rising order, with row i of `vectors` belonging to value i. Destroys A. */
void vins_symmetric_eigen(double *values, double *vectors, double *A, int n);

#endif
