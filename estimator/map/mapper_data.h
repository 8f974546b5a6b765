/* The inside of a mapper, and its dealings with the map. */
#ifndef VINS_MAP_MAPPER_DATA_H
#define VINS_MAP_MAPPER_DATA_H

#include "estimator/core/warnings.h"
#include "estimator/map/jury.h"
#include "estimator/map/ledger.h"
#include "estimator/map/lookout.h"
#include "estimator/map/mapper.h"
#include "estimator/map/trail.h"

struct vins_mapper {
  vins_map *map;
  uint32_t session;
  vins_settings settings;
  vins_rig rig; /* the calibration in use, which follows the VIO's in steps */
  int stale;    /* this session's nodes below this index were built under an older one */
  vins_keyframe_builder *builder;
  vins_trail trail;
  vins_jury jury;
  vins_warnings warnings;
  vins_fused fused;
  vins_ledger ledger;
  uint64_t removals; /* of the network's, how many it has heeded */
  bool map_is_empty;
  vins_anchor revised[2 * VINS_TRAIL_FRAMES + VINS_LEDGER_POSES];
  double node_covariance[36]; /* of the fix's node, in its component */
  int followed; /* older keyframes that the robot has gone through since it last added one */
  int strays;   /* surveys in a row that contradicted a localise-only robot's fix */
  double opened_s, next_calibration_s;
  double began_s, fixed_s, next_survey_s, next_search_s; /* sensor time */
};

static inline bool vins_mapper_is_tied(const vins_mapper *mapper) {
  return mapper->trail.fix.node != VINS_NO_NODE;
}

/* Recalibrates a few of the stale keyframes, the newest first. */
void vins_mapper_refresh_keyframes(vins_mapper *mapper);

/* Hold the map's lock for each of the rest. */

/* Fixes on the best sighting that has enough overlap and that the graph can believe. One that
 * places the robot comes first, whatever its overlap. */
bool vins_mapper_fix_on_best(vins_mapper *mapper, const vins_lookout *lookout,
                             double least_overlap);

/* Adds the frame as a node, linked to what it sighted. Takes `features`, unless it returns false
 * for want of memory. */
bool vins_mapper_extend(vins_mapper *mapper, const vins_lookout *lookout, vins_keyframe *keyframe,
                        vins_features *features);

/* A robot that may not write has no graph to argue with: it gives up a fix when the map is not as
 * expected there, time after time, and it keeps recognising somewhere else. */
void vins_mapper_reconsider(vins_mapper *mapper, const vins_lookout *lookout);

/* Solves and stores the graph if it has changed. `removed` loops are to be warned of. */
void vins_mapper_settle(vins_mapper *mapper, int removed);

/* Another session may have removed a loop on which this one's fix and past poses rest. */
void vins_mapper_heed_removals(vins_mapper *mapper);

/* Brings `mapper->fused` up to date. */
void vins_mapper_report(vins_mapper *mapper, const vins_odometry *odometry);

#endif
