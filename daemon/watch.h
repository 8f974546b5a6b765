/* A ZeroMQ socket on a libuv loop.
 *
 * ZMQ_FD signals only a change, and any call on the socket may swallow that signal. So the socket
 * is asked for its state after every receive, and before the loop sleeps if it has been used. */
#ifndef VINSD_DAEMON_WATCH_H
#define VINSD_DAEMON_WATCH_H

#include <stdbool.h>
#include <uv.h>

typedef struct {
  void *socket;
  void (*receive)(void *context); /* takes one message, which is there to be taken */
  void *context;
  uv_poll_t poll;
  uv_idle_t again;
} vinsd_watch;

/* Set the first three fields. The handles close with the rest of the loop's. */
bool vinsd_watch_start(vinsd_watch *watch, uv_loop_t *loop);

/* Call it after sending on the socket. */
void vinsd_watch_recheck(vinsd_watch *watch);

#endif
