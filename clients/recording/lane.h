/* One sensor's readings, seen a few ahead, so that a stray stamp can be told from a jump in time
 * and neither stalls a merge with the other sensors. */
#ifndef VINSD_RECORDING_LANE_H
#define VINSD_RECORDING_LANE_H

#include "clients/recording/container.h"

enum { VINSD_LANE_AHEAD = 6 };

/* A place in a recording, which only moves forward. Each jump back in time starts a lap. */
typedef struct {
  int lap;
  int64_t t_ns;
} vinsd_place;

/* Start from zero, with the first three fields set. */
typedef struct {
  vinsd_container *container;
  int sensor;
  vinsd_notices *notices;
  vinsd_reading ahead[VINSD_LANE_AHEAD]; /* the first is the head */
  int count;                             /* 0 once all are used */
  vinsd_place place;                     /* of the head */
  bool started, drained;
} vinsd_lane;

/* Moves to the first reading, then to each next. A camera's are put in order, and its repeated and
 * stray stamps dropped, so that they can be paired. The IMU's go on as they are, for the daemon to
 * judge. */
vins_status vinsd_lane_advance(vinsd_lane *lane, vins_error *error);
void vinsd_lane_release(vinsd_lane *lane);

/* The median stamp of the readings ahead, and the median and the longest step between them. */
int64_t vinsd_lane_time(const vinsd_lane *lane);
int64_t vinsd_lane_period(const vinsd_lane *lane);
int64_t vinsd_lane_longest_step(const vinsd_lane *lane);

#endif
