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
} vins_jury;

/* Within a component, whether the graph agrees. Between two, whether gravity does. */
bool vins_jury_admits(vins_network *network, const vins_proposal *proposal);

typedef struct {
  int added, removed; /* links; none of either if the proposal is held */
} vins_ruling;

/* Hears a proposal that was not admitted. */
vins_ruling vins_jury_appeal(vins_jury *jury, vins_network *network, uint32_t session,
                             const vins_proposal *proposal);

#endif
