/* Queries about a robot's past, answered from storage. */
#ifndef VINSD_DAEMON_HISTORY_H
#define VINSD_DAEMON_HISTORY_H

#include "daemon/message.h"
#include "daemon/services.h"

/* GetPose, GetTrajectory, GetCorrection and GetCalibration; and the rest of a Status or a Location
 * that the loop has begun. Blocks. */
void vinsd_history_answer(const vinsd_services *services, vinsd_reply *reply);

#endif
