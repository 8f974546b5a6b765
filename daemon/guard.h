/* Who gets in: the daemon's secrets, and the ZAP handler that checks each handshake. */
#ifndef VINSD_DAEMON_GUARD_H
#define VINSD_DAEMON_GUARD_H

#include "daemon/config.h"
#include "daemon/keyring.h"
#include "daemon/message.h"
#include "daemon/watch.h"

enum { VINSD_TOKEN_SIZE = 257 };

/* Only the loop's thread uses it. Zero it to start. */
typedef struct {
  const vinsd_config *config;
  char secret_key[VINSD_KEY_TEXT_SIZE]; /* empty without encryption */
  char http_token[VINSD_TOKEN_SIZE];    /* empty without one */
  vinsd_keyring keyring;
  vinsd_watch zap;
  double complained_s;
} vinsd_guard;

/* Reads the keys and the token, and refuses settings that would expose the daemon without them. */
vins_status vinsd_guard_load(vinsd_guard *guard, const vinsd_config *config, vins_error *error);

/* Call it before any socket binds: without a handler, ZeroMQ accepts every key. */
vins_status vinsd_guard_start(vinsd_guard *guard, uv_loop_t *loop, void *context,
                              vins_error *error);
void vinsd_guard_close(vinsd_guard *guard);

/* Reads the clients' keys again. A bad file changes nothing. `revoked`: whether any key has gone.
 */
vins_status vinsd_guard_reload(vinsd_guard *guard, bool *revoked, vins_error *error);

/* Without encryption, everything is allowed. */
bool vinsd_guard_allows(const vinsd_guard *guard, const vinsd_parcel *parcel, vins_error *why);

/* For a request that does not name the map that it acts on. */
bool vinsd_guard_allows_map(const vinsd_guard *guard, const vinsd_parcel *parcel, const char *map,
                            vins_error *why);

#endif
