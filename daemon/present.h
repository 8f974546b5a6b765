/* Queries that the loop answers from memory. Each returns false if only the archive can. */
#ifndef VINSD_DAEMON_PRESENT_H
#define VINSD_DAEMON_PRESENT_H

#include "daemon/roster.h"

/* GetPose, GetCorrection, GetCalibration and GetView. */
bool vinsd_present_answer(const vinsd_roster *roster, vinsd_reply *reply);

/* Adds the sessions to a Status. */
bool vinsd_present_sessions(const vinsd_roster *roster, const char *robot, pb_status *status,
                            vinsd_arena *arena);

#endif
