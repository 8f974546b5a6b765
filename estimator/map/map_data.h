/* The inside of a map, for its mappers. Hold the lock to touch any of it. */
#ifndef VINS_MAP_MAP_DATA_H
#define VINS_MAP_MAP_DATA_H

#include "estimator/map/map.h"
#include "estimator/map/network.h"
#include "estimator/map/places.h"

typedef struct {
  uint64_t id, used;
  vins_keyframe *keyframe;
} vins_cache_slot;

struct vins_map {
  vins_lock lock;
  vins_network network;
  vins_places *places;    /* numbered as the nodes are; owns their features */
  vins_cache_slot *cache; /* when full, the least recently used goes */
  int cache_size;
  uint64_t cache_clock;
  uint64_t
      rewrites; /* of stored keyframes: one read before a rewrite must not be cached after it */
};

void vins_map_lock(vins_map *map);
void vins_map_unlock(vins_map *map);

/* Adds a node with its keyframe, and takes `features` if it succeeds. Returns the node, or
 * VINS_NO_NODE without memory. */
int vins_map_add_keyframe(vins_map *map, uint32_t session, const vins_new_node *node,
                          vins_keyframe *keyframe, vins_features *features);

/* Replaces a node's keyframe by one under a better calibration, or empties its depth if that
 * is beyond mending. Takes the lock itself. */
void vins_map_recalibrate(vins_map *map, int node, const vins_rig *rig);

/* The nodes whose views a camera shares, best first, among those in the component of `near`. */
int vins_map_overlapping(const vins_map *map, int near, const vins_camera *camera,
                         vins_pose T_map_imu, vins_ranked *found, int capacity);

#endif
