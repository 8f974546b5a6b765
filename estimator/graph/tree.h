/* The inside of a graph, shared by the files of this folder. */
#ifndef VINS_GRAPH_TREE_H
#define VINS_GRAPH_TREE_H

#include "estimator/graph/factor.h"

typedef struct graph_factor {
  const vins_factor_type *type;
  vins_factor number;
  vins_node nodes[VINS_FACTOR_MAX_NODES];
  struct graph_factor *next[VINS_FACTOR_MAX_NODES]; /* in the list of each of those nodes */
  vins_loss loss;
  double scale, weight;
  double data[]; /* the covariance's Cholesky factor, then the measurement */
} graph_factor;

/* Nodes that are eliminated together, its frontals, given the later ones that they touch, its
 * separator. Its rows are the upper triangle of a matrix with a right-hand side as last column:
 * for the frontals [R | d], where R delta = d; for the separator [H | g], what the whole subtree
 * says of it. Keeping that is what lets a subtree stand while its ancestors are made anew. */
typedef struct graph_clique {
  struct graph_clique *parent, *child, *sibling;
  uint64_t serial; /* greater than that of any descendant */
  int frontal_count, count, frontal_dim, dim;
  bool singular; /* a frontal direction is unconstrained */
  bool marked;
  double *rows;
  vins_node nodes[]; /* the frontals first */
} graph_clique;

/* Row i, to be indexed by columns from i to dim. */
static inline double *clique_row(const graph_clique *clique, int i) {
  return clique->rows + (size_t)i * (2 * clique->dim + 1 - i) / 2;
}

/* The lists that a node can be on, each at most once. */
typedef enum {
  NODES_DIRTY, /* their factors have changed since they were eliminated */
  NODES_STALE, /* they have strayed from their linearisation points */
  NODES_TOP,   /* being eliminated */
  NODES_MOVED, /* in the last update */
  NODES_STEP,  /* in the last step of it */
  NODES_VISIT, /* scratch: their cliques are yet to be visited */
  NODES_FREE,
  NODE_LISTS
} node_list;

typedef struct {
  vins_value origin;                 /* the linearisation point */
  double delta[VINS_MOTION_DIM];     /* the estimate, from there */
  double announced[VINS_MOTION_DIM]; /* the delta that its clique's descendants last saw */
  graph_clique *clique;              /* where it is a frontal; NULL until it is eliminated */
  graph_clique *waiting;             /* in an elimination, the cliques whose separators it leads */
  graph_factor *factors;
  uint64_t edition; /* of the graph, when it last gained a factor */
  int dim;
  int position, offset; /* scratch: in the elimination order, and in the matrix at hand */
  unsigned lists;       /* a bit for each that it is on */
  bool removed;
} graph_node;

struct vins_graph {
  vins_graph_tolerances tolerances;
  vins_graph_counts counts;
  graph_node *nodes;
  int node_end, node_capacity;
  struct {
    vins_node *items; /* room for every node, so that enlisting cannot fail */
    int count;
  } lists[NODE_LISTS];
  graph_factor **factors;
  vins_factor *free_factors;
  int factor_end, factor_capacity, free_factor_count;
  uint64_t edition, serial;
  bool edition_closed; /* by an update: the next new factor opens another */
  void *scratch;
  size_t scratch_size;
};

static inline bool node_is_on(const vins_graph *graph, node_list list, vins_node node) {
  return graph->nodes[node].lists >> list & 1;
}

static inline void node_enlist(vins_graph *graph, node_list list, vins_node node) {
  if (node_is_on(graph, list, node)) return;
  graph->nodes[node].lists |= 1u << list;
  graph->lists[list].items[graph->lists[list].count++] = node;
}

/* Takes the node enlisted last. Returns false if the list is empty. */
static inline bool node_pop(vins_graph *graph, node_list list, vins_node *node) {
  if (graph->lists[list].count == 0) return false;
  *node = graph->lists[list].items[--graph->lists[list].count];
  graph->nodes[*node].lists &= ~(1u << list);
  return true;
}

static inline void node_list_clear(vins_graph *graph, node_list list) {
  for (vins_node node; node_pop(graph, list, &node);) continue;
}

/* The link to the factor after this one in the list of `node`. */
static inline graph_factor **factor_next(graph_factor *factor, vins_node node) {
  int slot = 0;
  while (factor->nodes[slot] != node) slot++;
  return &factor->next[slot];
}

/* graph.c */
vins_value vins_graph_estimate(const vins_graph *graph, vins_node node);
void vins_graph_touch_factor(vins_graph *graph, const graph_factor *factor);

/* Makes `origin` the node's estimate and its linearisation point. */
void vins_graph_relinearise(vins_graph *graph, vins_node node, vins_value origin);

/* One buffer that never shrinks, whose contents last until the next call. NULL without memory. */
void *vins_graph_scratch(vins_graph *graph, size_t size);

/* Frees the whole tree, and leaves every node dirty. */
void vins_graph_drop_tree(vins_graph *graph);

/* measure.c. Whitened and weighted: each row is a Jacobian's, followed by minus the residual. */
void vins_graph_linearise(double *rows, const vins_graph *graph, const graph_factor *factor);

/* Takes up the weight that the loss gives at the estimate, if that is another by enough. */
void vins_graph_reweigh(vins_graph *graph, graph_factor *factor);

/* order.c. Sorts the top for elimination and builds its cliques, without their rows, over the
 * orphans, a list through `sibling`. Every clique stays reachable from its first node. */
bool vins_graph_build_top(vins_graph *graph, graph_clique *orphans);

/* Whether `factor` is one of the top's, and `node` the first of its nodes to be eliminated. */
bool vins_graph_leads(const vins_graph *graph, vins_node node, const graph_factor *factor);

/* front.c. Fills the clique's rows from its factors and its children's rows. */
bool vins_graph_eliminate(vins_graph *graph, graph_clique *clique);

#endif
