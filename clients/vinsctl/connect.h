/* Reaching a daemon, as the global options say. */
#ifndef VINSCTL_CONNECT_H
#define VINSCTL_CONNECT_H

#include "clients/c/call.h"
#include "clients/vinsctl/cli.h"

#define CLI_ROBOT_OPTION                                                                           \
  { "robot", "NAME", "The robot", CLI_REQUIRED }
#define CLI_ESTIMATE_OPTION                                                                        \
  {                                                                                                \
    "estimate", "vio|direct|fused", "By default, the first of fused, vio and direct that it has",  \
        0                                                                                          \
  }
#define CLI_SESSION_OPTION                                                                         \
  { "session", "N", "One of the robot's sessions, not its latest", 0 }

/* Runs `job` with a client. Returns its exit status, or that of a failure to connect. */
int cli_with_client(const cli_args *args, int (*job)(const cli_args *args, vinsd_client *client));

/* From the three options above. Returns false, having said why: return CLI_USAGE then. */
bool cli_query(const cli_args *args, vinsd_query *query);

/* One node's status, valid until the client's next call. `robot` may be NULL. */
vins_status cli_get_status(vinsd_client *client, size_t node, const char *robot,
                           const pb_status **status, vins_error *error);

#endif
