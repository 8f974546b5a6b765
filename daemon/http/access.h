/* Who may read more than health. */
#ifndef VINSD_DAEMON_HTTP_ACCESS_H
#define VINSD_DAEMON_HTTP_ACCESS_H

#include <stdbool.h>

/* Whether an Authorization header, or NULL, holds the token: as a bearer token, or as the password
 * of basic authentication, which is what a browser can prompt for. */
bool vinsd_http_bears_token(const char *authorization, const char *token);

/* Whether a Host header, or NULL, is a name that no other site's page can have. A page that has
 * pointed its own name at 127.0.0.1 can reach a loopback server, but still sends that name. */
bool vinsd_http_host_is_local(const char *host);

#endif
