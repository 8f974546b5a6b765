/* The clients' public keys, and what each may do. */
#ifndef VINSD_DAEMON_KEYRING_H
#define VINSD_DAEMON_KEYRING_H

#include "proto/wire.h"

typedef enum { VINSD_ROLE_READER, VINSD_ROLE_ROBOT, VINSD_ROLE_ADMIN } vinsd_role;

typedef struct {
  const char *key;
  vinsd_role role;
  const char *robot; /* for a robot: its name, */
  const char *maps;  /* and the maps that it may use, each with a space on either side */
} vinsd_grant;

/* Zero it to start. */
typedef struct {
  vinsd_arena arena;
  vinsd_grant *grants; /* sorted by key */
  size_t count, capacity;
} vinsd_keyring;

/* Reads lines of "KEY robot NAME [MAP...]", "KEY reader" and "KEY admin". Free the keyring whatever
 * this returns. */
vins_status vinsd_keyring_read(vinsd_keyring *keyring, const char *path, vins_error *error);
void vinsd_keyring_free(vinsd_keyring *keyring);

const vinsd_grant *vinsd_keyring_find(const vinsd_keyring *keyring, const char *key);

/* `grant` may be NULL, and then allows nothing. The reason for a refusal is in `why`. */
bool vinsd_grant_allows(const vinsd_grant *grant, const pb_request *request, vins_error *why);
bool vinsd_grant_allows_map(const vinsd_grant *grant, const char *map, vins_error *why);

#endif
