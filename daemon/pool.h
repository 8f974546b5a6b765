/* Worker threads, and the serial lanes that share them.
 *
 * A lane runs on one thread at a time. After each turn it goes to the back of the queue, so lanes
 * that have work get equal numbers of turns. */
#ifndef VINSD_DAEMON_POOL_H
#define VINSD_DAEMON_POOL_H

#include "daemon/priority.h"

#include <stdbool.h>

typedef struct vinsd_pool vinsd_pool;

/* Set the first three fields, and zero the rest. */
typedef struct vinsd_lane {
  vinsd_pool *pool;
  bool (*turn)(void *context); /* does a little work; returns whether more may be left */
  void *context;
  struct vinsd_lane *next;
  bool queued, running, woken;
} vinsd_lane;

/* NULL if the threads cannot be made. */
vinsd_pool *vinsd_pool_new(const char *name, int threads, vinsd_priority priority);

/* Waits for the lanes that still have work. */
void vinsd_pool_free(vinsd_pool *pool);

/* Has the lane take at least one more turn. */
void vinsd_lane_wake(vinsd_lane *lane);

/* Whether the pool is done with the lane: it may then be freed, if nobody will wake it. */
bool vinsd_lane_is_idle(vinsd_lane *lane);

#endif
