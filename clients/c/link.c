#include "clients/c/link.h"

#include "estimator/core/error.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

enum {
  WATCHED_EVENTS = ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_HANDSHAKE_SUCCEEDED |
                   ZMQ_EVENT_HANDSHAKE_FAILED_AUTH | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |
                   ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL,
};

double vinsd_monotonic_s(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

uint64_t vinsd_random_token(void) {
  uint64_t token = 0;
  if (getrandom(&token, sizeof token, 0) != sizeof token)
    token = (uint64_t)(vinsd_monotonic_s() * 1e9) ^ (uint64_t)getpid() << 40;
  return token ? token : 1;
}

static bool set(void *socket, int option, int value) {
  return zmq_setsockopt(socket, option, &value, sizeof value) == 0;
}

static bool set_keys(void *socket, const vinsd_link_keys *keys) {
  return !keys->server[0] ||
         (zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, keys->server, VINSD_KEY_SIZE) == 0 &&
          zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, keys->public, VINSD_KEY_SIZE) == 0 &&
          zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, keys->secret, VINSD_KEY_SIZE) == 0);
}

/* Nothing is queued for an absent daemon, so that no stale request is delivered later. The identity
 * outlasts a connection, so that a reply that was held back finds the next one. */
static bool set_dealer(void *socket, const char *identity) {
  return set(socket, ZMQ_IMMEDIATE, 1) && set(socket, ZMQ_RCVHWM, 0) &&
         set(socket, ZMQ_HEARTBEAT_IVL, 1000) && set(socket, ZMQ_HEARTBEAT_TIMEOUT, 5000) &&
         zmq_setsockopt(socket, ZMQ_ROUTING_ID, identity, strlen(identity)) == 0;
}

/* A subscriber that is slow to read would not see heartbeats, so it leaves the checking to TCP. */
static bool set_subscriber(void *socket) {
  return set(socket, ZMQ_TCP_KEEPALIVE, 1) && set(socket, ZMQ_TCP_KEEPALIVE_IDLE, 2) &&
         set(socket, ZMQ_TCP_KEEPALIVE_INTVL, 1) && set(socket, ZMQ_TCP_KEEPALIVE_CNT, 4);
}

static bool set_thread(void *socket, vinsd_link_use use) {
  uint64_t threads = use == VINSD_LINK_STREAM ? 2 : 1; /* a bit for each */
  return zmq_setsockopt(socket, ZMQ_AFFINITY, &threads, sizeof threads) == 0;
}

vins_status vinsd_link_open(vinsd_link *link, void *context, vinsd_link_use use,
                            const vinsd_link_keys *keys, vins_error *error) {
  int type = use == VINSD_LINK_SUBSCRIPTION ? ZMQ_SUB : ZMQ_DEALER;
  char address[64];
  snprintf(address, sizeof address, "inproc://%016" PRIx64 "%016" PRIx64, vinsd_random_token(),
           vinsd_random_token());
  void *socket = zmq_socket(context, type), *monitor = zmq_socket(context, ZMQ_PAIR);
  *link = (vinsd_link){.socket = socket, .monitor = monitor};
  /* ZeroMQ's own thread would block on a full monitor, so that has no high-water mark. */
  bool ready = socket && monitor && set(socket, ZMQ_LINGER, 0) && set(monitor, ZMQ_LINGER, 0) &&
               set(monitor, ZMQ_RCVHWM, 0) && set(socket, ZMQ_RECONNECT_IVL, 50) &&
               set(socket, ZMQ_RECONNECT_IVL_MAX, 1000) && set(socket, ZMQ_CONNECT_TIMEOUT, 3000) &&
               set(socket, ZMQ_HANDSHAKE_IVL, 10000) && set_keys(socket, keys) &&
               set_thread(socket, use) &&
               (type == ZMQ_SUB ? set_subscriber(socket) : set_dealer(socket, address + 9)) &&
               zmq_socket_monitor(socket, address, WATCHED_EVENTS) == 0 &&
               zmq_connect(monitor, address) == 0;
  if (ready) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "cannot make a socket: %s", zmq_strerror(errno));
}

vins_status vinsd_link_connect(vinsd_link *link, const char *endpoint, vins_error *error) {
  if (!link->endpoint) link->endpoint = endpoint;
  /* With IPv6 on, a name would resolve to its IPv6 address alone, where few daemons listen. */
  if (set(link->socket, ZMQ_IPV6, strchr(endpoint, '[') != NULL) &&
      zmq_connect(link->socket, endpoint) == 0)
    return VINS_OK;
  return vins_fail(error, VINS_INVALID,
                   "cannot connect to \"%.200s\" (%s): write tcp://HOST:PORT or ipc://PATH",
                   endpoint, zmq_strerror(errno));
}

void vinsd_link_close(vinsd_link *link) {
  if (link->socket) {
    zmq_socket_monitor(link->socket, NULL, 0);
    zmq_close(link->socket);
  }
  if (link->monitor) zmq_close(link->monitor);
  *link = (vinsd_link){0};
}

static void read_news(vinsd_link *link) {
  uint16_t event = 0;
  char address;
  while (zmq_recv(link->monitor, &event, sizeof event, ZMQ_DONTWAIT) >= 0) {
    while (zmq_recv(link->monitor, &address, 1, 0) < 0 && errno == EINTR) continue;
    if (event == ZMQ_EVENT_DISCONNECTED) {
      link->breaks++;
    } else {
      link->denied = event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH;
      link->mismatched = event != ZMQ_EVENT_HANDSHAKE_SUCCEEDED;
    }
  }
}

void vinsd_link_wait(vinsd_link *link, short events, double deadline_s) {
  zmq_pollitem_t items[] = {{.socket = link->socket, .events = events},
                            {.socket = link->monitor, .events = ZMQ_POLLIN}};
  double wait_ms = fmin(ceil(1e3 * (deadline_s - vinsd_monotonic_s())), 60e3);
  if (wait_ms > 0) zmq_poll(items, 2, (long)wait_ms);
  read_news(link);
}

bool vinsd_link_pack(zmq_msg_t *message, const pb_request *request) {
  if (zmq_msg_init_size(message, vinsd__v1__request__get_packed_size(request))) return false;
  vinsd__v1__request__pack(request, zmq_msg_data(message));
  return true;
}

bool vinsd_link_send(vinsd_link *link, zmq_msg_t *message) {
  zmq_msg_t shared; /* refers to the same bytes, which the caller keeps for a resend */
  zmq_msg_init(&shared);
  bool sent =
      zmq_msg_copy(&shared, message) == 0 && zmq_msg_send(&shared, link->socket, ZMQ_DONTWAIT) >= 0;
  zmq_msg_close(&shared);
  return sent;
}

bool vinsd_link_send_request(vinsd_link *link, const pb_request *request) {
  zmq_msg_t message;
  if (!vinsd_link_pack(&message, request)) return false;
  bool sent = vinsd_link_send(link, &message);
  zmq_msg_close(&message);
  return sent;
}

const pb_reply *vinsd_link_receive(vinsd_link *link, vinsd_arena *arena) {
  const pb_reply *reply = NULL;
  zmq_msg_t message;
  zmq_msg_init(&message);
  while (!reply && zmq_msg_recv(&message, link->socket, ZMQ_DONTWAIT) >= 0) {
    vinsd_arena_clear(arena);
    reply = vinsd_unpack(arena, &vinsd__v1__reply__descriptor, zmq_msg_data(&message),
                         zmq_msg_size(&message));
  }
  zmq_msg_close(&message);
  return reply;
}

vins_status vinsd_link_fail(const vinsd_link *link, double waited_s, vins_error *error) {
  if (link->denied)
    return vins_fail(error, VINS_FAILED,
                     "the daemon at %.200s refuses this key: add it to its security.keys_file",
                     link->endpoint);
  return vins_fail(error, VINS_FAILED, "no answer from %.200s in %g s: %s", link->endpoint,
                   waited_s,
                   link->mismatched ? "the handshake fails; check that both sides use keys or "
                                      "neither does, and that the server's key is the right one"
                                    : "check that vinsd is running and listens there");
}
