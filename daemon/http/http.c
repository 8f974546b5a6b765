#include "daemon/http/http.h"

#include "daemon/http/routes.h"
#include "estimator/core/error.h"

#include <errno.h>
#include <jansson.h>
#include <microhttpd.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A thread a connection, so that health never waits behind a slow query. */
enum { CONNECTIONS = 64, CONNECTIONS_FROM_ONE_PEER = 32, SILENCE_S = 10 };

struct vinsd_http {
  struct MHD_Daemon *server;
  vinsd_http_site site;
  char *token;
  int port;
};

/* ---- Requests ---- */

static enum MHD_Result add_parameter(void *context, enum MHD_ValueKind kind, const char *key,
                                     const char *value) {
  (void)kind;
  vinsd_http_request *request = context;
  int index = request->parameter_count++;
  if (index == VINSD_HTTP_PARAMETERS) return MHD_NO;
  request->parameters[index].key = key;
  request->parameters[index].value = value;
  return MHD_YES;
}

static enum MHD_Result respond(struct MHD_Connection *connection, vinsd_http_response answer) {
  if (!answer.body) return MHD_NO;
  struct MHD_Response *response =
      MHD_create_response_from_buffer(answer.size, answer.body, MHD_RESPMEM_MUST_FREE);
  if (!response) {
    free(answer.body);
    return MHD_NO;
  }
  MHD_add_response_header(response, "Content-Type", answer.type);
  MHD_add_response_header(response, "Cache-Control", "no-store");
  MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
  MHD_add_response_header(response, "Cross-Origin-Resource-Policy", "same-origin");
  MHD_add_response_header(response, "Content-Security-Policy", "default-src 'self'");
  if (answer.status == 401)
    MHD_add_response_header(response, "WWW-Authenticate", "Basic realm=\"vinsd\"");
  if (answer.status == 405) MHD_add_response_header(response, "Allow", "GET, HEAD");
  enum MHD_Result result = MHD_queue_response(connection, answer.status, response);
  MHD_destroy_response(response);
  return result;
}

static const char *header(struct MHD_Connection *connection, const char *name) {
  return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

/* An answer to the first call closes the connection unread, as a request with a body deserves. */
static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **begun) {
  (void)version, (void)upload, (void)upload_size;
  bool has_body = header(connection, "Content-Length") || header(connection, "Transfer-Encoding");
  if (!*begun && !has_body) {
    *begun = context;
    return MHD_YES;
  }
  vinsd_http_request request = {.method = method,
                                .path = path,
                                .host = header(connection, "Host"),
                                .authorization = header(connection, "Authorization")};
  MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, add_parameter, &request);
  return respond(connection, vinsd_http_route(context, &request));
}

/* ---- The listening socket ---- */

static struct addrinfo *resolve(const char *host_port, vins_error *error) {
  const char *colon = strrchr(host_port, ':'), *port = colon ? colon + 1 : "";
  size_t digits = strspn(port, "0123456789");
  if (!digits || port[digits] || strtol(port, NULL, 10) > 65535 || colon == host_port) {
    vins_error_set(error, VINS_INVALID, "the HTTP address is HOST:PORT or off, not '%s'",
                   host_port);
    return NULL;
  }
  int bracket = host_port[0] == '[' && colon[-1] == ']';
  char host[256];
  snprintf(host, sizeof host, "%.*s", (int)(colon - host_port) - 2 * bracket, host_port + bracket);
  struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV}, *found = NULL;
  int code = getaddrinfo(strcmp(host, "*") == 0 ? "0.0.0.0" : host, port, &hints, &found);
  if (code == 0) return found;
  vins_error_set(error, VINS_FAILED, "the HTTP host '%s' is not known: %s", host,
                 gai_strerror(code));
  return NULL;
}

/* Returns the socket, or -1 with errno set. */
static int listen_at(vinsd_http *http, const struct addrinfo *address) {
  int listener = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), on = 1;
  if (listener < 0) return -1;
  union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
  } bound = {.v6 = {0}};
  socklen_t size = sizeof bound;
  if (setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      bind(listener, address->ai_addr, address->ai_addrlen) != 0 ||
      listen(listener, CONNECTIONS) != 0 || getsockname(listener, &bound.any, &size) != 0) {
    int cause = errno;
    close(listener);
    errno = cause;
    return -1;
  }
  bool v6 = address->ai_family == AF_INET6;
  http->port = ntohs(v6 ? bound.v6.sin6_port : bound.v4.sin_port);
  http->site.loopback =
      v6 ? IN6_IS_ADDR_LOOPBACK(&bound.v6.sin6_addr) : ntohl(bound.v4.sin_addr.s_addr) >> 24 == 127;
  return listener;
}

/* A name with both kinds of address gets the IPv4 one, which every client tries. */
static int open_listener(vinsd_http *http, const char *host_port, vins_error *error) {
  struct addrinfo *addresses = resolve(host_port, error), *chosen = addresses;
  if (!addresses) return -1;
  while (chosen && chosen->ai_family != AF_INET) chosen = chosen->ai_next;
  int listener = listen_at(http, chosen ? chosen : addresses);
  if (listener < 0)
    vins_error_set(error, VINS_FAILED, "HTTP cannot listen on %s: %s", host_port, strerror(errno));
  freeaddrinfo(addresses);
  return listener;
}

static const pb_reply *ask(void *gateway, const pb_request *request, vinsd_arena *arena) {
  return vinsd_gateway_ask(gateway, request, arena);
}

static void start_server(vinsd_http *http, const char *host_port, vins_error *error) {
  int listener = open_listener(http, host_port, error);
  if (listener < 0) return;
  json_object_seed(0); /* once, before threads race to */
  http->server =
      MHD_start_daemon(MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC,
                       0, NULL, NULL, answer, &http->site, MHD_OPTION_LISTEN_SOCKET, listener,
                       MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONNECTIONS,
                       MHD_OPTION_PER_IP_CONNECTION_LIMIT, (unsigned)CONNECTIONS_FROM_ONE_PEER,
                       MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)SILENCE_S, MHD_OPTION_END);
  if (!http->server) vins_error_set(error, VINS_FAILED, "the HTTP server cannot be started");
}

vinsd_http *vinsd_http_start(const char *host_port, const char *token, vinsd_gateway *gateway,
                             vins_error *error) {
  bool has_token = token && token[0];
  vinsd_http *http = calloc(1, sizeof *http);
  if (!http || (has_token && !(http->token = strdup(token)))) {
    vins_error_set(error, VINS_NO_MEMORY, "no memory for the HTTP server");
    free(http);
    return NULL;
  }
  http->site = (vinsd_http_site){.token = http->token, .context = gateway, .ask = ask};
  start_server(http, host_port, error);
  if (http->server) return http;
  vinsd_http_stop(http);
  return NULL;
}

int vinsd_http_port(const vinsd_http *http) { return http->port; }

void vinsd_http_stop(vinsd_http *http) {
  if (!http) return;
  if (http->server) MHD_stop_daemon(http->server);
  free(http->token);
  free(http);
}
