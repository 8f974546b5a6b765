/* The numeric half of an elimination: a partial Cholesky factorisation of one clique's matrix. */
#include "estimator/graph/tree.h"

#include <stdlib.h>
#include <string.h>

/* A pivot this small beside its diagonal entry is rounding error, and no constraint. */
static const double SINGULAR = 1e-14;

/* Every node's dimension is a multiple of TALL. Rows are padded, so that a tile may overshoot. */
enum { TALL = 3, WIDE = 4 };

/* The upper triangle of a symmetric matrix, with the right-hand side in column `dim`. */
typedef struct {
  double *at;
  int dim, stride;
} front;

typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));

/* The TALL x WIDE tile of A^T A at (i, j), over the first `depth` rows of A. */
static inline void gram_tile(pair tile[TALL][2], const double *A, int stride, int depth, int i,
                             int j) {
  pair a0 = {0}, a1 = {0}, b0 = {0}, b1 = {0}, c0 = {0}, c1 = {0};
  for (const double *row = A; row < A + depth * stride; row += stride) {
    pair x0 = *(const pair *)(row + j), x1 = *(const pair *)(row + j + 2);
    a0 += row[i] * x0, a1 += row[i] * x1;
    b0 += row[i + 1] * x0, b1 += row[i + 1] * x1;
    c0 += row[i + 2] * x0, c1 += row[i + 2] * x1;
  }
  tile[0][0] = a0, tile[0][1] = a1, tile[1][0] = b0, tile[1][1] = b1;
  tile[2][0] = c0, tile[2][1] = c1;
}

/* Adds sign A^T A to rows i to i + TALL of F, from the diagonal on. A has F's columns. */
static void add_gram(const front *F, int i, double sign, const double *A, int stride, int depth) {
  for (int j = i; j <= F->dim; j += WIDE) {
    pair tile[TALL][2];
    gram_tile(tile, A, stride, depth, i, j);
    for (int k = 0; k < TALL; k++) {
      pair *out = (pair *)(F->at + (i + k) * F->stride + j);
      out[0] += sign * tile[k][0], out[1] += sign * tile[k][1];
    }
  }
}

/* Finds where these nodes' tangents, and then the right-hand side, lie in F. */
static void locate(int *columns, const front *F, const vins_graph *graph, const vins_node *nodes,
                   int count) {
  for (int i = 0; i < count; i++) {
    const graph_node *node = &graph->nodes[nodes[i]];
    for (int k = 0; k < node->dim; k++) *columns++ = node->offset + k;
  }
  *columns = F->dim;
}

/* Adds row i of another upper triangle, whose order of nodes need not be F's. */
static void scatter_row(const front *F, const int *columns, int dim, int i, const double *row) {
  int r = columns[i];
  for (int j = i; j <= dim; j++) {
    int c = columns[j];
    F->at[c >= r ? r * F->stride + c : c * F->stride + r] += row[j];
  }
}

static void add_factor(const front *F, int *columns, const vins_graph *graph,
                       const graph_factor *factor) {
  enum { WIDTH = VINS_FACTOR_MAX_COLUMNS + WIDE };
  double rows[VINS_STATE_DIM * WIDTH], H[VINS_FACTOR_MAX_COLUMNS * WIDTH];
  int depth = factor->type->rows, dim = factor->type->columns;
  front own = {H, dim, dim + WIDE};
  vins_graph_linearise(rows, graph, factor);
  memset(rows + depth * (dim + 1), 0, WIDE * sizeof *rows);
  memset(H, 0, sizeof *H * dim * own.stride);
  for (int i = 0; i < dim; i += TALL) add_gram(&own, i, 1, rows, dim + 1, depth);
  locate(columns, F, graph, factor->nodes, factor->type->node_count);
  for (int i = 0; i < dim; i++) scatter_row(F, columns, dim, i, H + i * own.stride);
}

static void add_child(const front *F, int *columns, const vins_graph *graph,
                      const graph_clique *child) {
  int skipped = child->frontal_dim, dim = child->dim - skipped;
  locate(columns, F, graph, child->nodes + child->frontal_count,
         child->count - child->frontal_count);
  for (int i = 0; i < dim; i++)
    scatter_row(F, columns, dim, i, clique_row(child, skipped + i) + skipped);
}

static void assemble(const front *F, int *columns, vins_graph *graph, const graph_clique *clique) {
  memset(F->at, 0, sizeof *F->at * F->dim * F->stride);
  for (int i = 0, offset = 0; i < clique->count; i++) {
    graph->nodes[clique->nodes[i]].offset = offset;
    offset += graph->nodes[clique->nodes[i]].dim;
  }
  for (int i = 0; i < clique->frontal_count; i++) {
    vins_node node = clique->nodes[i];
    for (graph_factor *f = graph->nodes[node].factors; f; f = *factor_next(f, node))
      if (vins_graph_leads(graph, node, f)) add_factor(F, columns, graph, f);
  }
  for (const graph_clique *child = clique->child; child; child = child->sibling)
    add_child(F, columns, graph, child);
}

/* Turns row i into a row of R, given the rows of its own tile from `first` on. An unconstrained
 * direction gets the row of "delta = 0". */
static bool pivot_row(const front *F, int first, int i, double diagonal) {
  double *row = F->at + i * F->stride;
  for (int k = first; k < i; k++) {
    const double *above = F->at + k * F->stride;
    double share = above[i];
    for (int j = i; j <= F->dim; j++) row[j] -= share * above[j];
  }
  bool constrained = row[i] > SINGULAR * diagonal && isfinite(row[i]);
  double inverse = constrained ? 1 / sqrt(row[i]) : 0;
  for (int j = i; j <= F->dim; j++) row[j] = constrained ? row[j] * inverse : j == i;
  return constrained;
}

static bool factorise(const front *F, int frontal_dim) {
  bool regular = true;
  for (int i = 0; i < F->dim; i += TALL) {
    double diagonal[TALL];
    for (int k = 0; k < TALL; k++) diagonal[k] = F->at[(i + k) * (F->stride + 1)];
    if (i > 0) add_gram(F, i, -1, F->at, F->stride, i < frontal_dim ? i : frontal_dim);
    for (int k = 0; i < frontal_dim && k < TALL; k++)
      regular &= pivot_row(F, i, i + k, diagonal[k]);
  }
  return regular;
}

bool vins_graph_eliminate(vins_graph *graph, graph_clique *clique) {
  size_t dim = clique->dim;
  front F = {.dim = clique->dim, .stride = clique->dim + WIDE};
  F.at = vins_graph_scratch(graph, dim * F.stride * sizeof *F.at + (dim + 1) * sizeof(int));
  clique->rows = malloc(dim * (dim + 3) / 2 * sizeof *clique->rows);
  if (!F.at || !clique->rows) return false;
  assemble(&F, (int *)(F.at + dim * F.stride), graph, clique);
  clique->singular = !factorise(&F, clique->frontal_dim);
  for (int i = 0; i < F.dim; i++)
    memcpy(clique_row(clique, i) + i, F.at + i * F.stride + i, (dim + 1 - i) * sizeof *F.at);
  return true;
}
