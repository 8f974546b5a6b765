#include "daemon/endpoint.h"

#include "estimator/core/error.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>
#include <zmq.h>

static bool starts(const char *text, const char *start) {
  return strncmp(text, start, strlen(start)) == 0;
}

bool vinsd_endpoint_is_local(const char *endpoint) {
  if (starts(endpoint, "ipc://") || starts(endpoint, "inproc://")) return true;
  if (starts(endpoint, "tcp://")) endpoint += strlen("tcp://");
  const char *colon = strrchr(endpoint, ':');
  char host[VINSD_SETTING_SIZE];
  snprintf(host, sizeof host, "%.*s", colon ? (int)(colon - endpoint) : 0, endpoint);
  struct in_addr address;
  if (inet_pton(AF_INET, host, &address) == 1) return ntohl(address.s_addr) >> 24 == 127;
  return !strcmp(host, "localhost") || !strcmp(host, "lo") || !strcmp(host, "[::1]");
}

bool vinsd_socket_set(void *socket, int option, int value) {
  return zmq_setsockopt(socket, option, &value, sizeof value) == 0;
}

/* Clients send the heartbeats, and TCP finds those that vanish. A heartbeat timer on this side
 * would let a peer abort the process: libzmq 4.3 asserts if it fires while a receive queue is full
 * (zeromq/libzmq#3937, #4364). */
static bool set_liveness(void *socket) {
  return vinsd_socket_set(socket, ZMQ_TCP_KEEPALIVE, 1) &&
         vinsd_socket_set(socket, ZMQ_TCP_KEEPALIVE_IDLE, 10) &&
         vinsd_socket_set(socket, ZMQ_TCP_KEEPALIVE_INTVL, 5) &&
         vinsd_socket_set(socket, ZMQ_TCP_KEEPALIVE_CNT, 4) &&
         vinsd_socket_set(socket, ZMQ_TCP_MAXRT, 30000) &&
         vinsd_socket_set(socket, ZMQ_HANDSHAKE_IVL, 10000);
}

static bool set_key(void *socket, const char *key) {
  return !*key || (vinsd_socket_set(socket, ZMQ_CURVE_SERVER, 1) &&
                   zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, key, strlen(key) + 1) == 0 &&
                   zmq_setsockopt(socket, ZMQ_ZAP_DOMAIN, "vinsd", 5) == 0);
}

void *vinsd_socket_new(void *context, int type, const char *secret_key, int receive_bound,
                       int send_bound, int64_t max_message_bytes) {
  void *socket = zmq_socket(context, type);
  if (!socket) return NULL;
  if (vinsd_socket_set(socket, ZMQ_LINGER, 0) && vinsd_socket_set(socket, ZMQ_BACKLOG, 1024) &&
      vinsd_socket_set(socket, ZMQ_RCVHWM, receive_bound) &&
      vinsd_socket_set(socket, ZMQ_SNDHWM, send_bound) && set_liveness(socket) &&
      !zmq_setsockopt(socket, ZMQ_MAXMSGSIZE, &max_message_bytes, sizeof max_message_bytes) &&
      set_key(socket, secret_key))
    return socket;
  zmq_close(socket);
  return NULL;
}

static const char *advice(int cause) {
  return cause == EADDRINUSE ? "stop what listens there, or choose another endpoint"
                             : "write tcp://ADDRESS:PORT or ipc://PATH";
}

/* Why the socket at `path` may not be replaced, as an errno; 0 if its listener has gone. */
static int find_listener(const char *path) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (strlen(path) >= sizeof address.sun_path) return ENAMETOOLONG;
  memcpy(address.sun_path, path, strlen(path) + 1);
  int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (probe < 0) return errno;
  int cause = connect(probe, (const struct sockaddr *)&address, sizeof address) ? errno : 0;
  close(probe);
  if (cause == ECONNREFUSED || cause == ENOENT) return 0;
  return !cause || cause == EAGAIN || cause == EPROTOTYPE ? EADDRINUSE : cause;
}

/* ZeroMQ deletes whatever has the path of an ipc endpoint, even a socket that is in use. */
static vins_status check_path(const char *endpoint, vins_error *error) {
  const char *path = endpoint + strlen("ipc://");
  struct stat file;
  if (stat(path, &file)) return VINS_OK;
  if (!S_ISSOCK(file.st_mode))
    return vins_fail(error, VINS_INVALID, "cannot bind %.300s: a file is in the way", endpoint);
  int cause = find_listener(path);
  if (!cause) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "cannot bind %.300s (%s): %s", endpoint, zmq_strerror(cause),
                   advice(EADDRINUSE));
}

vins_status vinsd_socket_bind(void *socket, char endpoint[VINSD_SETTING_SIZE], vins_error *error) {
  if (!socket)
    return vins_fail(error, VINS_FAILED, "cannot make a socket: %s", zmq_strerror(errno));
  vins_status status = starts(endpoint, "ipc://") ? check_path(endpoint, error) : VINS_OK;
  if (status) return status;
  char address[VINSD_SETTING_SIZE]; /* ZeroMQ resolves no names when it binds */
  bool named = starts(endpoint, "tcp://localhost:");
  snprintf(address, sizeof address, "%s%s", named ? "tcp://127.0.0.1" : "",
           named ? strrchr(endpoint, ':') : endpoint);
  size_t size = VINSD_SETTING_SIZE;
  if (vinsd_socket_set(socket, ZMQ_IPV6, strchr(address, '[') != NULL) &&
      !zmq_bind(socket, address) && !zmq_getsockopt(socket, ZMQ_LAST_ENDPOINT, endpoint, &size))
    return VINS_OK;
  int cause = errno; /* an address that is taken, or not up yet, may do at another try */
  bool malformed = cause == EINVAL || cause == EPROTONOSUPPORT || cause == ENOCOMPATPROTO;
  return vins_fail(error, malformed ? VINS_INVALID : VINS_FAILED, "cannot bind %.300s (%s): %s",
                   address, zmq_strerror(cause), advice(cause));
}
