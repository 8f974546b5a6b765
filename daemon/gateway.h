/* How another thread of the daemon reads its state: by the wire's own queries, as a reader. */
#ifndef VINSD_DAEMON_GATEWAY_H
#define VINSD_DAEMON_GATEWAY_H

#include "proto/wire.h"

#include <stdatomic.h>

#define VINSD_GATEWAY_ENDPOINT "inproc://gateway"

typedef struct vinsd_gateway {
  void *context;      /* ZeroMQ's */
  atomic_bool closed; /* the loop has stopped, and will answer no more */
} vinsd_gateway;

/* Waits for the reply, which lives in `arena`. Returns NULL if the daemon does not answer within
 * a few seconds. Any thread but the loop's may call it, and several may at once. */
const pb_reply *vinsd_gateway_ask(vinsd_gateway *gateway, const pb_request *request,
                                  vinsd_arena *arena);

#endif
