/* A ROUTER socket: requests in, replies out. Only the loop's thread uses it. */
#ifndef VINSD_DAEMON_PORT_H
#define VINSD_DAEMON_PORT_H

#include "daemon/config.h"
#include "daemon/message.h"
#include "daemon/watch.h"

enum { VINSD_CREDIT_MESSAGES = 256, VINSD_ACCOUNTS = 4096 };

/* Set the first three fields, and zero the rest. It must outlive the ZeroMQ context. */
typedef struct vinsd_port {
  void (*on_request)(void *context, vinsd_reply *reply); /* takes the reply and its parcel */
  void *context;
  char endpoint[VINSD_SETTING_SIZE];
  vinsd_watch watch;
  uint64_t seed;
  vinsd_account accounts[VINSD_ACCOUNTS];
} vinsd_port;

/* Close the port whatever this returns, once its loop's handles are closed. */
vins_status vinsd_port_open(vinsd_port *port, uv_loop_t *loop, void *context,
                            const char *secret_key, size_t max_message_bytes, vins_error *error);
void vinsd_port_close(vinsd_port *port);

/* Sends and frees the reply. Returns false if the client has gone, has stopped reading, or has
 * lost its identity to another key. Every reply that on_request was given must end here. */
bool vinsd_port_send(vinsd_reply *reply);

#endif
