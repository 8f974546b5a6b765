/* The path of a request through the loop: limits, rights, validation, and whoever answers it. */
#ifndef VINSD_DAEMON_DISPATCH_H
#define VINSD_DAEMON_DISPATCH_H

#include "daemon/archive.h"
#include "daemon/guard.h"
#include "daemon/roster.h"

/* Only the loop's thread uses it. */
typedef struct {
  vinsd_roster roster;
  vinsd_guard guard;
  vinsd_archive *archive;
  uint64_t node;
  double started_s;
  uint64_t requests, refusals;
  int queries; /* with the archive */
} vinsd_dispatcher;

/* The two ports' on_request: that of the network, and that of the daemon's own HTTP thread. */
void vinsd_dispatch_client(void *context, vinsd_reply *reply);
void vinsd_dispatch_gateway(void *context, vinsd_reply *reply);

/* Deals with the jobs that the lanes have posted. */
void vinsd_dispatch_mail(vinsd_dispatcher *dispatcher);

#endif
