#include "estimator/map/export.h"

#include "estimator/core/error.h"
#include "estimator/direct/keyframe_data.h"
#include "estimator/map/bytes.h"
#include "estimator/map/link.h"
#include "estimator/math/dense.h"
#include "estimator/math/pose.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define RANGE_DOUBT 0.05 /* a point whose distance is less sure than this share is left out */

typedef struct {
  const vins_store *store;
  vins_sink sink;
  vins_layer layer;
  vins_stored_node *nodes; /* by rising id */
  size_t count, capacity;
} exporter;

static vins_status keep_node(void *context, const vins_stored_node *node, vins_error *error) {
  exporter *e = context;
  if ((e->layer == VINS_LAYER_FUSED && !node->placed) || !vins_pose_is_sound(node->T_map_imu))
    return VINS_OK;
  if (e->count == e->capacity) {
    vins_stored_node *grown = realloc(e->nodes, (2 * e->capacity + 64) * sizeof *grown);
    if (!grown) return vins_fail(error, VINS_NO_MEMORY, "no memory for the map's nodes");
    e->nodes = grown, e->capacity = 2 * e->capacity + 64;
  }
  e->nodes[e->count++] = *node;
  return VINS_OK;
}

/* Sessions that ran without `fused` share no frame. */
static void keep_largest_session(exporter *e) {
  size_t best = 0, most = 0;
  for (size_t i = 0, first = 0; i < e->count; i++) {
    if (vins_store_id_session(e->nodes[i].id) != vins_store_id_session(e->nodes[first].id))
      first = i;
    if (i + 1 - first >= most) best = first, most = i + 1 - first;
  }
  if (best) memmove(e->nodes, e->nodes + best, most * sizeof *e->nodes);
  e->count = most;
}

static vins_status load_nodes(exporter *e, vins_error *error) {
  vins_store_visitor visitor = {e, keep_node, NULL};
  vins_status status = e->store->load(e->store->context, e->layer, &visitor, error);
  if (status || e->count) return status;
  e->layer = VINS_LAYER_DIRECT;
  status = e->store->load(e->store->context, e->layer, &visitor, error);
  keep_largest_session(e);
  return status;
}

static vins_status emit(const exporter *e, const void *bytes, size_t size, vins_error *error) {
  if (!size || e->sink.write(e->sink.context, bytes, size)) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "the export could not be written");
}

/* ---- PLY ---- */

enum { VERTEX_BYTES = 3 * 4 + 3 };

/* Writes one node's vertices to `out`. A keyframe that is missing or damaged has none. */
static vins_status encode_points(vins_bytes *out, const exporter *e, const vins_stored_node *node,
                                 vins_error *error) {
  vins_blob blob;
  vins_status status =
      e->store->get_keyframe(e->store->context, node->id, VINS_PART_DEPTH, &blob, error);
  if (status) return status == VINS_NOT_FOUND || status == VINS_INVALID ? VINS_OK : status;
  vins_error cause;
  vins_keyframe *keyframe = vins_keyframe_decode(blob, &cause);
  free(blob.data);
  if (!keyframe)
    return cause.status == VINS_INVALID ? VINS_OK
                                        : vins_fail(error, cause.status, "%s", cause.message);
  for (int i = 0; i < keyframe->first[keyframe->finest + 1]; i++) {
    const vins_tile *tile = keyframe->tiles + i;
    if (tile->sigma > RANGE_DOUBT * tile->inverse_distance) continue;
    double p[3];
    v3_store(p, pose_apply(node->T_map_imu, vins_keyframe_point(keyframe, tile)));
    for (int k = 0; k < 3; k++) vins_put_f32(out, (float)p[k]);
    for (int k = 0; k < 3; k++) vins_put_uint(out, (uint64_t)tile->pixels.mean, 1);
  }
  vins_keyframe_release(keyframe);
  return VINS_OK;
}

/* Counts the vertices, and with `write` emits them. */
static vins_status visit_points(size_t *count, const exporter *e, bool write, vins_error *error) {
  vins_status status = VINS_OK;
  *count = 0;
  for (size_t i = 0; i < e->count && !status; i++) {
    uint8_t data[VINS_LEVEL_MAX_TILES * VERTEX_BYTES];
    vins_bytes out = vins_bytes_over((vins_blob){data, sizeof data});
    status = encode_points(&out, e, e->nodes + i, error);
    if (!status && write) status = emit(e, data, out.at, error);
    *count += out.at / VERTEX_BYTES;
  }
  return status;
}

vins_status vins_export_ply(const vins_store *store, vins_sink sink, vins_error *error) {
  exporter e = {.store = store, .sink = sink};
  size_t count = 0;
  vins_status status = load_nodes(&e, error);
  if (!status) status = visit_points(&count, &e, false, error);
  char head[256];
  int size = snprintf(head, sizeof head,
                      "ply\nformat binary_little_endian 1.0\nelement vertex %zu\n"
                      "property float x\nproperty float y\nproperty float z\n"
                      "property uchar red\nproperty uchar green\nproperty uchar blue\nend_header\n",
                      count);
  if (!status) status = emit(&e, head, (size_t)size, error);
  if (!status) status = visit_points(&count, &e, true, error);
  free(e.nodes);
  return status;
}

/* ---- g2o ---- */

typedef struct {
  char text[1024];
  size_t size;
} line;

/* An embedding program's locale may write a decimal comma. */
static void add_number(line *l, double value) {
  char *at = l->text + l->size;
  l->size += (size_t)snprintf(at, sizeof l->text - l->size, " %.12g", value);
  char *comma = strchr(at, ',');
  if (comma) *comma = '.';
}

static void add_pose(line *l, vins_pose T) {
  const double numbers[] = {T.p.x, T.p.y, T.p.z, T.q.x, T.q.y, T.q.z, T.q.w};
  for (int i = 0; i < 7; i++) add_number(l, numbers[i]);
}

static vins_status emit_line(const exporter *e, line *l, vins_error *error) {
  l->text[l->size++] = '\n';
  return emit(e, l->text, l->size, error);
}

static int by_id(const void *id, const void *node) {
  uint64_t a = *(const uint64_t *)id, b = ((const vins_stored_node *)node)->id;
  return (a > b) - (a < b);
}

/* g2o's error is in the far node's frame, and its rotation is a quaternion's vector: half an angle.
 */
static bool g2o_information(double information[36], const vins_link *link) {
  double covariance[36];
  pose_carry_covariance(covariance, link->covariance, pose_inverse(link->T_from_to),
                        link->T_from_to, pose_identity());
  for (int i = 0; i < 36; i++) covariance[i] /= (i / 6 < VINS_R ? 1 : 2) * (i % 6 < VINS_R ? 1 : 2);
  return vins_symmetric_inverse(information, covariance, 6);
}

static vins_status emit_edge(void *context, const vins_stored_factor *factor, vins_error *error) {
  const exporter *e = context;
  const vins_stored_node *from = bsearch(&factor->from, e->nodes, e->count, sizeof *from, by_id);
  const vins_stored_node *to = bsearch(&factor->to, e->nodes, e->count, sizeof *to, by_id);
  if (factor->kind > VINS_FACTOR_LOOP || !from || !to) return VINS_OK;
  vins_link link;
  double information[36];
  if (vins_link_decode(&link, factor->data, error)) return VINS_INVALID;
  if (!g2o_information(information, &link)) return VINS_OK;
  line l;
  l.size = (size_t)snprintf(l.text, sizeof l.text, "EDGE_SE3:QUAT %td %td", from - e->nodes,
                            to - e->nodes);
  add_pose(&l, link.T_from_to);
  for (int i = 0; i < 6; i++)
    for (int j = i; j < 6; j++) add_number(&l, information[6 * i + j]);
  return emit_line(e, &l, error);
}

vins_status vins_export_g2o(const vins_store *store, vins_sink sink, vins_error *error) {
  exporter e = {.store = store, .sink = sink};
  vins_status status = load_nodes(&e, error);
  for (size_t i = 0; i < e.count && !status; i++) {
    line l;
    l.size = (size_t)snprintf(l.text, sizeof l.text, "VERTEX_SE3:QUAT %zu", i);
    add_pose(&l, e.nodes[i].T_map_imu);
    status = emit_line(&e, &l, error);
  }
  if (!status && e.count)
    status =
        store->load(store->context, e.layer, &(vins_store_visitor){&e, NULL, emit_edge}, error);
  free(e.nodes);
  return status;
}
