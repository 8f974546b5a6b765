#include "estimator/vio/system.h"

#include "estimator/math/dense.h"

#include <math.h>
#include <string.h>

enum { PANEL = 8, MAX_COVARIANCE = 9 };

void vins_system_clear(vins_system *system, int n) {
  system->n = n;
  for (int i = 0; i <= n; i++) memset(&system->a[i][i], 0, sizeof(double) * (n + 1 - i));
}

/* Copies the part of `from` that begins at variable `first`. */
static void copy_tail(vins_system *to, const vins_system *from, int first) {
  int n = to->n = from->n - first;
  for (int i = 0; i < n; i++)
    memcpy(&to->a[i][i], &from->a[first + i][first + i], sizeof(double) * (n + 1 - i));
  to->a[n][n] = 0;
}

void vins_system_copy(vins_system *to, const vins_system *from) { copy_tail(to, from, 0); }

void vins_system_insert(vins_system *system, int at, int count) {
  int n = system->n;
  for (int i = n; i >= at; i--)
    memcpy(&system->a[i + count][i + count], &system->a[i][i], sizeof(double) * (n + 1 - i));
  for (int i = at; i < at + count; i++)
    memset(&system->a[i][i], 0, sizeof(double) * (n + count + 1 - i));
  for (int i = 0; i < at; i++) {
    memmove(&system->a[i][at + count], &system->a[i][at], sizeof(double) * (n + 1 - at));
    memset(&system->a[i][at], 0, sizeof(double) * count);
  }
  system->n += count;
}

void vins_system_add(vins_system *system, const double *block, int stride, const int *index,
                     int count) {
  for (int i = 0; i < count; i++)
    for (int j = i; j < count; j++)
      *vins_system_at(system, index[i], index[j]) += block[i * stride + j];
}

/* y += s x, in pairs so that the compiler uses the vectors that every CPU has. */
static void add_scaled(double *restrict y, const double *restrict x, double s, int n) {
  int i = 0;
  for (; i + 1 < n; i += 2) y[i] += s * x[i], y[i + 1] += s * x[i + 1];
  if (i < n) y[i] += s * x[i];
}

static bool factor_panel(vins_system *system, int from, int to) {
  int end = system->n + 1;
  for (int i = from; i < to; i++) {
    double *row = system->a[i];
    for (int k = from; k < i; k++) add_scaled(row + i, system->a[k] + i, -system->a[k][i], end - i);
    if (!(row[i] > 0) || !isfinite(row[i])) return false;
    double scale = 1 / sqrt(row[i]);
    for (int j = i; j < end; j++) row[j] *= scale;
  }
  return true;
}

bool vins_system_eliminate(vins_system *system, int from, int to, vins_gram_kernel *gram) {
  for (int first = from; first < to; first += PANEL) {
    int last = first + PANEL < to ? first + PANEL : to;
    if (!factor_panel(system, first, last)) return false;
    gram(&system->a[last][last], VINS_SYSTEM_STRIDE, &system->a[first][last], VINS_SYSTEM_STRIDE,
         last - first, system->n + 1 - last, -1);
  }
  return true;
}

void vins_system_back_substitute(double *x, const vins_system *system) {
  int n = system->n;
  for (int i = n - 1; i >= 0; i--) {
    const double *row = system->a[i];
    x[i] = -(row[n] + vins_dot(row + i + 1, x + i + 1, n - i - 1)) / row[i];
  }
}

void vins_system_covariance(double *covariance, const vins_system *system, int at, int count) {
  /* With U^T y_k = e_k, the covariance of variables j and k is y_j . y_k. */
  double y[MAX_COVARIANCE][VINS_SYSTEM_MAX];
  int length = system->n - at;
  for (int k = 0; k < count; k++) {
    for (int i = 0; i < length; i++) y[k][i] = i == k;
    for (int i = k; i < length; i++) {
      const double *row = system->a[at + i] + at;
      y[k][i] /= row[i];
      add_scaled(y[k] + i + 1, row + i + 1, -y[k][i], length - i - 1);
    }
    for (int j = 0; j <= k; j++)
      covariance[j * count + k] = covariance[k * count + j] = vins_dot(y[j], y[k], length);
  }
}

bool vins_system_marginalise(vins_system *system, const int *leaving, int count,
                             vins_system *scratch, vins_gram_kernel *gram) {
  int n = scratch->n = system->n, order[VINS_SYSTEM_STRIDE] = {0};
  for (int i = 0, left = 0, kept = count; i <= n; i++)
    order[left < count && leaving[left] == i ? left++ : kept++] = i;
  for (int i = 0; i < count; i++)
    for (int j = i; j <= n; j++) scratch->a[i][j] = *vins_system_at(system, order[i], order[j]);
  for (int i = count; i <= n; i++)
    for (int j = i; j <= n; j++) scratch->a[i][j] = system->a[order[i]][order[j]];
  bool definite = vins_system_eliminate(scratch, 0, count, gram);
  copy_tail(system, scratch, count);
  return definite;
}

/* Woodbury: noise of variance q along d takes h h^T / (d^T H d + 1 / q) from [H g], where
 * h = [H g]^T d. */
static void subtract_outer(vins_system *system, const double *h, double gain) {
  for (int i = 0; i < system->n; i++)
    add_scaled(&system->a[i][i], h + i, -gain * h[i], system->n + 1 - i);
}

void vins_system_diffuse(vins_system *system, int variable, double variance) {
  double h[VINS_SYSTEM_STRIDE] = {0};
  for (int i = 0; i <= system->n; i++) h[i] = *vins_system_at(system, i, variable);
  subtract_outer(system, h, variance / (1 + variance * fmax(h[variable], 0)));
}

void vins_system_forget(vins_system *system, const double *direction) {
  double h[VINS_SYSTEM_STRIDE] = {0};
  for (int i = 0; i <= system->n; i++)
    for (int j = 0; j < system->n; j++) h[i] += *vins_system_at(system, i, j) * direction[j];
  double information = vins_dot(h, direction, system->n);
  if (information > 0) subtract_outer(system, h, 1 / information);
}

double vins_system_evaluate(double *gradient, const vins_system *system, const double *x) {
  int n = system->n;
  double cost = 0;
  for (int i = 0; i < n; i++) gradient[i] = system->a[i][n];
  for (int i = 0; i < n; i++) {
    const double *row = system->a[i];
    gradient[i] += vins_dot(row + i, x + i, n - i);
    add_scaled(gradient + i + 1, row + i + 1, x[i], n - i - 1);
    cost += 0.5 * x[i] * (gradient[i] + row[n]);
  }
  return cost;
}
