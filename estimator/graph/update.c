/* One incremental step: take down the top of the tree, eliminate it again, and solve downwards
 * for as far as the change is felt. */
#include "estimator/graph/tree.h"

#include <stdlib.h>
#include <string.h>

/* Marks the cliques from each dirty node's up to the root, and lists their frontals as the top. */
static void mark_top(vins_graph *graph) {
  for (vins_node node; node_pop(graph, NODES_DIRTY, &node);) {
    graph_clique *clique = graph->nodes[node].clique;
    node_enlist(graph, NODES_TOP, node);
    for (; clique && !clique->marked; clique = clique->parent) {
      clique->marked = true;
      for (int i = 0; i < clique->frontal_count; i++)
        node_enlist(graph, NODES_TOP, clique->nodes[i]);
    }
  }
}

/* Returns the unmarked children of the marked cliques. `doomed` receives the marked ones. */
static graph_clique *find_orphans(vins_graph *graph, graph_clique **doomed) {
  graph_clique *orphans = NULL;
  for (int i = 0; i < graph->lists[NODES_TOP].count; i++) {
    vins_node node = graph->lists[NODES_TOP].items[i];
    graph_clique *clique = graph->nodes[node].clique;
    graph->nodes[node].clique = NULL;
    if (!clique || clique->nodes[0] != node) continue;
    for (graph_clique *child; (child = clique->child);) {
      clique->child = child->sibling;
      if (!child->marked) child->sibling = orphans, orphans = child;
    }
    clique->parent = *doomed;
    *doomed = clique;
  }
  return orphans;
}

static void release_removed(vins_graph *graph) {
  vins_node *top = graph->lists[NODES_TOP].items;
  int kept = 0;
  for (int i = 0; i < graph->lists[NODES_TOP].count; i++) {
    graph_node *node = &graph->nodes[top[i]];
    if (node->removed)
      node->lists &= ~(1u << NODES_TOP), node_enlist(graph, NODES_FREE, top[i]);
    else
      top[kept++] = top[i];
  }
  graph->lists[NODES_TOP].count = kept;
}

static graph_clique *dismantle_top(vins_graph *graph) {
  mark_top(graph);
  graph_clique *doomed = NULL, *orphans = find_orphans(graph, &doomed);
  for (graph_clique *clique; (clique = doomed);) {
    doomed = clique->parent;
    free(clique->rows);
    free(clique);
  }
  release_removed(graph);
  return orphans;
}

/* A clique's turn comes with its last frontal, which is after all of its children's. */
static bool eliminate_top(vins_graph *graph) {
  for (int i = 0; i < graph->lists[NODES_TOP].count; i++) {
    vins_node node = graph->lists[NODES_TOP].items[i];
    graph_clique *clique = graph->nodes[node].clique;
    if (clique->nodes[clique->frontal_count - 1] != node) continue;
    if (!vins_graph_eliminate(graph, clique)) return false;
    if (!clique->parent) node_enlist(graph, NODES_VISIT, node);
  }
  graph->counts.eliminated += graph->lists[NODES_TOP].count;
  return true;
}

/* Velocities count as positions; biases by how they show over some seconds. */
static bool has_strayed(const graph_node *node, const vins_graph_tolerances *tolerances) {
  double m = tolerances->relinearise_m, rad = tolerances->relinearise_rad;
  const double pose_limits[] = {m, rad}, motion_limits[] = {m, rad / 5, m / 2};
  const double *limits = node->dim == VINS_POSE_DIM ? pose_limits : motion_limits;
  for (int i = 0; i < node->dim; i++)
    if (fabs(node->delta[i]) > limits[i / 3]) return true;
  return false;
}

static void set_delta(vins_graph *graph, vins_node number, const double *delta) {
  graph_node *node = &graph->nodes[number];
  double change = 0, sum = 0;
  for (int i = 0; i < node->dim; i++) {
    change = vins_max(change, fabs(delta[i] - node->announced[i]));
    sum += delta[i] * delta[i];
  }
  if (!isfinite(sum)) return;
  memcpy(node->delta, delta, node->dim * sizeof *delta);
  if (change <= graph->tolerances.negligible) return;
  memcpy(node->announced, delta, node->dim * sizeof *delta);
  node_enlist(graph, NODES_STEP, number);
  node_enlist(graph, NODES_MOVED, number);
  if (has_strayed(node, &graph->tolerances)) node_enlist(graph, NODES_STALE, number);
}

/* The scratch has held this clique's whole matrix, so it has room for its solution. */
static void solve_clique(vins_graph *graph, const graph_clique *clique) {
  double *x = graph->scratch;
  for (int i = clique->frontal_count, at = clique->frontal_dim; i < clique->count; i++) {
    const graph_node *node = &graph->nodes[clique->nodes[i]];
    for (int k = 0; k < node->dim; k++) x[at++] = node->delta[k];
  }
  for (int i = clique->frontal_dim - 3; i >= 0; i -= 3) {
    const double *a = clique_row(clique, i), *b = clique_row(clique, i + 1);
    const double *c = clique_row(clique, i + 2);
    double sa = a[clique->dim], sb = b[clique->dim], sc = c[clique->dim];
    for (int j = i + 3; j < clique->dim; j++)
      sa -= a[j] * x[j], sb -= b[j] * x[j], sc -= c[j] * x[j];
    x[i + 2] = sc / c[i + 2];
    x[i + 1] = (sb - b[i + 2] * x[i + 2]) / b[i + 1];
    x[i] = (sa - a[i + 1] * x[i + 1] - a[i + 2] * x[i + 2]) / a[i];
  }
  for (int i = 0; i < clique->frontal_count; i++) {
    set_delta(graph, clique->nodes[i], x);
    x += graph->nodes[clique->nodes[i]].dim;
  }
}

static bool needs_solving(const vins_graph *graph, const graph_clique *clique) {
  for (int i = clique->frontal_count; i < clique->count; i++)
    if (node_is_on(graph, NODES_STEP, clique->nodes[i])) return true;
  return node_is_on(graph, NODES_TOP, clique->nodes[0]);
}

static void solve_downwards(vins_graph *graph) {
  for (vins_node node; node_pop(graph, NODES_VISIT, &node);) {
    const graph_clique *clique = graph->nodes[node].clique;
    solve_clique(graph, clique);
    for (const graph_clique *child = clique->child; child; child = child->sibling)
      if (needs_solving(graph, child)) node_enlist(graph, NODES_VISIT, child->nodes[0]);
  }
}

/* A factor with several moved nodes is left to the last of them. */
static void reweigh_moved(vins_graph *graph) {
  for (vins_node node; node_pop(graph, NODES_STEP, &node);)
    for (graph_factor *f = graph->nodes[node].factors; f; f = *factor_next(f, node)) {
      bool due = f->loss != VINS_LOSS_SQUARE;
      for (int i = 0; due && i < f->type->node_count; i++)
        due = !node_is_on(graph, NODES_STEP, f->nodes[i]);
      if (due) vins_graph_reweigh(graph, f);
    }
}

static void relinearise_stale(vins_graph *graph) {
  for (vins_node node; node_pop(graph, NODES_STALE, &node);) {
    vins_graph_relinearise(graph, node, vins_graph_estimate(graph, node));
    graph->counts.relinearised++;
  }
}

static bool step(vins_graph *graph) {
  bool done = vins_graph_build_top(graph, dismantle_top(graph)) && eliminate_top(graph);
  if (done) solve_downwards(graph);
  node_list_clear(graph, NODES_TOP);
  node_list_clear(graph, NODES_VISIT);
  reweigh_moved(graph);
  return done;
}

vins_status vins_graph_update(vins_graph *graph, int max_steps) {
  node_list_clear(graph, NODES_MOVED);
  graph->counts.eliminated = graph->counts.relinearised = 0;
  graph->edition_closed = true;
  for (int i = 0; i < max_steps; i++) {
    relinearise_stale(graph);
    if (graph->lists[NODES_DIRTY].count == 0) break;
    if (step(graph)) continue;
    vins_graph_drop_tree(graph);
    return VINS_NO_MEMORY;
  }
  return VINS_OK;
}
