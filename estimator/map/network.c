#include "estimator/map/network.h"

#include "estimator/camera/rectify.h"
#include "estimator/core/error.h"
#include "estimator/map/bytes.h"
#include "estimator/math/pose.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
  /* Links between two keyframes share those keyframes' errors, so more would add only certainty. */
  MOST_MEASUREMENTS = 3,
  LOADED_SUPPORT = 2, /* a loop that is loaded has lasted a session */
  GRAVITY_BYTES = VINS_TAG_BYTES + 4 * 8,
  SERIALS = 0x7fffffff,
};

#define ROBUST_SIGMAS 4.0
#define CONTRADICTED 400.0 /* chi-square */

static uint64_t new_id(vins_network *network, uint32_t session) {
  return vins_store_id(session, VINS_LAYER_FUSED, ++network->serial & SERIALS);
}

static void note_id(vins_network *network, uint64_t id) {
  if ((id & SERIALS) > network->serial) network->serial = id & SERIALS;
}

static void *with_room(void *array, int count, int *capacity, size_t size) {
  if (count < *capacity) return array;
  void *grown = realloc(array, (2 * (size_t)count + 64) * size);
  if (grown) *capacity = 2 * count + 64;
  return grown;
}

/* ---- Components ---- */

/* Position and heading only: gravity fixes the rest. */
static void pin(vins_network *network, int index) {
  static const double covariance[36] = {
      [0] = 1e-8, [7] = 1e-8, [14] = 1e-8, [21] = 1, [28] = 1, [35] = 1e-8};
  vins_network_node *node = network->nodes + index;
  if (node->gauge == VINS_GRAPH_NONE)
    node->gauge = vins_graph_add_prior(network->graph, index, node->T_map_imu, covariance);
}

static void unpin(vins_network *network, int index) {
  vins_graph_remove_factor(network->graph, network->nodes[index].gauge);
  network->nodes[index].gauge = VINS_GRAPH_NONE;
}

static int root_of(vins_network_node *nodes, int i) {
  while (nodes[i].component != i) i = nodes[i].component = nodes[nodes[i].component].component;
  return i;
}

void vins_network_regroup(vins_network *network) {
  vins_network_node *nodes = network->nodes;
  for (int i = 0; i < network->node_count; i++) nodes[i].component = i;
  for (const vins_network_edge *e = network->edges; e < network->edges + network->edge_count; e++) {
    if (e->factor == VINS_GRAPH_NONE) continue;
    int a = root_of(nodes, e->ends[0]), b = root_of(nodes, e->ends[1]);
    bool a_leads = a == network->placed || (b != network->placed && a < b);
    nodes[a_leads ? b : a].component = a_leads ? a : b;
  }
  for (int i = 0; i < network->node_count; i++) {
    nodes[i].component = root_of(nodes, i);
    (nodes[i].component == i ? pin : unpin)(network, i);
  }
  network->changed = true;
}

/* Moves the later or unplaced of two components to where a link between them puts it. */
static void merge(vins_network *network, int from, int to, vins_pose T_from_to) {
  vins_network_node *nodes = network->nodes;
  int kept = nodes[from].component, moved = nodes[to].component;
  vins_pose shift =
      pose_mul(pose_mul(nodes[from].T_map_imu, T_from_to), pose_inverse(nodes[to].T_map_imu));
  if (moved == network->placed || (kept != network->placed && moved < kept))
    kept = moved, moved = nodes[from].component, shift = pose_inverse(shift);
  unpin(network, moved);
  for (int i = 0; i < network->node_count; i++) {
    if (nodes[i].component != moved) continue;
    nodes[i].component = kept;
    nodes[i].T_map_imu = pose_mul(shift, nodes[i].T_map_imu);
    vins_graph_set_pose(network->graph, i, nodes[i].T_map_imu);
  }
}

/* ---- Nodes and links ---- */

static int append_node(vins_network *network, const vins_stored_node *stored) {
  int index = network->node_count;
  vins_network_node *nodes =
      with_room(network->nodes, index, &network->node_capacity, sizeof *nodes);
  if (!nodes) return VINS_NO_NODE;
  network->nodes = nodes;
  if (vins_graph_add_pose(network->graph, stored->T_map_imu) != index) return VINS_NO_NODE;
  nodes[index] = (vins_network_node){*stored,
                                     stored->T_map_imu,
                                     index,
                                     VINS_GRAPH_NONE,
                                     {.first = index, .T_run_imu = pose_identity()},
                                     VINS_NO_EDGE};
  if (stored->placed && network->placed == VINS_NO_NODE) network->placed = index;
  network->changed = true;
  return network->node_count++;
}

int vins_network_add_node(vins_network *network, uint32_t session, const vins_new_node *node) {
  vins_stored_node stored = {new_id(network, session), node->t_ns, node->T_map_imu,
                             network->placed == VINS_NO_NODE};
  int index = append_node(network, &stored);
  if (index == VINS_NO_NODE) return index;
  pin(network, index);
  vins_graph_add_tilt(network->graph, index, node->up, node->tilt_sigma);
  uint8_t data[GRAVITY_BYTES];
  vins_stored_factor gravity = {
      new_id(network, session), VINS_FACTOR_GRAVITY, stored.id, stored.id, {data, sizeof data}};
  vins_bytes out = vins_bytes_over(gravity.data);
  vins_put_tag(&out, "GRV", 1);
  vins_put_vec3(&out, node->up);
  vins_put_f64(&out, node->tilt_sigma);
  network->store.put_node(network->store.context, &stored);
  network->store.put_factor(network->store.context, &gravity);
  return index;
}

static void extend_run(vins_network_node *to, const vins_network_node *from,
                       const vins_link *link) {
  const double *C = link->covariance;
  to->run = from->run;
  to->run.rank++;
  to->run.T_run_imu = pose_mul(from->run.T_run_imu, link->T_from_to);
  to->run.position_variance += (C[0] + C[7] + C[14]) / 3;
  to->run.rotation_variance += (C[21] + C[28] + C[35]) / 3;
  to->run.path += v3_norm(link->T_from_to.p);
}

static vins_factor add_factor(vins_network *network, const vins_network_edge *edge) {
  return vins_graph_add_relative(network->graph, edge->ends[0], edge->ends[1], edge->link.T_from_to,
                                 edge->link.covariance);
}

static void make_robust(vins_network *network, const vins_network_edge *edge) {
  vins_graph_set_loss(network->graph, edge->factor,
                      edge->kind == VINS_FACTOR_ODOMETRY ? VINS_LOSS_HUBER : VINS_LOSS_CAUCHY,
                      ROBUST_SIGMAS);
}

static int append_edge(vins_network *network, vins_network_edge edge) {
  int index = network->edge_count;
  vins_network_edge *edges =
      with_room(network->edges, index, &network->edge_capacity, sizeof *edges);
  if (!edges) return VINS_NO_EDGE;
  network->edges = edges;
  edge.factor = add_factor(network, &edge);
  if (edge.factor == VINS_GRAPH_NONE) return VINS_NO_EDGE;
  for (int end = 0; end < 2; end++) {
    edge.next[end] = network->nodes[edge.ends[end]].edges;
    network->nodes[edge.ends[end]].edges = index;
  }
  if (edge.kind == VINS_FACTOR_ODOMETRY)
    extend_run(network->nodes + edge.ends[1], network->nodes + edge.ends[0], &edge.link);
  edges[index] = edge;
  return network->edge_count++;
}

int vins_network_find_edge(const vins_network *network, int a, int b) {
  for (int i = network->nodes[a].edges; i != VINS_NO_EDGE;) {
    const vins_network_edge *edge = network->edges + i;
    int end = edge->ends[1] == a;
    if (edge->ends[!end] == b && edge->kind != VINS_FACTOR_ODOMETRY &&
        edge->factor != VINS_GRAPH_NONE)
      return i;
    i = edge->next[end];
  }
  return VINS_NO_EDGE;
}

bool vins_network_is_settled(const vins_network *network, int a, int b) {
  int edge = vins_network_find_edge(network, a, b);
  return a == b || (edge != VINS_NO_EDGE && network->edges[edge].measurements >= MOST_MEASUREMENTS);
}

static void store_edge(vins_network *network, const vins_network_edge *edge) {
  uint8_t data[VINS_LINK_BYTES];
  vins_link_encode(data, &edge->link);
  network->store.put_factor(network->store.context,
                            &(vins_stored_factor){edge->id,
                                                  edge->kind,
                                                  network->nodes[edge->ends[0]].stored.id,
                                                  network->nodes[edge->ends[1]].stored.id,
                                                  {data, sizeof data}});
  network->changed = true;
}

static void replace_link(vins_network *network, vins_network_edge *edge, const vins_link *link,
                         int measurements) {
  vins_network_edge better = *edge;
  better.link = *link, better.measurements = measurements;
  better.factor = add_factor(network, &better);
  if (better.factor == VINS_GRAPH_NONE) return;
  vins_graph_remove_factor(network->graph, edge->factor);
  *edge = better;
  make_robust(network, edge);
  store_edge(network, edge);
}

static void measure_again(vins_network *network, vins_network_edge *edge, int from,
                          const vins_link *link) {
  vins_link same_way = edge->ends[0] == from ? *link : vins_link_inverse(link);
  if (edge->measurements >= MOST_MEASUREMENTS ||
      vins_link_disagreement(&edge->link, &same_way) > 40)
    return;
  vins_link both = vins_link_combine(&edge->link, &same_way);
  replace_link(network, edge, &both, edge->measurements + 1);
}

/* A wrong calibration misjudges a motion by about its own angle, as a share of that motion. Wrong
 * distances misjudge its length, and mistake some of it for a turn. */
void vins_network_loosen(vins_network *network, uint32_t session, double angle, double scale) {
  for (vins_network_edge *e = network->edges; e < network->edges + network->edge_count; e++) {
    if (e->factor == VINS_GRAPH_NONE || vins_store_id_session(e->id) != session) continue;
    vins_link link = e->link;
    double parallax = v3_norm(link.T_from_to.p) / VINS_USUAL_DISTANCE;
    double doubt = angle * (quat_angle(link.T_from_to.q, quat_identity()) + parallax);
    if (e->kind != VINS_FACTOR_ODOMETRY) doubt += scale * parallax / 2;
    for (int i = 0; i < 6; i++)
      link.covariance[7 * i] += vins_square(doubt * (i < VINS_R ? VINS_USUAL_DISTANCE : 1));
    replace_link(network, e, &link, 1);
  }
}

static vins_factor_kind kind_between(const vins_network_node *a, const vins_network_node *b) {
  bool moments_apart = abs(a->run.rank - b->run.rank) <= 3 ||
                       fabs(vins_seconds(a->stored.t_ns) - vins_seconds(b->stored.t_ns)) < 5;
  return a->run.first == b->run.first && moments_apart ? VINS_FACTOR_ALIGNMENT : VINS_FACTOR_LOOP;
}

static void update(vins_network *network, int steps) {
  if (vins_graph_update(network->graph, steps)) return;
  size_t count;
  const vins_node *moved = vins_graph_moved(network->graph, &count);
  for (size_t i = 0; i < count; i++)
    network->nodes[moved[i]].T_map_imu = vins_graph_pose(network->graph, moved[i]);
}

int vins_network_connect(vins_network *network, uint32_t session, bool odometry, int from, int to,
                         const vins_link *link) {
  int index = odometry ? VINS_NO_EDGE : vins_network_find_edge(network, from, to);
  if (index != VINS_NO_EDGE)
    return measure_again(network, network->edges + index, from, link), index;
  vins_factor_kind kind =
      odometry ? VINS_FACTOR_ODOMETRY : kind_between(network->nodes + from, network->nodes + to);
  index = append_edge(network, (vins_network_edge){.id = new_id(network, session),
                                                   .kind = kind,
                                                   .ends = {from, to},
                                                   .link = *link,
                                                   .measurements = 1,
                                                   .support = 1});
  if (index == VINS_NO_EDGE) return index;
  const vins_network_edge *edge = network->edges + index;
  if (network->nodes[from].component != network->nodes[to].component)
    merge(network, from, to, link->T_from_to);
  /* A loop over much drift starts too far off for a robust loss to pull on it. */
  if (kind == VINS_FACTOR_LOOP &&
      vins_graph_chi2(network->graph, edge->factor) > 4 * vins_square(ROBUST_SIGMAS))
    update(network, 2);
  make_robust(network, edge);
  store_edge(network, edge);
  network->looped |= kind == VINS_FACTOR_LOOP;
  return index;
}

void vins_network_disconnect(vins_network *network, int edge) {
  vins_graph_remove_factor(network->graph, network->edges[edge].factor);
  network->edges[edge].factor = VINS_GRAPH_NONE;
  network->removals++;
  network->store.remove_factor(network->store.context, network->edges[edge].id);
}

int vins_network_solve(vins_network *network) {
  if (!network->changed) return 0;
  update(network, 3);
  int removed = 0;
  for (int i = 0; network->looped && i < network->edge_count; i++) {
    const vins_network_edge *edge = network->edges + i;
    if (edge->kind != VINS_FACTOR_LOOP || edge->factor == VINS_GRAPH_NONE ||
        vins_graph_chi2(network->graph, edge->factor) < CONTRADICTED)
      continue;
    vins_network_disconnect(network, i);
    removed++;
  }
  if (removed) vins_network_regroup(network), update(network, 3);
  network->changed = network->looped = false;
  network->revision++;
  return removed;
}

void vins_network_save(vins_network *network, double tolerance) {
  for (int i = 0; i < network->node_count; i++) {
    vins_stored_node *stored = &network->nodes[i].stored;
    vins_pose T = network->nodes[i].T_map_imu;
    vins_quat turn = quat_mul(T.q, quat_inverse(stored->T_map_imu.q));
    bool placed = vins_network_is_placed(network, i);
    if (placed == stored->placed && v3_distance(T.p, stored->T_map_imu.p) <= tolerance &&
        6 * v3_norm(v3(turn.x, turn.y, turn.z)) <= tolerance)
      continue;
    stored->T_map_imu = T, stored->placed = placed;
    network->store.put_node(network->store.context, stored);
  }
}

vins_link vins_network_between(vins_network *network, int from, int to, bool sure) {
  vins_link link = {.T_from_to =
                        pose_between(network->nodes[from].T_map_imu, network->nodes[to].T_map_imu)};
  if (sure && from != to &&
      !vins_graph_relative_covariance(network->graph, from, to, link.covariance))
    for (int i = 0; i < 36; i++) link.covariance[i] = 0;
  return link;
}

/* ---- Loading ---- */

static vins_status load_node(void *context, const vins_stored_node *node, vins_error *error) {
  if (!vins_pose_is_sound(node->T_map_imu))
    return vins_fail(error, VINS_INVALID, "the pose of stored node %" PRIu64 " is damaged",
                     node->id);
  note_id(context, node->id);
  if (append_node(context, node) != VINS_NO_NODE) return VINS_OK;
  return vins_fail(error, VINS_NO_MEMORY, "no memory for the map's graph");
}

/* Loaded nodes are in order of id. */
static int loaded_node(const vins_network *network, uint64_t id) {
  int low = 0, high = network->node_count;
  while (high - low > 1) {
    int middle = low + (high - low) / 2;
    *(network->nodes[middle].stored.id <= id ? &low : &high) = middle;
  }
  return high && network->nodes[low].stored.id == id ? low : VINS_NO_NODE;
}

static vins_status load_gravity(vins_network *network, int node, vins_blob data,
                                vins_error *error) {
  vins_bytes in = vins_bytes_over(data);
  if (vins_get_tag(&in, "GRV", 1, error)) return VINS_INVALID;
  vins_vec3 up = vins_get_vec3(&in);
  double sigma = vins_get_f64(&in);
  in.failed |= fabs(v3_norm(up) - 1) > 1e-3 || sigma < 1e-9;
  if (!in.failed) vins_graph_add_tilt(network->graph, node, up, sigma);
  return vins_bytes_finish(&in, "gravity factor", error);
}

/* A factor whose node was never stored, as on a full disk, is passed over. */
static vins_status load_factor(void *context, const vins_stored_factor *factor, vins_error *error) {
  vins_network *network = context;
  vins_network_edge edge = {
      .id = factor->id,
      .kind = factor->kind,
      .ends = {loaded_node(network, factor->from), loaded_node(network, factor->to)},
      .measurements = MOST_MEASUREMENTS,
      .support = LOADED_SUPPORT};
  note_id(network, factor->id);
  if (edge.ends[0] == VINS_NO_NODE || edge.ends[1] == VINS_NO_NODE) return VINS_OK;
  if (factor->kind == VINS_FACTOR_GRAVITY)
    return load_gravity(network, edge.ends[0], factor->data, error);
  if (vins_link_decode(&edge.link, factor->data, error)) return VINS_INVALID;
  int index = factor->kind <= VINS_FACTOR_LOOP ? append_edge(network, edge) : VINS_NO_EDGE;
  if (index == VINS_NO_EDGE)
    return vins_fail(error, VINS_INVALID, "stored factor %" PRIu64 " does not fit the graph",
                     factor->id);
  make_robust(network, network->edges + index);
  return VINS_OK;
}

vins_status vins_network_load(vins_network *network, const vins_store *store, vins_error *error) {
  *network = (vins_network){.store = *store, .graph = vins_graph_new(NULL), .placed = VINS_NO_NODE};
  if (!network->graph) return vins_fail(error, VINS_NO_MEMORY, "no memory for the map's graph");
  vins_store_visitor visitor = {network, load_node, load_factor};
  vins_status status = store->load(store->context, VINS_LAYER_FUSED, &visitor, error);
  if (status || !network->node_count) return status;
  vins_network_regroup(network);
  /* This only readies the covariances: poses stay as stored until a session changes the map. */
  vins_graph_update(network->graph, 1);
  network->changed = false;
  network->revision = 1;
  return VINS_OK;
}

void vins_network_release(vins_network *network) {
  vins_graph_free(network->graph);
  free(network->nodes);
  free(network->edges);
}
