/* The inside of a client, for the rest of the library. */
#ifndef VINSD_CLIENT_CLIENT_H
#define VINSD_CLIENT_CLIENT_H

#include "clients/c/call.h"
#include "clients/c/link.h"

enum { VINSD_REPLY_ARENA_BYTES = 256 << 20 };

/* A list with commas between, split. */
typedef struct {
  char *text, **items;
  size_t count;
} vinsd_endpoints;

struct vinsd_client {
  void *context;
  vinsd_link_keys keys;
  double timeout_s, outage_s;
  vinsd_endpoints endpoints;
  vinsd_link *nodes; /* one for each endpoint */
  vinsd_arena arena; /* holds the last reply */
  uint64_t last_id;
  struct { /* the last name looked up in a fleet */
    char map[VINSD_NAME_SIZE], robot[VINSD_NAME_SIZE];
    size_t node;
    double until_s;
  } found;
  struct { /* the latest session of the last robot that was found */
    char robot[VINSD_NAME_SIZE];
    size_t node;
    int64_t opened;
  } seen;
  vins_error doubt; /* about the last lookup, which succeeded all the same */
};

/* Free the list whatever this returns. */
vins_status vinsd_endpoints_split(vinsd_endpoints *list, const char *text, vins_error *error);
void vinsd_endpoints_free(vinsd_endpoints *list);

/* The node that holds `map`, or else the latest session of `robot`; one of the two is empty.
 * With `create`, a map that no node holds is given one, once every node has said so.
 * A map that two nodes hold is refused. */
vins_status vinsd_client_locate(vinsd_client *client, const char *map, const char *robot,
                                bool create, size_t *node, vins_error *error);

vinsd_pose vinsd_get_pose(const pb_pose *message);

#endif
