#include "estimator/map/map_data.h"

#include "estimator/core/error.h"
#include "estimator/math/pose.h"

#include <stdlib.h>

#define LEAST_OVERLAP 0.2
#define FARTHEST_DRAWN 40.0 /* m: stereo says little of the distance beyond */

void vins_map_lock(vins_map *map) {
  if (map->lock.acquire) map->lock.acquire(map->lock.context);
}

void vins_map_unlock(vins_map *map) {
  if (map->lock.release) map->lock.release(map->lock.context);
}

const vins_store *vins_map_begin(vins_map *map) {
  vins_map_lock(map);
  return &map->network.store;
}

void vins_map_end(vins_map *map) {
  map->network.store.mark(map->network.store.context);
  vins_map_unlock(map);
}

/* A node whose descriptors are lost or damaged still holds the graph together. */
static vins_status load_places(vins_map *map, vins_error *error) {
  const vins_store *store = &map->network.store;
  for (int i = 0; i < map->network.node_count; i++) {
    vins_blob blob = {0};
    bool stored = !store->get_keyframe(store->context, map->network.nodes[i].stored.id,
                                       VINS_PART_DESCRIPTORS, &blob, NULL);
    vins_features *features = stored ? vins_features_decode(blob, NULL) : NULL;
    if (stored) free(blob.data);
    if (!vins_places_reserve(map->places, features ? features->count : 0)) {
      free(features);
      return vins_fail(error, VINS_NO_MEMORY, "no memory for the map's index of places");
    }
    vins_places_add(map->places, features);
  }
  return VINS_OK;
}

vins_map *vins_map_new(const vins_store *store, const vins_lock *lock,
                       const vins_settings *settings, vins_error *error) {
  vins_map *map = calloc(1, sizeof *map);
  if (map) {
    if (lock) map->lock = *lock;
    map->places = vins_places_new();
    map->cache = calloc((size_t)settings->map_cache_keyframes, sizeof *map->cache);
    if (map->cache) map->cache_size = settings->map_cache_keyframes;
  }
  if (!map || !map->places || !map->cache)
    vins_error_set(error, VINS_NO_MEMORY, "no memory for a map");
  else if (!vins_network_load(&map->network, store, error) && !load_places(map, error))
    return map;
  vins_map_free(map);
  return NULL;
}

void vins_map_free(vins_map *map) {
  if (!map) return;
  for (int i = 0; i < map->cache_size; i++) vins_keyframe_release(map->cache[i].keyframe);
  free(map->cache);
  vins_places_free(map->places);
  vins_network_release(&map->network);
  free(map);
}

/* ---- Keyframes ---- */

/* The slot that holds this keyframe, or else the one to give up for it. */
static vins_cache_slot *slot_for(vins_map *map, uint64_t id) {
  vins_cache_slot *oldest = map->cache;
  for (vins_cache_slot *slot = map->cache; slot < map->cache + map->cache_size; slot++) {
    if (slot->keyframe && slot->id == id) return slot;
    if (slot->used < oldest->used) oldest = slot;
  }
  return oldest;
}

static void remember(vins_map *map, uint64_t id, vins_keyframe *keyframe) {
  vins_cache_slot *slot = slot_for(map, id);
  vins_keyframe *evicted = slot->keyframe;
  *slot =
      (vins_cache_slot){id, ++map->cache_clock, keyframe ? vins_keyframe_retain(keyframe) : NULL};
  vins_keyframe_release(evicted);
}

/* Without a keyframe, the depth is left empty. */
static void put_parts(vins_map *map, uint64_t id, vins_blob image, vins_keyframe *keyframe,
                      const vins_features *features) {
  vins_blob parts[VINS_PARTS] = {[VINS_PART_IMAGE] = image};
  if (keyframe) parts[VINS_PART_DEPTH] = vins_keyframe_encode(keyframe);
  if (features) parts[VINS_PART_DESCRIPTORS] = vins_features_encode(features);
  map->network.store.put_keyframe(map->network.store.context, id, parts);
  free(parts[VINS_PART_DEPTH].data);
  free(parts[VINS_PART_DESCRIPTORS].data);
  remember(map, id, keyframe);
}

void vins_map_put_keyframe(vins_map *map, uint64_t id, vins_keyframe *keyframe) {
  put_parts(map, id, keyframe->image, keyframe, NULL);
}

int vins_map_add_keyframe(vins_map *map, uint32_t session, const vins_new_node *node,
                          vins_keyframe *keyframe, vins_features *features) {
  if (!vins_places_reserve(map->places, features->count)) return VINS_NO_NODE;
  int index = vins_network_add_node(&map->network, session, node);
  if (index == VINS_NO_NODE) return index;
  vins_places_add(map->places, features);
  put_parts(map, map->network.nodes[index].stored.id, keyframe->image, keyframe, features);
  return index;
}

vins_keyframe *vins_map_get_keyframe(vins_map *map, uint64_t id) {
  const vins_store *store = &map->network.store;
  vins_blob blob = {0};
  vins_map_lock(map);
  vins_cache_slot *slot = slot_for(map, id);
  vins_keyframe *keyframe =
      slot->keyframe && slot->id == id ? vins_keyframe_retain(slot->keyframe) : NULL;
  if (keyframe) slot->used = ++map->cache_clock;
  uint64_t rewrites = map->rewrites;
  bool read = !keyframe && !store->get_keyframe(store->context, id, VINS_PART_DEPTH, &blob, NULL);
  vins_map_unlock(map);
  if (!read) return keyframe;
  keyframe = vins_keyframe_decode(blob, NULL);
  free(blob.data);
  if (!keyframe) return NULL;
  vins_map_lock(map);
  if (map->rewrites == rewrites) remember(map, id, keyframe);
  vins_map_unlock(map);
  return keyframe;
}

void vins_map_recalibrate(vins_map *map, int node, const vins_rig *rig) {
  vins_map_lock(map);
  uint64_t id = map->network.nodes[node].stored.id;
  vins_map_unlock(map);
  vins_keyframe *old = vins_map_get_keyframe(map, id);
  vins_keyframe *better = old ? vins_keyframe_recalibrate(old, rig) : NULL;
  const vins_store *store = vins_map_begin(map);
  vins_blob image;
  if (old && !store->get_keyframe(store->context, id, VINS_PART_IMAGE, &image, NULL)) {
    put_parts(map, id, image, better, vins_places_features(map->places, node));
    free(image.data);
    map->rewrites++;
  }
  vins_map_end(map);
  vins_keyframe_release(better);
  vins_keyframe_release(old);
}

int vins_map_overlapping(const vins_map *map, int near, const vins_camera *camera,
                         vins_pose T_map_imu, vins_ranked *found, int capacity) {
  const vins_network_node *nodes = map->network.nodes;
  int count = 0;
  for (int i = 0; i < map->network.node_count; i++) {
    const vins_features *features = vins_places_features(map->places, i);
    if (!features || nodes[i].component != nodes[near].component) continue;
    double overlap =
        vins_view_overlap(&features->view, camera, pose_between(nodes[i].T_map_imu, T_map_imu));
    if (overlap > LEAST_OVERLAP)
      count = vins_rank(found, count, capacity, (vins_ranked){i, overlap});
  }
  return count;
}

/* ---- Drawing ---- */

uint64_t vins_map_revision(vins_map *map) {
  vins_map_lock(map);
  uint64_t revision = map->network.revision;
  vins_map_unlock(map);
  return revision;
}

static void draw_graph(vins_map_picture *picture, const vins_network *network) {
  for (int i = 0; i < network->node_count; i++)
    picture->nodes[picture->node_count++] = network->nodes[i].stored;
  for (const vins_network_edge *e = network->edges; e < network->edges + network->edge_count; e++) {
    if (e->kind != VINS_FACTOR_LOOP || e->factor == VINS_GRAPH_NONE) continue;
    for (int end = 0; end < 2; end++)
      picture->loops[picture->loop_count][end] = (uint32_t)e->ends[end];
    picture->loop_count++;
  }
}

static void draw_points(vins_map_picture *picture, const vins_map *map, size_t room, size_t total) {
  size_t credit = 0;
  for (int i = 0; i < map->network.node_count; i++) {
    const vins_features *features = vins_places_features(map->places, i);
    for (int k = 0; features && picture->nodes[i].placed && k < features->count; k++) {
      const vins_feature_point *point = features->points + k;
      if ((credit += room) < total) continue;
      credit -= total;
      if (point->inverse_distance < 1 / FARTHEST_DRAWN) continue;
      vins_vec3 p = v3_add_scaled(features->view.eye, v3_from_floats(point->ray),
                                  1 / point->inverse_distance);
      p = pose_apply(picture->nodes[i].T_map_imu, p);
      picture->points[picture->point_count++] =
          (vins_cloud_point){(float)p.x, (float)p.y, (float)p.z, point->grey};
    }
  }
}

vins_status vins_map_draw(vins_map *map, size_t max_points, vins_map_picture *picture,
                          vins_error *error) {
  const vins_network *network = &map->network;
  size_t total = 0;
  vins_map_lock(map);
  for (int i = 0; i < network->node_count; i++) {
    const vins_features *features = vins_places_features(map->places, i);
    if (features && network->nodes[i].stored.placed) total += (size_t)features->count;
  }
  size_t room = max_points < total ? max_points : total;
  *picture =
      (vins_map_picture){.revision = network->revision,
                         .nodes = calloc((size_t)network->node_count + 1, sizeof *picture->nodes),
                         .loops = calloc((size_t)network->edge_count + 1, sizeof *picture->loops),
                         .points = calloc(room + 1, sizeof *picture->points)};
  bool made = picture->nodes && picture->loops && picture->points;
  if (made) draw_graph(picture, network), draw_points(picture, map, room, total);
  vins_map_unlock(map);
  if (made) return VINS_OK;
  vins_map_picture_free(picture);
  return vins_fail(error, VINS_NO_MEMORY, "no memory for a picture of the map");
}

void vins_map_picture_free(vins_map_picture *picture) {
  free(picture->nodes);
  free(picture->loops);
  free(picture->points);
  *picture = (vins_map_picture){0};
}
