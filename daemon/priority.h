/* How the kernel ranks the daemon's threads, so that a request is not left waiting behind a frame.
 */
#ifndef VINSD_DAEMON_PRIORITY_H
#define VINSD_DAEMON_PRIORITY_H

typedef enum {
  VINSD_PROMPT,     /* the loop and ZeroMQ: brief work that someone waits for */
  VINSD_STEADY,     /* odometry and the disk */
  VINSD_BACKGROUND, /* mapping */
} vinsd_priority;

/* Ranks the calling thread, and the threads that it makes from now on. Needs no privilege, and does
 * nothing where the kernel refuses. A policy that the operator chose, as with chrt, is kept. */
void vinsd_priority_take(vinsd_priority priority);

#endif
