/* A quadratic cost g^T x + x^T H x / 2, dense, as the upper triangle of [H g]. */
#ifndef VINS_VIO_SYSTEM_H
#define VINS_VIO_SYSTEM_H

#include "estimator/math/gram.h"

enum { VINS_SYSTEM_MAX = 312, VINS_SYSTEM_STRIDE = VINS_SYSTEM_MAX + 2 * VINS_GRAM_TILE };

typedef struct {
  int n; /* column n holds g */
  double a[VINS_SYSTEM_STRIDE][VINS_SYSTEM_STRIDE];
} vins_system;

/* The entry (i, j) of the symmetric matrix, in either order. */
static inline double *vins_system_at(vins_system *system, int i, int j) {
  return i <= j ? &system->a[i][j] : &system->a[j][i];
}

void vins_system_clear(vins_system *system, int n);
void vins_system_copy(vins_system *to, const vins_system *from);

/* Makes room for `count` variables, of which nothing is known, before variable `at`. */
void vins_system_insert(vins_system *system, int at, int count);

/* Adds the upper triangle of a small symmetric block whose row i is the system's `index[i]`. */
void vins_system_add(vins_system *system, const double *block, int stride, const int *index,
                     int count);

/* Cholesky elimination of variables [from, to), all earlier ones being eliminated already. Their
 * rows become those of the factor U; the rows below hold the cost of the remaining variables.
 * Returns false if the matrix is not positive definite. */
bool vins_system_eliminate(vins_system *system, int from, int to, vins_gram_kernel *gram);

/* The minimiser of a system whose variables have all been eliminated. */
void vins_system_back_substitute(double *x, const vins_system *system);

/* The covariance of the `count` variables from `at`, of a system that has been eliminated. */
void vins_system_covariance(double *covariance, const vins_system *system, int at, int count);

/* Removes the listed variables, in rising order, keeping what they say of the others. */
bool vins_system_marginalise(vins_system *system, const int *leaving, int count,
                             vins_system *scratch, vins_gram_kernel *gram);

/* Lets one variable take a random step of this variance. */
void vins_system_diffuse(vins_system *system, int variable, double variance);

/* Forgets all that is known along a direction, which must be something. */
void vins_system_forget(vins_system *system, const double *direction);

/* The cost at x. Writes the gradient there to `gradient`. */
double vins_system_evaluate(double *gradient, const vins_system *system, const double *x);

#endif
