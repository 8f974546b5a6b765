/* One session's `direct` estimate: photometric alignments with keyframes, and preintegration,
 * smoothed in one graph. It needs no VIO. One thread at a time may use it. */
#ifndef VINS_DIRECT_DIRECT_H
#define VINS_DIRECT_DIRECT_H

#include "estimator/map/mapper.h"

typedef struct vins_direct vins_direct;

typedef struct {
  vins_estimate estimate; /* at the frame's stamp */
  bool placed;            /* it is in the map's frame, and not in the session's own */
  bool anchored;          /* `anchor` is set, and its node is in the store */
  vins_anchor anchor;
  bool revises; /* `revised` anchors the frame before, which came before its run had a keyframe */
  vins_anchor revised;
  uint32_t keyframes, loops; /* that this session has added */
} vins_direct_result;

/* Keeps its keyframes and their graph in the direct layer of `map`, which must outlive it.
 * `session` is the session's number within the map, from 1. Returns NULL, with the reason in
 * `error`, for a bad rig or without memory. */
vins_direct *vins_direct_new(vins_map *map, uint32_t session, const vins_rig *rig,
                             const vins_settings *settings, vins_error *error);
void vins_direct_free(vins_direct *direct);

/* Of camera 0's size. Keyframes take nothing from where it is zero. */
vins_status vins_direct_set_mask(vins_direct *direct, vins_image mask, vins_error *error);

/* Starts from a known state, at the first frame at or after its stamp. */
void vins_direct_start_from(vins_direct *direct, const vins_state *state);

/* Starts again at the next frame, from the last pose, with a new reset count. */
void vins_direct_reset(vins_direct *direct);

/* Give it every sample, even where frames are skipped. One that is out of order is ignored. */
void vins_direct_add_imu(vins_direct *direct, const vins_imu_sample *samples, size_t count);

/* How far past a frame's stamp the samples should reach before that frame is stepped. */
int64_t vins_direct_lookahead_ns(const vins_direct *direct);

/* Estimates the state at the frame's stamp. Refuses a frame
 * that is not later than the last. `odometry` is what the VIO made of this frame, or NULL without
 * a VIO; it lends its calibration and a start, and nothing else. `result` is filled on failure
 * too. */
vins_status vins_direct_step(vins_direct *direct, const vins_frame *frame,
                             const vins_odometry *odometry, vins_direct_result *result,
                             vins_error *error);

/* Call it after each step, with what `fused` made of the same frame, and it revises `result`.
 * Nothing else places the estimate. It is placed when `fused` is, moved if `fused` jumps away from
 * it, and no longer placed if `fused` is cut loose. The nodes stored since the last loss or
 * reset follow. */
void vins_direct_place(vins_direct *direct, const vins_fused *fused, vins_direct_result *result);

/* Call it when the session ends: settles the graph and stores every node that has moved. */
void vins_direct_finish(vins_direct *direct);

/* Takes the oldest unread warning. Returns false if there is none. */
bool vins_direct_next_warning(vins_direct *direct, vins_warning *warning);

#endif
