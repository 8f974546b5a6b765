/* Just enough of Ceres, for C: a problem of Euclidean blocks, solved with the Schur complement. */
#ifndef TESTS_BENCH_CERES_SHIM_H
#define TESTS_BENCH_CERES_SHIM_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct baseline baseline;

/* As ceres::CostFunction::Evaluate. */
typedef bool baseline_residual(const void *context, const double *const *blocks, double *residual,
                               double **jacobians);

typedef struct {
  baseline_residual *evaluate;
  const void *context;
  int rows, block_count, sizes[4];
  double *blocks[4];
  double cauchy; /* where the loss bends; zero for none */
} baseline_factor;

baseline *baseline_new(void);
void baseline_free(baseline *problem);
void baseline_add(baseline *problem, const baseline_factor *factor);

/* One step of Levenberg-Marquardt. Returns the cost after it over the cost before. */
double baseline_step(baseline *problem);

#ifdef __cplusplus
}
#endif

#endif
