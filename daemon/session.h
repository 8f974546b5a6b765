/* One stretch of a robot's stream over which time runs forward: its pipelines and its results. */
#ifndef VINSD_DAEMON_SESSION_H
#define VINSD_DAEMON_SESSION_H

#include "daemon/job.h"
#include "daemon/meter.h"
#include "estimator/core/warnings.h"
#include "estimator/direct/direct.h"
#include "estimator/feed/feed.h"
#include "proto/wire.h"
#include "storage/storage.h"

#include <stdatomic.h>

/* Arrays by estimate are indexed with the wire's numbers, and leave BEST unused. */
enum { VINSD_ESTIMATES = PB_ENUM(ESTIMATE, FUSED) + 1 };

static inline vinsd_stored_estimate vinsd_stored_as(pb_estimate estimate) {
  return estimate == PB_ENUM(ESTIMATE, VIO)      ? VINSD_STORED_VIO
         : estimate == PB_ENUM(ESTIMATE, DIRECT) ? VINSD_STORED_DIRECT
                                                 : VINSD_STORED_FUSED;
}

typedef enum {
  VINSD_STAGE_DECODE, /* with the pyramids */
  VINSD_STAGE_TRACK,
  VINSD_STAGE_SOLVE,
  VINSD_STAGE_FUSED,
  VINSD_STAGE_DIRECT,
  VINSD_STAGES
} vinsd_stage;

typedef struct {
  bool exists; /* there has been a pose; while the estimator starts again, this is the last */
  bool placed;
  vins_estimate estimate;
  uint32_t keyframes, loops;
} vinsd_latest;

/* Guarded by the robot's mutex. */
typedef struct {
  vinsd_latest latest[VINSD_ESTIMATES];
  vins_pose T_map_odom;
  vins_rig rig; /* as calibrated so far */
  vins_feed_counts feed;
  uint64_t imu_received, frames_received, frames_processed, bytes_received;
  uint64_t frames_dropped, frames_rejected, frames_unmapped;
  uint32_t tracks;
  vinsd_rate imu_rate, frame_rate;
  vinsd_histogram latency;
  struct {
    double cpu_s;
    uint64_t calls;
  } stages[VINSD_STAGES];
} vinsd_report;

typedef struct vinsd_session {
  vinsd_job ending; /* names the robot */
  vinsd_session_info info;
  vinsd_report report;

  /* The odometry lane's. */
  vins_feed *feed;
  vins_vio *vio;
  int64_t last_t_ns;
  bool in_gap; /* its steps are being kept from mapping */
  vins_warnings warnings;

  /* The mapping lane's. */
  vins_mapper *mapper;
  vins_direct *direct;
  vins_store *private_store; /* where `direct` works if the stored map must not change */
  vins_map *private_map;
  vins_warnings mapping_warnings;
  _Atomic int64_t direct_lookahead_ns; /* for the odometry lane to read */
} vinsd_session;

/* Builds the pipelines, and records the session in the map's file. */
vinsd_session *vinsd_session_new(struct vinsd_robot *robot, bool first, vins_error *error);

/* Each lane lets go of its pipelines as the session's end passes through it. */
void vinsd_session_stop_odometry(vinsd_session *session);
void vinsd_session_stop_mapping(vinsd_session *session);
void vinsd_session_free(vinsd_session *session);

/* Makes a frame's pose the latest, publishes it and stores it. The first estimate to be served for
 * a frame gives its latency. Poses that are not finite are never served. */
void vinsd_session_serve(vinsd_session *session, pb_estimate estimate,
                         const vinsd_stored_pose *pose, double arrival_s);

/* Charges the thread's CPU time since `*since_s` to a stage, and moves `*since_s` on. */
void vinsd_session_charge(vinsd_session *session, vinsd_stage stage, double *since_s);

/* Queues the calibration, the correction and the status for the map's file. */
void vinsd_session_checkpoint(vinsd_session *session, bool closed);

/* Whether the masks of the robot's Open can be read and fit its rig. It needs no map. */
bool vinsd_session_check_masks(struct vinsd_robot *robot, vins_error *error);

#endif
