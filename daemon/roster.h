/* The robots, as the loop knows them: it admits their messages and acknowledges them. */
#ifndef VINSD_DAEMON_ROSTER_H
#define VINSD_DAEMON_ROSTER_H

#include "daemon/guard.h"
#include "daemon/robot.h"

enum { VINSD_KEPT_SESSIONS = 64 };

/* A session that has closed. */
typedef struct {
  char robot[VINSD_NAME_SIZE];
  uint32_t session;
  uint64_t token, sequence;
  bool closed_by_robot; /* so a Close that is sent again gets the same answer: */
  vins_error outcome;
  uint8_t *status; /* a packed SessionStatus, or NULL for an empty slot */
  size_t status_size;
} vinsd_past_session;

/* Set `services` and `guard`, and zero the rest. Only the loop's thread uses it. */
typedef struct {
  vinsd_services *services;
  const vinsd_guard *guard;
  vinsd_robot *robots;                          /* newest first */
  vinsd_past_session past[VINSD_KEPT_SESSIONS]; /* a ring */
  uint64_t past_count;
  bool stopping;
} vinsd_roster;

/* Deals with Open, Data, Flush, Close and Reset. Returns false if the reply is ready to be sent,
 * and true if a lane has taken it. */
bool vinsd_roster_admit(vinsd_roster *roster, vinsd_reply *reply);

/* Deals with a robot's job that has come back from the lanes. Returns a reply to send, or NULL. */
vinsd_reply *vinsd_roster_collect(vinsd_roster *roster, vinsd_job *job);

/* The robot of that name that is open or closing, or NULL. */
vinsd_robot *vinsd_roster_find(const vinsd_roster *roster, const char *name);

/* Ends an open stream without being asked. */
void vinsd_roster_dismiss(vinsd_robot *robot, const char *reason);

/* Call it several times a second: it closes idle streams, or all when stopping, and frees them. */
void vinsd_roster_tend(vinsd_roster *roster);

/* Once no robot is left. */
void vinsd_roster_clear(vinsd_roster *roster);

#endif
