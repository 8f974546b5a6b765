/* The direct pipeline's graph: inertial states joined by preintegration and by alignments.
 *
 * A keyframe's state stays for good, with the few before it. Other states pass through a short
 * trail and are then removed, leaving only what they knew of the biases and any loop that they
 * closed. So the graph grows with the keyframes, and not with time. */
#ifndef VINS_DIRECT_DIRECT_GRAPH_H
#define VINS_DIRECT_DIRECT_GRAPH_H

#include "estimator/direct/direct_filter.h"
#include "estimator/graph/graph.h"
#include "estimator/map/map.h"

enum { VINS_NO_KEY = -1, VINS_MAX_SIGHTINGS = 3 };

/* Where a stretch lies in the map. A stretch is what was tracked without a break, with whatever has
 * been joined to it since: one segment, or several if the calibration changed. */
typedef struct {
  uint32_t stretch;
  vins_pose T_map_world;
  bool placed; /* if not, T_map_world only keeps the poses from jumping */
} vins_placement;

/* What is kept in memory of a keyframe. Keys are numbered in the order they were made. */
typedef struct {
  uint64_t id;
  int64_t t_ns;
  vins_node node;
  int segment; /* keys of one segment are joined by factors; each start begins another */
  vins_pose T_world_imu, T_stored;
  vins_placement placement;
  vins_view view;
  vins_keyframe *unstored;
  bool retired;
  bool shifted; /* its placement has changed since it was stored */
} vins_key;

/* An alignment of the present frame with a key. */
typedef struct {
  int key;
  vins_link link;
  double agreement; /* as in vins_alignment */
  bool informs;     /* it says more of that key than the graph knew: worth keeping for good */
  bool loop;
} vins_sighting;

typedef struct {
  int count;
  vins_sighting of[VINS_MAX_SIGHTINGS];
} vins_sightings;

typedef struct vins_direct_graph vins_direct_graph;

vins_direct_graph *vins_direct_graph_new(vins_map *map, uint32_t session);
void vins_direct_graph_free(vins_direct_graph *graph);

/* Those that add return false without memory or for numbers that the graph refuses. */

/* Begins a segment at this state, whose pose and motion count as independent. */
bool vins_direct_graph_begin(vins_direct_graph *graph, const vins_filter *start);

/* Adds the state at the end of `preint`, which begins at the head, and makes it the head. */
bool vins_direct_graph_extend(vins_direct_graph *graph, const vins_preint *preint,
                              const vins_state *guess);

/* Makes the head a key, with a reference of its own to `keyframe`. VINS_NO_KEY without memory. */
int vins_direct_graph_add_key(vins_direct_graph *graph, vins_keyframe *keyframe);

/* Adds what the head sees. Call it after vins_direct_graph_add_key, if the head is to be one. */
bool vins_direct_graph_sight(vins_direct_graph *graph, const vins_sightings *sightings);

/* Smooths, and fills `filter` with the head and with `key`. */
bool vins_direct_graph_solve(vins_direct_graph *graph, int steps, int key, vins_filter *filter);

/* Writes the new keys and links to the map, with the keys that have moved: noticeably, or with
 * `exactly` at all. */
void vins_direct_graph_store(vins_direct_graph *graph, bool exactly);

/* The present stretch's. One that joins an older stretch takes that one's. */
vins_placement vins_direct_graph_placement(const vins_direct_graph *graph);

/* Sets where the present stretch lies in the map, and stores its keys anew. */
void vins_direct_graph_place(vins_direct_graph *graph, vins_pose T_map_world, bool placed);

/* Begins a stretch that is not placed. The keys so far stay where they are. */
void vins_direct_graph_break(vins_direct_graph *graph);

/* The keys so far are of no more use for aligning: the rig was not as they assume. */
void vins_direct_graph_retire_keys(vins_direct_graph *graph);

/* Takes back the segment if none of it has been stored: a start that came to nothing. */
void vins_direct_graph_abandon(vins_direct_graph *graph);

/* Smooths until nothing moves. */
void vins_direct_graph_settle(vins_direct_graph *graph);

/* Whether this segment has yet to be joined to those before it. */
bool vins_direct_graph_is_adrift(const vins_direct_graph *graph);

vins_state vins_direct_graph_head(const vins_direct_graph *graph);
const vins_key *vins_direct_graph_keys(const vins_direct_graph *graph, int *count);

/* A new reference to a key's keyframe; NULL if the store has lost it. */
vins_keyframe *vins_direct_graph_keyframe(vins_direct_graph *graph, int key);

/* What the graph believes of T_from_to. Across segments that is only a guess, and it says so by a
 * wide covariance. Returns false if `from` is in a segment that this one cannot be joined to. */
bool vins_direct_graph_link(vins_direct_graph *graph, int from, int to, vins_link *link);

typedef struct {
  uint32_t keyframes, loops; /* stored */
  size_t nodes, factors;
} vins_direct_counts;

vins_direct_counts vins_direct_graph_count(const vins_direct_graph *graph);

#endif
