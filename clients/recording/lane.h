/* One sensor's readings, seen a few ahead, so that a stray stamp can be told from a jump in time
 * and neither stalls a merge with the other sensors. */
#ifndef VINSD_RECORDING_LANE_H
#define VINSD_RECORDING_LANE_H

#include "clients/recording/container.h"

/* How many readings are seen of a camera, and of the IMU, whose are small and many. */
enum { VINSD_LANE_AHEAD = 6, VINSD_LANE_IMU_AHEAD = 64 };

/* Start from zero, with the first three fields set. */
typedef struct {
  vinsd_container *container;
  int sensor;
  vinsd_notices *notices;
  vinsd_reading ahead[VINSD_LANE_IMU_AHEAD]; /* the first is the head */
  int count;                                 /* 0 once all are used */
  int64_t place_ns;   /* the latest stamp that was in line; within a lap it only moves forward */
  int64_t skipped_ns; /* the time that the readings skipped since then stand for */
  bool started, drained;
  bool jumped; /* back in time: the head waits for a new lap, or to be skipped */
} vinsd_lane;

/* Moves to the first reading, then to each next. A camera's are put in order, and its repeated and
 * stray stamps dropped, so that they can be paired. The IMU's go on as they are, for the daemon to
 * judge. */
vins_status vinsd_lane_advance(vinsd_lane *lane, vins_error *error);
void vinsd_lane_release(vinsd_lane *lane);

/* The two ways on for a lane that has jumped: from its new time, or without its head. */
vins_status vinsd_lane_start_lap(vinsd_lane *lane, vins_error *error);
vins_status vinsd_lane_skip(vinsd_lane *lane, vins_error *error);

/* Whether it has jumped, or looks about to. */
bool vinsd_lane_nears_jump(const vinsd_lane *lane);

/* The median stamp of the readings ahead, and the median and the longest step between them. */
int64_t vinsd_lane_time(const vinsd_lane *lane);
int64_t vinsd_lane_period(const vinsd_lane *lane);
int64_t vinsd_lane_longest_step(const vinsd_lane *lane);

#endif
