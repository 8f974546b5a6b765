/* The account that the daemon gives of itself and of its sessions. */
#ifndef VINSD_DAEMON_STATUS_H
#define VINSD_DAEMON_STATUS_H

#include "daemon/session.h"

/* All that stays true once the session has closed. Hold the robot's mutex. */
pb_session_status *vinsd_put_session_status(vinsd_arena *arena, const vinsd_session *session);

/* The robot's current session, with its queues and the state of its storage. For the loop. */
pb_session_status *vinsd_put_robot_status(vinsd_arena *arena, struct vinsd_robot *robot);

/* Fills in the process's CPU time and memory. */
void vinsd_status_add_usage(pb_status *status);

#endif
