/* A vinsd for one command's own use, on a socket in a private directory. It does not outlive the
 * command, however that ends, and neither does the directory. If it dies first, so does the
 * command, with a message and exit status 1. */
#ifndef VINSCTL_PRIVATE_DAEMON_H
#define VINSCTL_PRIVATE_DAEMON_H

#include <stddef.h>
#include <sys/types.h>

typedef struct {
  char endpoint[112];
  pid_t keeper; /* the process that waits on the daemon and clears up after it */
  int lifeline; /* the keeper stops the daemon when this is closed */
  double cpu_s; /* of all the daemon's threads, once it has stopped */
} cli_private_daemon;

/* Call it before any thread starts. Without `data_dir`, maps are discarded at the end. Each setting
 * is "KEY=VALUE". Both functions return an exit status, having said what is wrong. */
int cli_private_daemon_start(cli_private_daemon *daemon, const char *data_dir,
                             const char *const *settings, size_t count);
int cli_private_daemon_stop(cli_private_daemon *daemon);

#endif
