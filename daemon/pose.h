/* From the estimator's state of the IMU to the pose of the body that is served. */
#ifndef VINSD_DAEMON_POSE_H
#define VINSD_DAEMON_POSE_H

#include "daemon/session.h"
#include "estimator/imu/history.h"

typedef struct {
  vins_estimate estimate;
  vins_pose T_imu_body;
  bool placed;
  bool has_rate;
  vins_vec3 rate; /* of the IMU's turning, in its own frame */
  pb_estimate which;
  uint32_t session;
} vinsd_pose_facts;

pb_pose *vinsd_put_pose(vinsd_arena *arena, const vinsd_pose_facts *facts);

/* Takes the rate from the sample nearest to the estimate's stamp, if one is near. */
void vinsd_pose_add_rate(vinsd_pose_facts *facts, const vins_imu_history *history);

/* BEST becomes the first of FUSED, VIO and DIRECT that is in `runs`; others stay as they are. */
pb_estimate vinsd_resolve_estimate(pb_estimate wanted, const bool runs[VINSD_ESTIMATES]);

/* Until mapping has served a pose, `fused` is the VIO's: uncorrected, and not placed. */
const vinsd_latest *vinsd_latest_of(const vinsd_report *report, pb_estimate which);

/* The session's latest pose, carried to the newest sample of `history` unless that is NULL.
 * Returns false if there has been none. Hold the robot's mutex. */
bool vinsd_latest_pose(vinsd_pose_facts *facts, const vinsd_session *session, pb_estimate which,
                       const vins_imu_history *history);

#endif
