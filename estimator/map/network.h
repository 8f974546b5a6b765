/* The fused graph: a node for each keyframe, the links between them, and their copy in the store.
 *
 * Nodes joined by links form a component, which has a frame of its own. One component is placed:
 * its frame is the map's. Within a component, a run is the nodes that one unbroken odometry joins.
 * Odometry is trusted; any other link may be wrong, and may be removed. */
#ifndef VINS_MAP_NETWORK_H
#define VINS_MAP_NETWORK_H

#include "estimator/graph/graph.h"
#include "estimator/map/link.h"

enum { VINS_NO_NODE = -1, VINS_NO_EDGE = -1 };

/* Where a node lies by odometry alone, and how much doubt has built up, since its run began. */
typedef struct {
  int first, rank;
  vins_pose T_run_imu;
  double position_variance, rotation_variance, path;
} vins_run_position;

typedef struct {
  vins_stored_node stored; /* as last written */
  vins_pose T_map_imu;
  int component;     /* the index of one of its nodes */
  vins_factor gauge; /* on that node: a prior that pins the component's frame */
  vins_run_position run;
  int edges; /* the first of its list */
} vins_network_node;

typedef struct {
  uint64_t id;
  vins_factor_kind kind;
  vins_factor factor; /* VINS_GRAPH_NONE once removed */
  int ends[2], next[2];
  vins_link link;
  int measurements; /* combined in the link */
  int support;      /* the keyframes recognised on the strength of a loop */
} vins_network_edge;

/* A node's index is its number in `graph`. Read the fields freely; change them by the functions. */
typedef struct {
  vins_store store;
  vins_graph *graph;
  vins_network_node *nodes;
  vins_network_edge *edges;
  int node_count, node_capacity, edge_count, edge_capacity;
  int placed; /* that component, or VINS_NO_NODE in an empty map */
  uint32_t serial;
  bool changed, looped; /* since the last solve: anything, and by a loop */
  uint64_t revision, removals;
} vins_network;

/* Loads the fused layer. Whether it succeeds or not, vins_network_release may follow. */
vins_status vins_network_load(vins_network *network, const vins_store *store, vins_error *error);
void vins_network_release(vins_network *network);

static inline bool vins_network_is_placed(const vins_network *network, int node) {
  return network->nodes[node].component == network->placed;
}

typedef struct {
  int64_t t_ns;
  vins_pose T_map_imu;
  vins_vec3 up; /* the world's z in the IMU frame, as the VIO has it */
  double tilt_sigma;
} vins_new_node;

/* Adds a component of one node. Returns VINS_NO_NODE without memory. */
int vins_network_add_node(vins_network *network, uint32_t session, const vins_new_node *node);

/* The link between two nodes, other than odometry, or VINS_NO_EDGE. */
int vins_network_find_edge(const vins_network *network, int a, int b);

/* Whether the graph has nothing more to learn from another measurement between two nodes. */
bool vins_network_is_settled(const vins_network *network, int a, int b);

/* Odometry always makes a new link, to a node that is new. Anything else is combined with the
 * link that the two nodes have, if any. A link between components moves one into the frame of the
 * other. Returns the link's edge, or VINS_NO_EDGE without memory. */
int vins_network_connect(vins_network *network, uint32_t session, bool odometry, int from, int to,
                         const vins_link *link);

/* Widens a session's links, now that its calibration has been found `angle` radians off, and
 * its stereo distances off by the share `scale`. */
void vins_network_loosen(vins_network *network, uint32_t session, double angle, double scale);

/* Removes a link. Call vins_network_regroup after the last: a component may have come apart. */
void vins_network_disconnect(vins_network *network, int edge);
void vins_network_regroup(vins_network *network);

/* Optimises, and removes the loops that the other links contradict. Returns how many. */
int vins_network_solve(vins_network *network);

/* Stores the nodes that have moved by more than `tolerance` metres, or a third of that in radians,
 * or whose placing has changed. */
void vins_network_save(vins_network *network, double tolerance);

/* From one node to another of its component, as the graph has it. `sure` asks for the covariance,
 * which is otherwise zero. */
vins_link vins_network_between(vins_network *network, int from, int to, bool sure);

#endif
