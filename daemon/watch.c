#include "daemon/watch.h"

#include <zmq.h>

enum { MESSAGES_A_TURN = 64 }; /* then timers, signals and the other sockets have theirs */

static bool readable(void *socket) {
  int events = 0;
  size_t size = sizeof events;
  return zmq_getsockopt(socket, ZMQ_EVENTS, &events, &size) != 0 || events & ZMQ_POLLIN;
}

static void drain(vinsd_watch *watch) {
  for (int i = 0; i < MESSAGES_A_TURN; i++) {
    if (!readable(watch->socket)) {
      uv_idle_stop(&watch->again);
      return;
    }
    watch->receive(watch->context);
  }
  vinsd_watch_recheck(watch);
}

static void on_again(uv_idle_t *handle) { drain(handle->data); }

static void on_poll(uv_poll_t *handle, int status, int events) {
  (void)status;
  (void)events;
  drain(handle->data);
}

void vinsd_watch_recheck(vinsd_watch *watch) {
  if (!uv_is_closing((uv_handle_t *)&watch->again)) uv_idle_start(&watch->again, on_again);
}

bool vinsd_watch_start(vinsd_watch *watch, uv_loop_t *loop) {
  int fd = -1;
  size_t size = sizeof fd;
  if (zmq_getsockopt(watch->socket, ZMQ_FD, &fd, &size) || uv_idle_init(loop, &watch->again) ||
      uv_poll_init(loop, &watch->poll, fd))
    return false;
  watch->poll.data = watch->again.data = watch;
  vinsd_watch_recheck(watch);
  return uv_poll_start(&watch->poll, UV_READABLE, on_poll) == 0;
}
