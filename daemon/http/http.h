/* Health, metrics, read-only JSON and the live view, on threads of their own. */
#ifndef VINSD_DAEMON_HTTP_HTTP_H
#define VINSD_DAEMON_HTTP_HTTP_H

#include "daemon/gateway.h"

typedef struct vinsd_http vinsd_http;

/* Listens on HOST:PORT or [IPV6]:PORT; port 0 takes any. With a token, which is copied, all but
 * health needs it. Without one, only a loopback address serves more than health.
 * `gateway` must outlive the server. */
vinsd_http *vinsd_http_start(const char *host_port, const char *token, vinsd_gateway *gateway,
                             vins_error *error);

int vinsd_http_port(const vinsd_http *http);

/* Waits for the requests in progress. `http` may be NULL. */
void vinsd_http_stop(vinsd_http *http);

#endif
