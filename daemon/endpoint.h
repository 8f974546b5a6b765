/* Listening sockets, as both the ROUTER and the PUB need them. */
#ifndef VINSD_DAEMON_ENDPOINT_H
#define VINSD_DAEMON_ENDPOINT_H

#include "daemon/config.h"

/* Whether only this machine can reach a ZeroMQ endpoint. */
bool vinsd_endpoint_is_local(const char *endpoint);

bool vinsd_socket_set(void *socket, int option, int value);

/* A socket that does not linger, notices dead peers, and is a CURVE server unless `secret_key` is
 * empty. The bounds count messages. NULL on failure, with errno set. */
void *vinsd_socket_new(void *context, int type, const char *secret_key, int receive_bound,
                       int send_bound, int64_t max_message_bytes);

/* Binds, and replaces a wildcard port in `endpoint` by the one that was chosen. `socket` may be the
 * NULL of a failed vinsd_socket_new. */
vins_status vinsd_socket_bind(void *socket, char endpoint[VINSD_SETTING_SIZE], vins_error *error);

#endif
