/* Finds a frame in a map's keyframes: where the estimate expects them, or by appearance. Each
 * function takes the map's lock only to choose candidates, and aligns without it. */
#ifndef VINS_MAP_LOOKOUT_H
#define VINS_MAP_LOOKOUT_H

#include "estimator/map/map_data.h"

enum { VINS_MAX_SIGHTINGS = 8 };

#define VINS_COVERED 0.5 /* the overlap at which a view needs no keyframe of its own */

/* A keyframe with which the frame aligned. */
typedef struct {
  int node;
  vins_link link; /* from the node to the frame's IMU */
  double overlap, agreement;
} vins_sighting;

/* One frame's search. Fill the first four fields, and zero the rest. */
typedef struct {
  vins_map *map;
  const vins_settings *settings;
  const vins_frame *frame;
  const vins_rig *rig;
  vins_sighting sightings[VINS_MAX_SIGHTINGS];
  int count;
  int tried[VINS_MAX_SIGHTINGS], tried_count; /* by expectation, found or not */
  bool missed; /* a keyframe that should have covered the view did not align: */
  int missed_node;
} vins_lookout;

/* `belief` runs from `node` to the frame. Looks for one keyframe that covers the view, and returns
 * whether it found it. */
bool vins_look_for_cover(vins_lookout *lookout, int node, const vins_link *belief);

/* Looks for keyframes with any useful overlap, old ones among them, until it has `wanted`. */
void vins_look_around(vins_lookout *lookout, int node, const vins_link *belief, int wanted);

/* Looks for keyframes that resemble `features`, and verifies them by geometry and by alignment.
 * `node` is the last at which the robot was, or VINS_NO_NODE. Where two places in the map fit the
 * view alike, and nothing tells which is meant, it takes neither. */
void vins_look_by_appearance(vins_lookout *lookout, const vins_features *features, int node);

#endif
