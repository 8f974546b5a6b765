/* The symbolic half of an elimination: the order of the top's nodes, and their cliques. */
#include "estimator/graph/tree.h"

#include <ccolamd.h>
#include <stdlib.h>
#include <string.h>

bool vins_graph_leads(const vins_graph *graph, vins_node node, const graph_factor *factor) {
  for (int i = 0; i < factor->type->node_count; i++) {
    vins_node other = factor->nodes[i];
    if (!node_is_on(graph, NODES_TOP, other)) return false;
    if (graph->nodes[other].position < graph->nodes[node].position) return false;
  }
  return true;
}

/* A matrix with a column for each node of the top, and a row for each factor and orphan. */
typedef struct {
  int rows, entries;
  int *cursor;  /* by column; NULL to count only rows and entries */
  int *indices; /* NULL to count each column's entries in `cursor` */
} pattern;

static void add_row(pattern *A, const vins_graph *graph, const vins_node *nodes, int count) {
  if (count < 2) return; /* it can cause no fill */
  for (int i = 0; A->cursor && i < count; i++) {
    int at = A->cursor[graph->nodes[nodes[i]].position]++;
    if (A->indices) A->indices[at] = A->rows;
  }
  A->rows++;
  A->entries += count;
}

static pattern scan(const vins_graph *graph, const graph_clique *orphans, int *cursor,
                    int *indices) {
  pattern A = {0, 0, cursor, indices};
  for (int i = 0; i < graph->lists[NODES_TOP].count; i++) {
    vins_node node = graph->lists[NODES_TOP].items[i];
    for (graph_factor *f = graph->nodes[node].factors; f; f = *factor_next(f, node))
      if (vins_graph_leads(graph, node, f)) add_row(&A, graph, f->nodes, f->type->node_count);
  }
  for (const graph_clique *c = orphans; c; c = c->sibling)
    add_row(&A, graph, c->nodes + c->frontal_count, c->count - c->frontal_count);
  return A;
}

static void number_top(vins_graph *graph) {
  for (int i = 0; i < graph->lists[NODES_TOP].count; i++)
    graph->nodes[graph->lists[NODES_TOP].items[i]].position = i;
}

/* The nodes that gained a factor last go last, near the root: the next ones will likely touch
 * them again. */
static bool sort_top(vins_graph *graph, const graph_clique *orphans) {
  vins_node *top = graph->lists[NODES_TOP].items;
  int n = graph->lists[NODES_TOP].count, stats[CCOLAMD_STATS];
  number_top(graph);
  pattern A = scan(graph, orphans, NULL, NULL);
  if (n < 2 || A.rows == 0) return true;
  size_t room = ccolamd_recommended(A.entries, A.rows, n);
  if (room == 0 || room > INT32_MAX) return false;
  int *starts = vins_graph_scratch(graph, (room + 3 * (size_t)n + 1) * sizeof *starts);
  if (!starts) return false;
  int *cursor = starts + n + 1, *groups = cursor + n, *indices = groups + n;
  memset(starts, 0, (n + 1) * sizeof *starts);
  scan(graph, orphans, starts + 1, NULL);
  for (int i = 0; i < n; i++) {
    cursor[i] = starts[i];
    starts[i + 1] += starts[i];
    groups[i] = graph->nodes[top[i]].edition == graph->edition;
  }
  scan(graph, orphans, cursor, indices);
  double knobs[CCOLAMD_KNOBS];
  ccolamd_set_defaults(knobs);
  knobs[CCOLAMD_DENSE_ROW] = knobs[CCOLAMD_DENSE_COL] = -1;
  if (!ccolamd(A.rows, n, (int)room, indices, starts, knobs, stats, groups)) return false;
  for (int i = 0; i < n; i++) cursor[i] = top[starts[i]];
  memcpy(top, cursor, n * sizeof *top);
  number_top(graph);
  return true;
}

/* Makes the clique wait for the first of its separator's nodes to be eliminated. */
static void park(vins_graph *graph, graph_clique *clique) {
  graph_node *first = NULL;
  for (int i = clique->frontal_count; i < clique->count; i++) {
    graph_node *node = &graph->nodes[clique->nodes[i]];
    if (!first || node->position < first->position) first = node;
  }
  clique->parent = NULL;
  clique->sibling = first ? first->waiting : NULL;
  if (first) first->waiting = clique;
}

static void enlist_all(vins_graph *graph, const vins_node *nodes, int count) {
  for (int i = 0; i < count; i++) node_enlist(graph, NODES_VISIT, nodes[i]);
}

/* Lists the node with all those that it touches when its turn comes. */
static void gather_neighbours(vins_graph *graph, vins_node node) {
  node_enlist(graph, NODES_VISIT, node);
  for (graph_factor *f = graph->nodes[node].factors; f; f = *factor_next(f, node))
    if (vins_graph_leads(graph, node, f)) enlist_all(graph, f->nodes, f->type->node_count);
  for (const graph_clique *c = graph->nodes[node].waiting; c; c = c->sibling)
    enlist_all(graph, c->nodes + c->frontal_count, c->count - c->frontal_count);
}

/* A new clique whose separator is just the gathered nodes takes the node as a further frontal. */
static graph_clique *take_host(graph_node *node, int gathered) {
  for (graph_clique **link = &node->waiting; *link; link = &(*link)->sibling) {
    graph_clique *clique = *link;
    if (clique->rows || clique->count - clique->frontal_count != gathered) continue;
    *link = clique->sibling;
    return clique;
  }
  return NULL;
}

static graph_clique *new_clique(const vins_graph *graph) {
  int count = graph->lists[NODES_VISIT].count;
  graph_clique *clique = calloc(1, sizeof *clique + count * sizeof(vins_node));
  if (!clique) return NULL;
  clique->count = count;
  for (int i = 0; i < count; i++) {
    vins_node node = graph->lists[NODES_VISIT].items[i];
    int j = i, position = graph->nodes[node].position;
    for (; j > 0 && graph->nodes[clique->nodes[j - 1]].position > position; j--)
      clique->nodes[j] = clique->nodes[j - 1];
    clique->nodes[j] = node;
    clique->dim += graph->nodes[node].dim;
  }
  return clique;
}

static bool place(vins_graph *graph, vins_node number) {
  graph_node *node = &graph->nodes[number];
  gather_neighbours(graph, number);
  graph_clique *clique = take_host(node, graph->lists[NODES_VISIT].count);
  if (!clique) clique = new_clique(graph);
  node_list_clear(graph, NODES_VISIT);
  if (!clique) return false;
  node->clique = clique;
  clique->frontal_count++;
  clique->frontal_dim += node->dim;
  clique->serial = ++graph->serial;
  for (graph_clique *child; (child = node->waiting);) {
    node->waiting = child->sibling;
    child->parent = clique;
    child->sibling = clique->child;
    clique->child = child;
  }
  park(graph, clique);
  return true;
}

bool vins_graph_build_top(vins_graph *graph, graph_clique *orphans) {
  if (!sort_top(graph, orphans)) return false;
  for (graph_clique *orphan; (orphan = orphans);) {
    orphans = orphan->sibling;
    park(graph, orphan);
  }
  for (int i = 0; i < graph->lists[NODES_TOP].count; i++)
    if (!place(graph, graph->lists[NODES_TOP].items[i])) return false;
  return true;
}
