/* A simulated robot that maps, with its poses kept as storage keeps them: by their anchors. */
#ifndef TESTS_ROVER_H
#define TESTS_ROVER_H

#include "clients/sim/sim.h"
#include "estimator/map/mapper.h"

typedef struct {
  sim_robot *sim; /* borrowed */
  vins_rig rig;
  vins_map *map;
  uint32_t session;
  bool localise_only;
  bool real_vio;      /* or else the odometry is the truth, spoilt by: */
  double yaw_drift;   /* rad/m */
  double scale_drift; /* the share by which distances are too long */
} rover_options;

typedef struct {
  int64_t t_ns;
  vins_pose truth, odometry, live;
  bool placed, anchored;
  vins_anchor anchor;
} rover_pose;

typedef struct {
  rover_options options;
  vins_frame *frame;
  vins_vio *vio;
  vins_mapper *mapper;
  vins_odometry odometry;
  vins_fused fused;
  size_t next_imu;
  bool blind;   /* while set, the mapper gets no images */
  double cpu_s; /* the mapper's */
  int false_loop_warnings, not_placed_warnings;
  rover_pose *poses;
  size_t count;
} rover;

/* These exit on failure. */
rover *rover_new(rover_options options);
void rover_free(rover *r);

/* Steps through the simulator's frames from `first` up to `end`. */
void rover_drive(rover *r, size_t first, size_t end);

/* Starts spoilt odometry again, in a frame that is off by `jump`. */
void rover_reset(rover *r, vins_pose jump);

void rover_finish(rover *r);

/* A past pose after the corrections so far, by the nodes that `store` holds. */
vins_pose rover_corrected(const rover *r, const vins_store *store, size_t index);

typedef enum { ROVER_ODOMETRY, ROVER_LIVE, ROVER_CORRECTED } rover_estimate;

/* Each rover's RMS error, under one rigid alignment of them all. Live poses count once placed. */
void rover_errors(double *rms, const rover *const *rovers, int count, const vins_store *store,
                  rover_estimate estimate);
double rover_error(const rover *r, const vins_store *store, rover_estimate estimate);

typedef struct {
  int nodes, unplaced, factors, loops;
  double worst_loop_m; /* against the truth, where both nodes are one of the rovers' */
} rover_census;

rover_census rover_inspect(const vins_store *store, const rover *const *rovers, int count);

#endif
