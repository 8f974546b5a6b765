/* Marginal covariances. With R the whole triangular factor and E the columns of the identity that
 * pick the nodes, E^T (R^T R)^-1 E = Y^T Y for R^T Y = E, and Y is zero off the nodes' paths to the
 * root. */
#include "estimator/graph/tree.h"
#include "estimator/math/dense.h"

#include <string.h>

enum { MAX_NODES = 4 };

/* Gives a place in Y to the frontals on the paths. Returns how many rows that takes. */
static int lay_out_paths(vins_graph *graph, const vins_node *nodes, int count) {
  int rows = 0;
  for (int i = 0; i < count; i++)
    for (const graph_clique *c = graph->nodes[nodes[i]].clique;
         c && !node_is_on(graph, NODES_VISIT, c->nodes[0]); c = c->parent) {
      node_enlist(graph, NODES_VISIT, c->nodes[0]);
      for (int k = 0; k < c->frontal_count; k++) {
        graph->nodes[c->nodes[k]].offset = rows;
        rows += graph->nodes[c->nodes[k]].dim;
      }
    }
  node_list_clear(graph, NODES_VISIT);
  return rows;
}

static inline void subtract_scaled(double *restrict y, const double *restrict x, double s, int n) {
  for (int i = 0; i < n; i += 3)
    y[i] -= s * x[i], y[i + 1] -= s * x[i + 1], y[i + 2] -= s * x[i + 2];
}

static void solve_forward(double *Y, int width, const vins_graph *graph, const graph_clique *c) {
  double *own = Y + graph->nodes[c->nodes[0]].offset * width;
  for (int i = 0; i < c->frontal_dim; i++) {
    const double *row = clique_row(c, i);
    double *y = own + i * width, inverse = 1 / row[i];
    for (int k = 0; k < width; k++) y[k] *= inverse;
    int j = i + 1;
    for (; j < c->frontal_dim; j++) subtract_scaled(own + j * width, y, row[j], width);
    for (int n = c->frontal_count; n < c->count; n++) {
      const graph_node *node = &graph->nodes[c->nodes[n]];
      for (int k = 0; k < node->dim; k++)
        subtract_scaled(Y + (node->offset + k) * width, y, row[j++], width);
    }
  }
}

/* Merges the paths, so that each clique comes once and after its descendants. */
static const graph_clique *next_on_paths(const graph_clique **at, int count) {
  const graph_clique *lowest = NULL;
  for (int i = 0; i < count; i++)
    if (at[i] && (!lowest || at[i]->serial < lowest->serial)) lowest = at[i];
  for (int i = 0; lowest && i < count; i++)
    if (at[i] == lowest) at[i] = lowest->parent;
  return lowest;
}

bool vins_graph_covariance(vins_graph *graph, const vins_node *nodes, int count,
                           double *covariance) {
  const graph_clique *at[MAX_NODES];
  int width = 0;
  if (count < 1 || count > MAX_NODES) return false;
  for (int i = 0; i < count; i++) {
    if (!(at[i] = graph->nodes[nodes[i]].clique)) return false;
    width += graph->nodes[nodes[i]].dim;
  }
  int rows = lay_out_paths(graph, nodes, count);
  double *Y = vins_graph_scratch(graph, sizeof *Y * rows * width);
  if (!Y) return false;
  memset(Y, 0, sizeof *Y * rows * width);
  for (int i = 0, column = 0; i < count; i++)
    for (int k = 0; k < graph->nodes[nodes[i]].dim; k++)
      Y[(graph->nodes[nodes[i]].offset + k) * width + column++] = 1;
  for (const graph_clique *clique; (clique = next_on_paths(at, count));) {
    if (clique->singular) return false;
    solve_forward(Y, width, graph, clique);
  }
  vins_mul_tn(covariance, Y, Y, width, rows, width);
  return true;
}

bool vins_graph_relative_covariance(vins_graph *graph, vins_node from, vins_node to,
                                    double covariance[36]) {
  double joint[12 * 12], res[6], J[6 * 12] = {0}, half[6 * 12];
  if (graph->nodes[from].dim != VINS_POSE_DIM || graph->nodes[to].dim != VINS_POSE_DIM)
    return false;
  if (!vins_graph_covariance(graph, (vins_node[]){from, to}, 2, joint)) return false;
  /* The Jacobian is taken where the tree's are, or the uncertainty that both nodes share would
   * not cancel. */
  vins_value values[] = {graph->nodes[from].origin, graph->nodes[to].origin};
  vins_pose T_from_to = pose_between(values[0].pose, values[1].pose);
  vins_relative_factor.evaluate(res, J, &T_from_to, values);
  vins_mul(half, J, joint, 6, 12, 12);
  vins_mul_nt(covariance, half, J, 6, 12, 6);
  return true;
}
