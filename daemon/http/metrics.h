#ifndef VINSD_DAEMON_HTTP_METRICS_H
#define VINSD_DAEMON_HTTP_METRICS_H

#include "proto/wire.h"

#include <stdio.h>

/* Writes a status in Prometheus's text format. Only open sessions have series. */
void vinsd_metrics_write(FILE *out, const pb_status *status);

#endif
