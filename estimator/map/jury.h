/* The last test of a loop: whether the graph can believe it.
 *
 * A loop that the graph's own uncertainty cannot explain is held back. If enough held loops agree
 * with each other, and odometry allows them, they outvote the loops that stood against them. */
#ifndef VINS_MAP_JURY_H
#define VINS_MAP_JURY_H

#include "estimator/map/network.h"

enum { VINS_JURY_SIZE = 32 };

typedef struct {
  int from, to;
  vins_link link;
} vins_proposal;

/* One session's held loops. Zero it to start. */
typedef struct {
  vins_proposal held[VINS_JURY_SIZE]; /* when full, the oldest is forgotten */
  int count;
  int misses; /* keyframes, since the last loop, at which the map was not as it should be */
} vins_jury;

/* Within a component, whether the graph agrees. Between two, whether gravity does. */
bool vins_jury_admits(vins_network *network, const vins_proposal *proposal);

typedef struct {
  int added, removed; /* links; none of either if the proposal is held */
} vins_ruling;

/* Hears a proposal that was not admitted. */
vins_ruling vins_jury_appeal(vins_jury *jury, vins_network *network, uint32_t session,
                             const vins_proposal *proposal);

/* Hears that the view from the new `node` should have matched that of `missed`, and did not. When
 * that has happened more often than the node's run has recognised anything, the run was joined to
 * the wrong place, and is cut loose. Returns how many loops that removed. */
int vins_jury_doubt(vins_jury *jury, vins_network *network, int node, int missed);

#endif
