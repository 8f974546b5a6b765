/* Keeps the direct graph in the map's frame, which only `fused` can know. */
#ifndef VINS_DIRECT_DIRECT_PLACE_H
#define VINS_DIRECT_DIRECT_PLACE_H

#include "estimator/direct/direct_graph.h"
#include "estimator/map/mapper.h"

/* Zero is a valid start. */
typedef struct {
  bool was_placed; /* `fused`, at the last update */
  vins_pose T_map_odom;
  uint32_t resets; /* of `fused`, when it was last placed */
  uint32_t stretch;
  bool doubted; /* the placement is to be checked when both next track */
} vins_direct_placer;

/* `own` is in the graph's world, and of the same frame as `fused`. */
void vins_direct_placer_update(vins_direct_placer *placer, vins_direct_graph *graph,
                               const vins_estimate *own, const vins_fused *fused);

#endif
