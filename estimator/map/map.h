/* One map, shared by all the sessions in it: the fused graph, the index of places, and a bounded
 * cache of the keyframes in its store.
 *
 * Every function here and in mapper.h takes the map's lock itself, and only around shared state,
 * so sessions on different threads may call them at once. */
#ifndef VINS_MAP_MAP_H
#define VINS_MAP_MAP_H

#include "estimator/core/settings.h"
#include "estimator/direct/keyframe.h"

typedef struct vins_map vins_map;

/* The caller's mutex. It is never taken twice by one thread. */
typedef struct {
  void *context;
  void (*acquire)(void *context);
  void (*release)(void *context);
} vins_lock;

/* Loads what `store` holds. Copies `store` and `lock`, whose contexts must outlive the map; `lock`
 * may be NULL for one thread. Returns NULL, with the reason, if the stored graph is damaged. */
vins_map *vins_map_new(const vins_store *store, const vins_lock *lock,
                       const vins_settings *settings, vins_error *error);

/* Free its mappers first. */
void vins_map_free(vins_map *map);

/* For a pipeline that keeps a layer of its own: begin takes the lock and gives the store, and end
 * marks the store consistent and releases the lock. Call nothing else on the map in between. */
const vins_store *vins_map_begin(vins_map *map);
void vins_map_end(vins_map *map);

/* Stores and caches a keyframe. Call it between vins_map_begin and vins_map_end, with the write of
 * the keyframe's node. The caller keeps its own reference. */
void vins_map_put_keyframe(vins_map *map, uint64_t id, vins_keyframe *keyframe);

/* A new reference, from the cache or else the store; NULL if the keyframe is missing or damaged. */
vins_keyframe *vins_map_get_keyframe(vins_map *map, uint64_t id);

/* The fused graph, for drawing. */
typedef struct {
  uint64_t revision; /* as vins_map_revision */
  vins_stored_node *nodes;
  uint32_t (*loops)[2];     /* indices of nodes */
  vins_cloud_point *points; /* of the placed nodes, in the map's frame */
  size_t node_count, loop_count, point_count;
} vins_map_picture;

/* Changes whenever the picture would. */
uint64_t vins_map_revision(vins_map *map);

/* Thins the points evenly to at most `max_points`. Reads nothing from the store. */
vins_status vins_map_draw(vins_map *map, size_t max_points, vins_map_picture *picture,
                          vins_error *error);
void vins_map_picture_free(vins_map_picture *picture);

#endif
