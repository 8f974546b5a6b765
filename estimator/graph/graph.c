/* A graph's nodes and their memory. */
#include "estimator/graph/tree.h"

#include <stdlib.h>

vins_graph *vins_graph_new(const vins_graph_tolerances *tolerances) {
  vins_graph *graph = calloc(1, sizeof *graph);
  if (!graph) return NULL;
  graph->tolerances = tolerances ? *tolerances : (vins_graph_tolerances){0.1, 0.01, 1e-5};
  return graph;
}

void vins_graph_drop_tree(vins_graph *graph) {
  for (vins_node i = 0; i < graph->node_end; i++) {
    graph_node *node = &graph->nodes[i];
    if (node->clique && node->clique->nodes[0] != i) node->clique = NULL;
    if (!node_is_on(graph, NODES_FREE, i)) node_enlist(graph, NODES_DIRTY, i);
  }
  for (vins_node i = 0; i < graph->node_end; i++) {
    graph_node *node = &graph->nodes[i];
    if (node->clique) free(node->clique->rows);
    free(node->clique);
    node->clique = node->waiting = NULL;
  }
}

void vins_graph_free(vins_graph *graph) {
  if (!graph) return;
  vins_graph_drop_tree(graph);
  for (int i = 0; i < graph->factor_end; i++) free(graph->factors[i]);
  for (int i = 0; i < NODE_LISTS; i++) free(graph->lists[i].items);
  free(graph->factors);
  free(graph->free_factors);
  free(graph->nodes);
  free(graph->scratch);
  free(graph);
}

void *vins_graph_scratch(vins_graph *graph, size_t size) {
  if (size <= graph->scratch_size) return graph->scratch;
  void *larger = malloc(size + size / 2);
  if (!larger) return NULL;
  free(graph->scratch);
  graph->scratch_size = size + size / 2;
  return graph->scratch = larger;
}

static bool reserve_nodes(vins_graph *graph, int more) {
  if (graph->node_end + more <= graph->node_capacity + graph->lists[NODES_FREE].count) return true;
  if (graph->node_capacity > INT32_MAX / 64) return false;
  int capacity = 2 * graph->node_capacity + 32;
  graph_node *nodes = realloc(graph->nodes, capacity * sizeof *nodes);
  if (!nodes) return false;
  graph->nodes = nodes;
  for (int i = 0; i < NODE_LISTS; i++) {
    vins_node *items = realloc(graph->lists[i].items, capacity * sizeof *items);
    if (!items) return false;
    graph->lists[i].items = items;
  }
  graph->node_capacity = capacity;
  return true;
}

static vins_node add_node(vins_graph *graph, int dim, vins_value origin) {
  vins_node node;
  if (!node_pop(graph, NODES_FREE, &node)) graph->nodes[node = graph->node_end++].lists = 0;
  /* A change from an infinite delta is never negligible, so a new node counts as moved. */
  graph->nodes[node] = (graph_node){
      .origin = origin, .announced = {INFINITY}, .dim = dim, .lists = graph->nodes[node].lists};
  node_enlist(graph, NODES_DIRTY, node);
  graph->counts.nodes++;
  return node;
}

vins_node vins_graph_add_pose(vins_graph *graph, vins_pose T_world_node) {
  if (!pose_is_finite(T_world_node) || !reserve_nodes(graph, 1)) return VINS_GRAPH_NONE;
  return add_node(graph, VINS_POSE_DIM, (vins_value){.pose = T_world_node});
}

vins_state_nodes vins_graph_add_state(vins_graph *graph, const vins_state *state) {
  vins_state_nodes nodes = {VINS_GRAPH_NONE, VINS_GRAPH_NONE};
  if (!state_is_finite(state) || !reserve_nodes(graph, 2)) return nodes;
  nodes.pose = add_node(graph, VINS_POSE_DIM, (vins_value){.pose = state->T_world_imu});
  nodes.motion = add_node(graph, VINS_MOTION_DIM, vins_value_of_motion(state));
  return nodes;
}

/* Its clique still names it, so its number is freed only when the next update dismantles that. */
void vins_graph_remove_node(vins_graph *graph, vins_node node) {
  if (node == VINS_GRAPH_NONE || graph->nodes[node].removed) return;
  while (graph->nodes[node].factors)
    vins_graph_remove_factor(graph, graph->nodes[node].factors->number);
  graph->nodes[node].removed = true;
  node_enlist(graph, NODES_DIRTY, node);
  graph->counts.nodes--;
}

vins_value vins_graph_estimate(const vins_graph *graph, vins_node node) {
  const graph_node *n = &graph->nodes[node];
  vins_value value = n->origin;
  if (n->dim == VINS_POSE_DIM) return (vins_value){.pose = pose_retract(value.pose, n->delta)};
  for (int i = 0; i < VINS_MOTION_DIM; i++) value.motion[i] += n->delta[i];
  return value;
}

void vins_graph_touch_factor(vins_graph *graph, const graph_factor *factor) {
  for (int i = 0; i < factor->type->node_count; i++)
    node_enlist(graph, NODES_DIRTY, factor->nodes[i]);
}

void vins_graph_relinearise(vins_graph *graph, vins_node node, vins_value origin) {
  graph_node *n = &graph->nodes[node];
  n->origin = origin;
  for (int i = 0; i < n->dim; i++) n->announced[i] -= n->delta[i], n->delta[i] = 0;
  for (graph_factor *factor = n->factors; factor; factor = *factor_next(factor, node))
    vins_graph_touch_factor(graph, factor);
  node_enlist(graph, NODES_DIRTY, node);
}

void vins_graph_set_pose(vins_graph *graph, vins_node node, vins_pose T_world_node) {
  if (!pose_is_finite(T_world_node)) return;
  vins_graph_relinearise(graph, node, (vins_value){.pose = T_world_node});
  graph->nodes[node].announced[0] = INFINITY;
}

vins_pose vins_graph_pose(const vins_graph *graph, vins_node node) {
  return vins_graph_estimate(graph, node).pose;
}

vins_state vins_graph_state(const vins_graph *graph, vins_state_nodes nodes, int64_t t_ns) {
  vins_value pose = vins_graph_estimate(graph, nodes.pose);
  vins_value motion = vins_graph_estimate(graph, nodes.motion);
  return vins_value_state(&pose, &motion, t_ns);
}

const vins_node *vins_graph_moved(const vins_graph *graph, size_t *count) {
  *count = graph->lists[NODES_MOVED].count;
  return graph->lists[NODES_MOVED].items;
}

vins_graph_counts vins_graph_count(const vins_graph *graph) { return graph->counts; }
