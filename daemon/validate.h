/* What the loop checks of a robot's messages. Nothing here decodes an image. */
#ifndef VINSD_DAEMON_VALIDATE_H
#define VINSD_DAEMON_VALIDATE_H

#include "daemon/robot.h"

/* Checks the names and the estimate that any request may hold. */
vins_status vinsd_validate_request(const pb_request *request, vins_error *error);

vins_status vinsd_validate_open(vinsd_plan *plan, const pb_open *open, const vinsd_config *config,
                                vins_error *error);

/* Refuses a frame that does not fit the rig. One that is merely damaged passes: that happens to
 * sound robots, and the odometry lane drops it with a warning. */
vins_status vinsd_validate_frame(const pb_frame *frame, const vins_rig *rig, vins_error *error);

#endif
