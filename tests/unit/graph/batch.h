/* The slow oracle for the smoother: dense Gauss-Newton over a copy of everything that it was told,
 * with none of its elimination. Nodes and factors have the smoother's numbers. */
#ifndef TESTS_GRAPH_BATCH_H
#define TESTS_GRAPH_BATCH_H

#include "estimator/graph/factor.h"
#include "tests/unit/imu/samples.h"

#include <stdlib.h>
#include <string.h>

enum { BATCH_NODES = 64, BATCH_FACTORS = 160, BATCH_DIM = 6 * BATCH_NODES };

typedef struct {
  const vins_factor_type *type; /* NULL once removed */
  vins_node nodes[VINS_FACTOR_MAX_NODES];
  double information[N * N];
  vins_preint measurement; /* the largest kind */
} batch_factor;

typedef struct {
  vins_value values[BATCH_NODES];
  int dims[BATCH_NODES], offsets[BATCH_NODES], dim; /* a removed node's dimension is zero */
  batch_factor factors[BATCH_FACTORS];
  double H[BATCH_DIM * BATCH_DIM], g[BATCH_DIM];
} batch;

static inline void batch_set_node(batch *b, vins_node node, int dim, vins_value value) {
  assert_in_range(node, 0, BATCH_NODES - 1);
  b->values[node] = value, b->dims[node] = dim;
}

static inline void batch_set_factor(batch *b, vins_factor number, const vins_factor_type *type,
                                    const vins_node *nodes, const void *measurement,
                                    const double *covariance) {
  assert_in_range(number, 0, BATCH_FACTORS - 1);
  batch_factor *factor = &b->factors[number];
  double copy[N * N];
  factor->type = type;
  memcpy(factor->nodes, nodes, sizeof *nodes * type->node_count);
  memcpy(&factor->measurement, measurement, type->measurement_size);
  memcpy(copy, covariance, sizeof *copy * type->rows * type->rows);
  assert_true(vins_symmetric_inverse(factor->information, copy, type->rows));
}

static inline void batch_remove_node(batch *b, vins_node node) {
  b->dims[node] = 0;
  for (batch_factor *f = b->factors; f < b->factors + BATCH_FACTORS; f++)
    for (int i = 0; f->type && i < f->type->node_count; i++)
      if (f->nodes[i] == node) f->type = NULL;
}

static inline void batch_accumulate(batch *b, const batch_factor *f) {
  enum { MOST = VINS_FACTOR_MAX_COLUMNS };
  int rows = f->type->rows, n = f->type->columns, at[MOST] = {0};
  vins_value values[VINS_FACTOR_MAX_NODES];
  double res[N], J[N * MOST] = {0}, half[MOST * N], H[MOST * MOST];
  for (int i = 0, column = 0; i < f->type->node_count; i++) {
    values[i] = b->values[f->nodes[i]];
    for (int k = 0; k < f->type->node_dims[i]; k++) at[column++] = b->offsets[f->nodes[i]] + k;
  }
  f->type->evaluate(res, J, &f->measurement, values);
  vins_mul_tn(half, J, f->information, n, rows, rows);
  vins_mul(H, half, J, n, rows, n);
  for (int i = 0; i < n; i++) {
    b->g[at[i]] -= vins_dot(half + i * rows, res, rows);
    for (int j = 0; j < n; j++) b->H[at[i] * b->dim + at[j]] += H[i * n + j];
  }
}

/* Leaves the information matrix's Cholesky factor in H. Returns the step's squared length. */
static inline double batch_step(batch *b) {
  b->dim = 0;
  for (int i = 0; i < BATCH_NODES; i++) b->offsets[i] = b->dim, b->dim += b->dims[i];
  memset(b->H, 0, sizeof *b->H * b->dim * b->dim);
  memset(b->g, 0, sizeof b->g);
  for (int i = 0; i < BATCH_FACTORS; i++)
    if (b->factors[i].type) batch_accumulate(b, &b->factors[i]);
  assert_true(vins_cholesky(b->H, b->dim));
  vins_cholesky_solve(b->g, b->H, b->dim);
  for (int i = 0; i < BATCH_NODES; i++) {
    const double *delta = b->g + b->offsets[i];
    if (b->dims[i] == VINS_POSE_DIM)
      b->values[i].pose = pose_retract(b->values[i].pose, delta);
    else
      for (int k = 0; k < b->dims[i]; k++) b->values[i].motion[k] += delta[k];
  }
  return vins_dot(b->g, b->g, b->dim);
}

static inline void batch_solve(batch *b) {
  for (int steps = 0; batch_step(b) > 1e-17; steps++) assert_true(steps < 50);
}

/* Entry (i, j) of the covariance between two nodes. */
static inline double batch_covariance(batch *b, vins_node row, int i, vins_node column, int j) {
  memset(b->g, 0, sizeof b->g);
  b->g[b->offsets[column] + j] = 1;
  vins_cholesky_solve(b->g, b->H, b->dim);
  return b->g[b->offsets[row] + i];
}

#endif
