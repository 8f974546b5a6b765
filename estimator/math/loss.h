/* Robust losses of a squared whitened residual s: the cost rho(s), and the weight rho'(s). */
#ifndef VINS_MATH_LOSS_H
#define VINS_MATH_LOSS_H

#include <math.h>

static inline double vins_cauchy_cost(double s, double k) { return k * k * log1p(s / (k * k)); }
static inline double vins_cauchy_weight(double s, double k) { return k * k / (k * k + s); }

static inline double vins_huber_cost(double s, double k) {
  return s < k * k ? s : 2 * k * sqrt(s) - k * k;
}
static inline double vins_huber_weight(double s, double k) { return s < k * k ? 1 : k / sqrt(s); }

#endif
