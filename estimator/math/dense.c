#include "estimator/math/dense.h"

#include <math.h>
#include <string.h>

/* C = A B, where stepping along a row of A moves by `along` and down a column by `down`. */
static void mul_strided(double *restrict C, const double *A, int down, int along,
                        const double *restrict B, int rows, int inner, int columns) {
  memset(C, 0, sizeof *C * rows * columns);
  for (int i = 0; i < rows; i++)
    for (int k = 0; k < inner; k++) {
      double a = A[i * down + k * along];
      if (a == 0) continue; /* Jacobians are mostly zeros */
      for (int j = 0; j < columns; j++) C[i * columns + j] += a * B[k * columns + j];
    }
}

void vins_mul(double *C, const double *A, const double *B, int rows, int inner, int columns) {
  mul_strided(C, A, inner, 1, B, rows, inner, columns);
}

void vins_mul_tn(double *C, const double *A, const double *B, int rows, int inner, int columns) {
  mul_strided(C, A, 1, rows, B, rows, inner, columns);
}

void vins_mul_nt(double *C, const double *A, const double *B, int rows, int inner, int columns) {
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < columns; j++)
      C[i * columns + j] = vins_dot(A + i * inner, B + j * inner, inner);
}

bool vins_cholesky(double *A, int n) {
  for (int i = 0; i < n; i++) {
    double *row = A + i * n;
    for (int j = 0; j < i; j++) row[j] = (row[j] - vins_dot(row, A + j * n, j)) / A[j * n + j];
    double pivot = row[i] - vins_dot(row, row, i);
    if (!(pivot > 0) || !isfinite(pivot)) return false;
    row[i] = sqrt(pivot);
    for (int j = i + 1; j < n; j++) row[j] = 0;
  }
  return true;
}

void vins_lower_solve(double *x, const double *L, int n) {
  for (int i = 0; i < n; i++) x[i] = (x[i] - vins_dot(L + i * n, x, i)) / L[i * n + i];
}

void vins_cholesky_solve(double *x, const double *L, int n) {
  vins_lower_solve(x, L, n);
  for (int i = n - 1; i >= 0; i--) {
    x[i] /= L[i * n + i];
    for (int j = 0; j < i; j++) x[j] -= L[i * n + j] * x[i];
  }
}

bool vins_symmetric_inverse(double *inverse, double *A, int n) {
  if (!vins_cholesky(A, n)) return false;
  for (int i = 0; i < n; i++) {
    for (int j = 0; j < n; j++) inverse[i * n + j] = i == j;
    vins_cholesky_solve(inverse + i * n, A, n);
  }
  return true;
}

/* Turns the pair (a, b) of n-vectors, whose entries are `step` apart, in their own plane. */
static void rotate_pair(double *a, double *b, int step, int n, double c, double s) {
  for (int k = 0; k < n * step; k += step) {
    double x = a[k], y = b[k];
    a[k] = c * x - s * y;
    b[k] = s * x + c * y;
  }
}

/* One cyclic Jacobi sweep. Returns false once nothing is left off the diagonal. */
static bool jacobi_sweep(double *vectors, double *A, int n) {
  bool turned = false;
  for (int p = 0; p < n; p++)
    for (int q = p + 1; q < n; q++) {
      double off = A[p * n + q], app = A[p * n + p], aqq = A[q * n + q];
      if (!(fabs(off) > 1e-17 * (fabs(app) + fabs(aqq)))) continue;
      double theta = (aqq - app) / (2 * off);
      double t = copysign(1, theta) / (fabs(theta) + sqrt(1 + theta * theta));
      double c = 1 / sqrt(1 + t * t), s = t * c;
      rotate_pair(A + p, A + q, n, n, c, s);
      rotate_pair(A + p * n, A + q * n, 1, n, c, s);
      rotate_pair(vectors + p * n, vectors + q * n, 1, n, c, s);
      A[p * n + q] = A[q * n + p] = 0;
      turned = true;
    }
  return turned;
}

void vins_symmetric_eigen(double *values, double *vectors, double *A, int n) {
  for (int i = 0; i < n * n; i++) vectors[i] = i % (n + 1) == 0;
  for (int sweep = 0; sweep < 50 && jacobi_sweep(vectors, A, n); sweep++) continue;
  for (int i = 0; i < n; i++) values[i] = A[i * n + i];
  for (int i = 0; i < n; i++)
    for (int j = i + 1; j < n; j++) {
      if (values[j] >= values[i]) continue;
      double swap = values[i];
      values[i] = values[j], values[j] = swap;
      rotate_pair(vectors + i * n, vectors + j * n, 1, n, 0, 1);
    }
}
