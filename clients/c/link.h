/* One ZeroMQ socket to a daemon, and what is known of its connection. */
#ifndef VINSD_CLIENT_LINK_H
#define VINSD_CLIENT_LINK_H

#include "proto/wire.h"

#include <vinsd/client.h>
#include <zmq.h>

/* Empty for a link without encryption. */
typedef struct {
  char server[VINSD_KEY_SIZE], public[VINSD_KEY_SIZE], secret[VINSD_KEY_SIZE];
} vinsd_link_keys;

typedef struct {
  void *socket, *monitor;
  const char *endpoint; /* the first; borrowed */
  unsigned breaks;      /* connections lost, each with whatever was on its way */
  bool denied;          /* the daemon has refused this client's key */
  bool mismatched;      /* the last handshake failed, as it does when only one side has keys */
  bool absent;          /* it missed a lookup in the fleet, and has had no connection since */
} vinsd_link;

typedef enum { VINSD_LINK_QUERIES, VINSD_LINK_STREAM, VINSD_LINK_SUBSCRIPTION } vinsd_link_use;

/* ZeroMQ resolves a name on its I/O thread at each attempt to connect, and encrypts there. Streams
 * have a thread to themselves, so that a dead node's name does not hold them up, nor they a query.
 */
enum { VINSD_LINK_IO_THREADS = 2 };

/* Close the link whatever this returns. */
vins_status vinsd_link_open(vinsd_link *link, void *context, vinsd_link_use use,
                            const vinsd_link_keys *keys, vins_error *error);
vins_status vinsd_link_connect(vinsd_link *link, const char *endpoint, vins_error *error);
void vinsd_link_close(vinsd_link *link);

/* Waits for one of ZMQ_POLLIN and ZMQ_POLLOUT, for news of the connection, or for the deadline. */
void vinsd_link_wait(vinsd_link *link, short events, double deadline_s);

/* These never wait. Sending returns false while there is no connection. */
bool vinsd_link_send(vinsd_link *link, zmq_msg_t *message);
bool vinsd_link_send_request(vinsd_link *link, const pb_request *request);

/* Clears the arena, and unpacks the next reply into it. NULL if there is none. */
const pb_reply *vinsd_link_receive(vinsd_link *link, vinsd_arena *arena);

/* Fails with the likeliest reason for the daemon's silence. */
vins_status vinsd_link_fail(const vinsd_link *link, double waited_s, vins_error *error);

/* The caller closes `message`, unless this returns false for want of memory. */
bool vinsd_link_pack(zmq_msg_t *message, const pb_request *request);

double vinsd_monotonic_s(void);
uint64_t vinsd_random_token(void); /* never zero */

#endif
