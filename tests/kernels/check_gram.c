#include "estimator/math/gram.h"
#include "tests/kernels/harness.h"

static double *random_matrix(kernel_harness *harness, vins_random *random, int entries) {
  double *matrix = kernel_buffer(harness, sizeof(double) * entries);
  for (int i = 0; i < entries; i++) matrix[i] = vins_random_normal(random, 1);
  return matrix;
}

KERNEL_CHECKS(gram) {
  for (int n = 1; n <= 41; n++) {
    int count = 1 + vins_random_index(random, 37);
    int rows = (n + VINS_GRAM_TILE - 1) / VINS_GRAM_TILE * VINS_GRAM_TILE, stride = rows + n % 3;
    kernel_case(harness, "gram of %d rows of %d", count, n);
    double *R = random_matrix(harness, random, count * stride);
    double *a = random_matrix(harness, random, rows * stride);
    double *b = kernel_copy(harness, a, sizeof(double) * rows * stride);
    vins_gram_for(cpu)(a, stride, R, stride, count, n, n % 2 ? 1 : -1);
    vins_gram_portable(b, stride, R, stride, count, n, n % 2 ? 1 : -1);
    for (int i = 0; i < n; i++)
      for (int j = i; j < n; j++)
        kernel_expect_near(harness, a[i * stride + j], b[i * stride + j], 1e-12);
  }
}
