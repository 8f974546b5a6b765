/* A graph's factors: adding, removing, weighing and linearising them. */
#include "estimator/graph/tree.h"
#include "estimator/math/dense.h"
#include "estimator/math/loss.h"

#include <stdlib.h>
#include <string.h>

/* A weight that has changed by less than this share is not worth an elimination. */
static const double REWEIGH_SHARE = 0.1;

static const void *measurement_of(const graph_factor *factor) {
  return factor->data + factor->type->rows * factor->type->rows;
}

static double chi2_of(const vins_graph *graph, const graph_factor *factor) {
  const vins_factor_type *type = factor->type;
  vins_value values[VINS_FACTOR_MAX_NODES];
  double res[VINS_STATE_DIM];
  for (int i = 0; i < type->node_count; i++)
    values[i] = vins_graph_estimate(graph, factor->nodes[i]);
  type->evaluate(res, NULL, measurement_of(factor), values);
  vins_lower_solve(res, factor->data, type->rows);
  return vins_dot(res, res, type->rows);
}

double vins_graph_chi2(const vins_graph *graph, vins_factor factor) {
  return chi2_of(graph, graph->factors[factor]);
}

void vins_graph_linearise(double *rows, const vins_graph *graph, const graph_factor *factor) {
  const vins_factor_type *type = factor->type;
  int columns = type->columns, width = columns + 1;
  vins_value values[VINS_FACTOR_MAX_NODES];
  double res[VINS_STATE_DIM], jac[VINS_STATE_DIM * VINS_FACTOR_MAX_COLUMNS];
  for (int i = 0; i < type->node_count; i++) values[i] = graph->nodes[factor->nodes[i]].origin;
  memset(jac, 0, sizeof *jac * type->rows * columns);
  type->evaluate(res, jac, measurement_of(factor), values);
  double root = sqrt(factor->weight);
  for (int i = 0; i < type->rows; i++) {
    const double *L = factor->data + i * type->rows;
    double *row = rows + i * width, inverse = 1 / L[i];
    for (int j = 0; j < columns; j++) row[j] = root * jac[i * columns + j];
    row[columns] = -root * res[i];
    for (int k = 0; k < i; k++)
      for (int j = 0; L[k] != 0 && j < width; j++) row[j] -= L[k] * rows[k * width + j];
    for (int j = 0; j < width; j++) row[j] *= inverse;
  }
}

void vins_graph_reweigh(vins_graph *graph, graph_factor *factor) {
  double weight = 1;
  if (factor->loss == VINS_LOSS_HUBER)
    weight = vins_huber_weight(chi2_of(graph, factor), factor->scale);
  if (factor->loss == VINS_LOSS_CAUCHY)
    weight = vins_cauchy_weight(chi2_of(graph, factor), factor->scale);
  if (!(fabs(weight - factor->weight) > REWEIGH_SHARE * factor->weight)) return;
  factor->weight = weight;
  vins_graph_touch_factor(graph, factor);
}

void vins_graph_set_loss(vins_graph *graph, vins_factor factor, vins_loss loss, double scale) {
  if (factor == VINS_GRAPH_NONE) return;
  graph->factors[factor]->loss = loss;
  graph->factors[factor]->scale = scale;
  vins_graph_reweigh(graph, graph->factors[factor]);
}

static bool nodes_fit(const vins_graph *graph, const vins_factor_type *type,
                      const vins_node *nodes) {
  for (int i = 0; i < type->node_count; i++) {
    if (nodes[i] < 0 || nodes[i] >= graph->node_end) return false;
    const graph_node *node = &graph->nodes[nodes[i]];
    if (node->removed || node->dim != type->node_dims[i]) return false;
    for (int j = 0; j < i; j++)
      if (nodes[j] == nodes[i]) return false;
  }
  return true;
}

static bool reserve_factor(vins_graph *graph) {
  if (graph->free_factor_count || graph->factor_end < graph->factor_capacity) return true;
  if (graph->factor_capacity > INT32_MAX / 64) return false;
  int capacity = 2 * graph->factor_capacity + 32;
  /* NOLINTNEXTLINE(bugprone-sizeof-expression): an array of pointers */
  graph_factor **factors = realloc(graph->factors, capacity * sizeof *factors);
  if (!factors) return false;
  graph->factors = factors;
  vins_factor *free_factors = realloc(graph->free_factors, capacity * sizeof *free_factors);
  if (!free_factors) return false;
  graph->free_factors = free_factors;
  graph->factor_capacity = capacity;
  return true;
}

static vins_factor attach(vins_graph *graph, graph_factor *factor) {
  graph->edition += graph->edition_closed;
  graph->edition_closed = false;
  for (int i = 0; i < factor->type->node_count; i++) {
    graph_node *node = &graph->nodes[factor->nodes[i]];
    factor->next[i] = node->factors;
    node->factors = factor;
    node->edition = graph->edition;
  }
  vins_graph_touch_factor(graph, factor);
  factor->number = graph->free_factor_count ? graph->free_factors[--graph->free_factor_count]
                                            : graph->factor_end++;
  graph->factors[factor->number] = factor;
  graph->counts.factors++;
  return factor->number;
}

static vins_factor add(vins_graph *graph, const vins_factor_type *type, const vins_node *nodes,
                       const void *measurement, const double *covariance) {
  if (!nodes_fit(graph, type, nodes) || !reserve_factor(graph)) return VINS_GRAPH_NONE;
  size_t noise_size = sizeof *covariance * type->rows * type->rows;
  graph_factor *factor = calloc(1, sizeof *factor + noise_size + type->measurement_size);
  if (!factor) return VINS_GRAPH_NONE;
  factor->type = type;
  factor->weight = 1;
  memcpy(factor->nodes, nodes, sizeof *nodes * type->node_count);
  memcpy(factor->data, covariance, noise_size);
  memcpy(factor->data + type->rows * type->rows, measurement, type->measurement_size);
  if (vins_cholesky(factor->data, type->rows) && isfinite(chi2_of(graph, factor)))
    return attach(graph, factor);
  free(factor);
  return VINS_GRAPH_NONE;
}

vins_factor vins_graph_add_prior(vins_graph *graph, vins_node node, vins_pose T_world_node,
                                 const double covariance[36]) {
  return add(graph, &vins_prior_factor, &node, &T_world_node, covariance);
}

vins_factor vins_graph_add_relative(vins_graph *graph, vins_node from, vins_node to,
                                    vins_pose T_from_to, const double covariance[36]) {
  return add(graph, &vins_relative_factor, (vins_node[]){from, to}, &T_from_to, covariance);
}

vins_factor vins_graph_add_tilt(vins_graph *graph, vins_node node, vins_vec3 up, double sigma) {
  vins_vec3 unit = v3_unit(up);
  double covariance[9];
  m3_store(covariance, 3, 0, 0, m3_diagonal(sigma * sigma));
  return add(graph, &vins_tilt_factor, &node, &unit, covariance);
}

vins_factor
vins_graph_add_motion_prior(vins_graph *graph, vins_node motion, const vins_state *state,
                            const double covariance[VINS_MOTION_DIM * VINS_MOTION_DIM]) {
  vins_value value = vins_value_of_motion(state);
  return add(graph, &vins_motion_factor, &motion, &value, covariance);
}

vins_factor vins_graph_add_inertial(vins_graph *graph, vins_state_nodes from, vins_state_nodes to,
                                    const vins_preint *preint) {
  vins_node nodes[] = {from.pose, from.motion, to.pose, to.motion};
  return add(graph, &vins_inertial_factor, nodes, preint, preint->covariance);
}

void vins_graph_remove_factor(vins_graph *graph, vins_factor factor) {
  graph_factor *gone = factor == VINS_GRAPH_NONE ? NULL : graph->factors[factor];
  if (!gone) return;
  for (int i = 0; i < gone->type->node_count; i++) {
    graph_factor **link = &graph->nodes[gone->nodes[i]].factors;
    while (*link != gone) link = factor_next(*link, gone->nodes[i]);
    *link = gone->next[i];
  }
  vins_graph_touch_factor(graph, gone);
  graph->factors[factor] = NULL;
  graph->free_factors[graph->free_factor_count++] = factor;
  graph->counts.factors--;
  free(gone);
}
