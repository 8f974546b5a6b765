/* One session's `fused` estimate: the VIO's motion, placed in a map. One thread at a time. */
#ifndef VINS_MAP_MAPPER_H
#define VINS_MAP_MAPPER_H

#include "estimator/map/map.h"
#include "estimator/vio/odometry.h"

typedef struct vins_mapper vins_mapper;

/* How a pose follows its keyframe: T_map_imu = (the node's latest pose) * T_node_imu. */
typedef struct {
  int64_t t_ns;
  uint64_t node;
  vins_pose T_node_imu;
} vins_anchor;

typedef struct {
  vins_estimate estimate; /* in the map's frame; initialising for as long as the VIO is */
  vins_pose T_map_odom;
  bool placed;   /* that frame is the map's own, and not one that has yet to be joined to it */
  bool anchored; /* `anchor` is set, and its node is in the store */
  vins_anchor anchor;
  const vins_anchor *revised; /* better anchors for earlier frames, valid until the next call */
  size_t revised_count;
  uint32_t keyframes, loops; /* that this session has added */
} vins_fused;

/* `session` is the session's number within the map, from 1. With the setting map.localise_only,
 * the mapper writes nothing to the map. */
vins_mapper *vins_mapper_new(vins_map *map, uint32_t session, const vins_rig *rig,
                             const vins_settings *settings, vins_error *error);
void vins_mapper_free(vins_mapper *mapper);

/* Of camera 0's size. Nothing enters the map from where it is zero. */
vins_status vins_mapper_set_mask(vins_mapper *mapper, vins_image mask, vins_error *error);

/* Takes a frame and what the VIO made of it. A few frames may be skipped. `frame` may be NULL or
 * hold tracks: then the estimate just follows the VIO's motion. `fused` is filled on failure too.
 */
vins_status vins_mapper_step(vins_mapper *mapper, const vins_frame *frame,
                             const vins_odometry *odometry, vins_fused *fused, vins_error *error);

/* Says that steps were left out, so that the VIO's corrections in between are not known. The next
 * step begins a new run, which has to find its place in the map again. */
void vins_mapper_break(vins_mapper *mapper);

/* Call it when the session ends: settles the graph, stores every node that has moved, and gives
 * the last step's result again, with any anchors that this revises. */
void vins_mapper_finish(vins_mapper *mapper, vins_fused *fused);

/* Takes the oldest unread warning. Returns false if there is none. */
bool vins_mapper_next_warning(vins_mapper *mapper, vins_warning *warning);

#endif
