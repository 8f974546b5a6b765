#include "estimator/direct/direct_graph.h"

#include <stdlib.h>
#include <string.h>

enum { MOTION = VINS_MOTION_DIM, TRAIL = 4, UNSTORED = 64, SETTLING_STEPS = 10 };

static const double HUBER_SIGMAS = 4;
static const double STORE_BEYOND_M = 2e-3, STORE_BEYOND_RAD = 1e-3;
static const double SEGMENTS_APART_M = 0.5, SEGMENTS_APART_RAD = 0.1;

/* The trail finds its own velocity. A firm prior on it would be a prior on yaw too. */
static const double TRAIL_SPEED_SIGMA = 10;

static const vins_graph_tolerances TOLERANCES = {0.1, 0.01, 1e-4};

/* A state, as it was known when it was the head: from the past alone. */
typedef struct {
  vins_state_nodes nodes;
  vins_state state;
  double motion_covariance[MOTION * MOTION];
} step;

typedef struct {
  vins_factor_kind kind;
  int from, to;
  vins_link link;
} key_link;

struct vins_direct_graph {
  vins_map *map;
  uint32_t session, link_serial, loops;
  vins_placement placement;
  uint32_t stretches;
  vins_graph *smoother;

  vins_key *keys;
  int key_count, key_capacity, stored_keys, retired_keys;

  step trail[TRAIL + 1]; /* the states since the last key's, oldest first */
  int trail_count;
  vins_state_nodes head;
  int64_t head_ns;
  int head_key;

  int segment, segments;
  vins_factor gauge; /* the prior that holds the segment in place, until it joins an older one */

  /* Since the last store. */
  bool young; /* the segment began */
  vins_state_nodes states[UNSTORED];
  key_link links[UNSTORED * VINS_MAX_SIGHTINGS];
  int state_count, link_count;
};

vins_direct_graph *vins_direct_graph_new(vins_map *map, uint32_t session) {
  vins_direct_graph *graph = calloc(1, sizeof *graph);
  if (!graph) return NULL;
  graph->map = map, graph->session = session;
  graph->placement.T_map_world = pose_identity();
  graph->smoother = vins_graph_new(&TOLERANCES);
  if (graph->smoother) return graph;
  free(graph);
  return NULL;
}

void vins_direct_graph_free(vins_direct_graph *graph) {
  if (!graph) return;
  for (int i = graph->stored_keys; i < graph->key_count; i++)
    vins_keyframe_release(graph->keys[i].unstored);
  vins_graph_free(graph->smoother);
  free(graph->keys);
  free(graph);
}

static bool add_head(vins_direct_graph *graph, const vins_state *state) {
  if (graph->state_count == UNSTORED || graph->trail_count > TRAIL) return false;
  vins_state_nodes nodes = vins_graph_add_state(graph->smoother, state);
  if (nodes.pose == VINS_GRAPH_NONE) return false;
  graph->head = graph->states[graph->state_count++] = nodes;
  graph->head_ns = state->t_ns;
  graph->head_key = VINS_NO_KEY;
  graph->trail[graph->trail_count++] = (step){.nodes = nodes};
  return true;
}

static void remove_state(vins_direct_graph *graph, vins_state_nodes nodes) {
  vins_graph_remove_node(graph->smoother, nodes.pose);
  vins_graph_remove_node(graph->smoother, nodes.motion);
}

bool vins_direct_graph_begin(vins_direct_graph *graph, const vins_filter *start) {
  double pose[36], motion[MOTION * MOTION];
  vins_filter_block(pose, start, 0, VINS_POSE_DIM);
  vins_filter_block(motion, start, VINS_POSE_DIM, MOTION);
  graph->young = true;
  graph->trail_count = graph->state_count = 0;
  graph->segment = graph->segments++;
  if (!add_head(graph, &start->state)) return false;
  graph->gauge =
      vins_graph_add_prior(graph->smoother, graph->head.pose, start->state.T_world_imu, pose);
  return graph->gauge != VINS_GRAPH_NONE &&
         vins_graph_add_motion_prior(graph->smoother, graph->head.motion, &start->state, motion) !=
             VINS_GRAPH_NONE;
}

/* Cuts the inertial chain behind the trail's second state, and carries the biases over the cut. */
static void shorten_trail(vins_direct_graph *graph) {
  remove_state(graph, graph->trail[0].nodes);
  memmove(graph->trail, graph->trail + 1, --graph->trail_count * sizeof *graph->trail);
  step *first = graph->trail;
  for (int i = 0; i < 3; i++)
    first->motion_covariance[i * MOTION + i] += vins_square(TRAIL_SPEED_SIGMA);
  vins_graph_add_motion_prior(graph->smoother, first->nodes.motion, &first->state,
                              first->motion_covariance);
}

bool vins_direct_graph_extend(vins_direct_graph *graph, const vins_preint *preint,
                              const vins_state *guess) {
  vins_state_nodes from = graph->head;
  if (graph->young) graph->trail_count = 0; /* every state of a start is kept */
  if (graph->trail_count > TRAIL) shorten_trail(graph);
  if (!add_head(graph, guess)) return false;
  if (vins_graph_add_inertial(graph->smoother, from, graph->head, preint) != VINS_GRAPH_NONE)
    return true;
  remove_state(graph, graph->head);
  graph->state_count--;
  return false;
}

int vins_direct_graph_add_key(vins_direct_graph *graph, vins_keyframe *keyframe) {
  if (graph->key_count == graph->key_capacity) {
    int capacity = 2 * graph->key_capacity + 64;
    vins_key *keys = realloc(graph->keys, capacity * sizeof *keys);
    if (!keys) return VINS_NO_KEY;
    graph->keys = keys, graph->key_capacity = capacity;
  }
  graph->keys[graph->key_count] =
      (vins_key){.id = vins_store_id(graph->session, VINS_LAYER_DIRECT, graph->key_count),
                 .t_ns = graph->head_ns,
                 .node = graph->head.pose,
                 .segment = graph->segment,
                 .T_world_imu = vins_graph_pose(graph->smoother, graph->head.pose),
                 .placement = graph->placement,
                 .view = *vins_keyframe_view(keyframe),
                 .unstored = vins_keyframe_retain(keyframe)};
  graph->trail_count = 0;
  return graph->head_key = graph->key_count++;
}

static bool add_link(vins_direct_graph *graph, int from, vins_node to, const vins_link *link) {
  vins_factor factor = vins_graph_add_relative(graph->smoother, graph->keys[from].node, to,
                                               link->T_from_to, link->covariance);
  vins_graph_set_loss(graph->smoother, factor, VINS_LOSS_HUBER, HUBER_SIGMAS);
  return factor != VINS_GRAPH_NONE;
}

static void shift_stretch(vins_direct_graph *graph, vins_placement placement) {
  for (vins_key *key = graph->keys; key < graph->keys + graph->key_count; key++)
    if (key->placement.stretch == graph->placement.stretch)
      key->placement = placement, key->shifted = true;
  graph->placement = placement;
}

static void join_segment(vins_direct_graph *graph, const vins_key *older) {
  vins_graph_remove_factor(graph->smoother, graph->gauge);
  graph->gauge = VINS_GRAPH_NONE;
  for (int i = 0; i < graph->key_count; i++)
    if (graph->keys[i].segment == graph->segment) graph->keys[i].segment = older->segment;
  graph->segment = older->segment;
  shift_stretch(graph, older->placement);
}

static bool link_keys(vins_direct_graph *graph, const vins_sighting *from, int to,
                      const vins_link *link) {
  if (!add_link(graph, from->key, graph->keys[to].node, link)) return false;
  if (graph->keys[from->key].segment != graph->segment && graph->gauge != VINS_GRAPH_NONE)
    join_segment(graph, &graph->keys[from->key]);
  graph->links[graph->link_count++] =
      (key_link){from->loop ? VINS_FACTOR_LOOP : VINS_FACTOR_ALIGNMENT, from->key, to, *link};
  return true;
}

/* A head that is no key will be removed. So a sighting that informs is tied, through the first
 * sighting, to that one's key instead; the head then needs only one of the two. */
bool vins_direct_graph_sight(vins_direct_graph *graph, const vins_sightings *sightings) {
  const vins_sighting *first = sightings->of;
  bool added = true;
  for (const vins_sighting *s = first; s < first + sightings->count; s++) {
    if (graph->head_key != VINS_NO_KEY) {
      added &= link_keys(graph, s, graph->head_key, &s->link);
    } else if (s != first && s->informs) {
      vins_link back = vins_link_inverse(&first->link), across = vins_link_chain(&s->link, &back);
      added &= link_keys(graph, s, first->key, &across);
    } else {
      added &= add_link(graph, s->key, graph->head.pose, &s->link);
    }
  }
  return added;
}

static bool smooth(vins_direct_graph *graph, int steps) {
  if (vins_graph_update(graph->smoother, steps) != VINS_OK) return false;
  for (vins_key *key = graph->keys; key < graph->keys + graph->key_count; key++)
    key->T_world_imu = vins_graph_pose(graph->smoother, key->node);
  return true;
}

bool vins_direct_graph_solve(vins_direct_graph *graph, int steps, int key, vins_filter *filter) {
  if (!smooth(graph, steps)) return false;
  vins_node nodes[] = {graph->head.pose, graph->head.motion, graph->keys[key].node};
  vins_state head = vins_direct_graph_head(graph);
  if (key == graph->head_key) {
    double covariance[VINS_STATE_DIM * VINS_STATE_DIM];
    if (!vins_graph_covariance(graph->smoother, nodes, 2, covariance)) return false;
    vins_filter_start(filter, &head, covariance);
  } else {
    if (!vins_graph_covariance(graph->smoother, nodes, 3, filter->covariance)) return false;
    filter->state = head;
    filter->T_world_key = graph->keys[key].T_world_imu;
  }
  if (graph->trail_count > 0) {
    step *newest = &graph->trail[graph->trail_count - 1];
    newest->state = head;
    vins_filter_block(newest->motion_covariance, filter, VINS_POSE_DIM, MOTION);
  }
  return true;
}

void vins_direct_graph_settle(vins_direct_graph *graph) { smooth(graph, SETTLING_STEPS); }

static bool has_moved(const vins_key *key, bool exactly) {
  double metres = v3_distance(key->T_world_imu.p, key->T_stored.p);
  if (metres > (exactly ? 0 : STORE_BEYOND_M)) return true;
  return quat_angle(key->T_world_imu.q, key->T_stored.q) > (exactly ? 0 : STORE_BEYOND_RAD);
}

static void store_key(vins_direct_graph *graph, const vins_store *store, vins_key *key) {
  vins_stored_node node = {key->id, key->t_ns,
                           pose_mul(key->placement.T_map_world, key->T_world_imu),
                           key->placement.placed};
  store->put_node(store->context, &node);
  key->T_stored = key->T_world_imu;
  key->shifted = false;
  if (!key->unstored) return;
  vins_map_put_keyframe(graph->map, key->id, key->unstored);
  vins_keyframe_release(key->unstored);
  key->unstored = NULL;
}

static void store_link(vins_direct_graph *graph, const vins_store *store, const key_link *link) {
  uint8_t bytes[VINS_LINK_BYTES];
  vins_link_encode(bytes, &link->link);
  vins_stored_factor factor = {
      vins_store_id(graph->session, VINS_LAYER_DIRECT, graph->link_serial++),
      link->kind,
      graph->keys[link->from].id,
      graph->keys[link->to].id,
      {bytes, sizeof bytes}};
  store->put_factor(store->context, &factor);
  graph->loops += link->kind == VINS_FACTOR_LOOP;
}

void vins_direct_graph_store(vins_direct_graph *graph, bool exactly) {
  const vins_store *store = vins_map_begin(graph->map);
  for (vins_key *key = graph->keys; key < graph->keys + graph->key_count; key++)
    if (key->unstored || key->shifted || has_moved(key, exactly)) store_key(graph, store, key);
  for (int i = 0; i < graph->link_count; i++) store_link(graph, store, &graph->links[i]);
  vins_map_end(graph->map);
  graph->stored_keys = graph->key_count;
  graph->state_count = graph->link_count = 0;
  graph->young = false;
}

vins_placement vins_direct_graph_placement(const vins_direct_graph *graph) {
  return graph->placement;
}

void vins_direct_graph_place(vins_direct_graph *graph, vins_pose T_map_world, bool placed) {
  shift_stretch(graph, (vins_placement){graph->placement.stretch, T_map_world, placed});
  if (graph->stored_keys == 0) return;
  const vins_store *store = vins_map_begin(graph->map);
  for (int i = 0; i < graph->stored_keys; i++)
    if (graph->keys[i].shifted) store_key(graph, store, &graph->keys[i]);
  vins_map_end(graph->map);
}

void vins_direct_graph_break(vins_direct_graph *graph) {
  graph->placement.stretch = ++graph->stretches;
  graph->placement.placed = false;
}

void vins_direct_graph_retire_keys(vins_direct_graph *graph) {
  while (graph->retired_keys < graph->stored_keys)
    graph->keys[graph->retired_keys++].retired = true;
}

void vins_direct_graph_abandon(vins_direct_graph *graph) {
  while (graph->state_count > 0) remove_state(graph, graph->states[--graph->state_count]);
  while (graph->key_count > graph->stored_keys)
    vins_keyframe_release(graph->keys[--graph->key_count].unstored);
  graph->link_count = graph->trail_count = 0;
  graph->young = false;
}

bool vins_direct_graph_is_adrift(const vins_direct_graph *graph) {
  return !graph->young && graph->gauge != VINS_GRAPH_NONE &&
         graph->keys[graph->retired_keys].segment != graph->segment;
}

vins_state vins_direct_graph_head(const vins_direct_graph *graph) {
  return vins_graph_state(graph->smoother, graph->head, graph->head_ns);
}

const vins_key *vins_direct_graph_keys(const vins_direct_graph *graph, int *count) {
  if (count) *count = graph->key_count;
  return graph->keys;
}

vins_keyframe *vins_direct_graph_keyframe(vins_direct_graph *graph, int key) {
  const vins_key *k = &graph->keys[key];
  return k->unstored ? vins_keyframe_retain(k->unstored) : vins_map_get_keyframe(graph->map, k->id);
}

bool vins_direct_graph_link(vins_direct_graph *graph, int from, int to, vins_link *link) {
  const vins_key *a = &graph->keys[from], *b = &graph->keys[to];
  *link = (vins_link){.T_from_to = pose_between(a->T_world_imu, b->T_world_imu)};
  if (a->segment == b->segment)
    return vins_graph_relative_covariance(graph->smoother, a->node, b->node, link->covariance);
  for (int i = 0; i < 6; i++)
    link->covariance[7 * i] = vins_square(i < VINS_R ? SEGMENTS_APART_M : SEGMENTS_APART_RAD);
  return vins_direct_graph_is_adrift(graph);
}

vins_direct_counts vins_direct_graph_count(const vins_direct_graph *graph) {
  vins_graph_counts counts = vins_graph_count(graph->smoother);
  return (vins_direct_counts){graph->stored_keys, graph->loops, counts.nodes, counts.factors};
}
