/* What each request is answered with, apart from any socket. */
#ifndef VINSD_DAEMON_HTTP_ROUTES_H
#define VINSD_DAEMON_HTTP_ROUTES_H

#include "proto/wire.h"

enum { VINSD_HTTP_PARAMETERS = 16 };

/* Borrowed text, already percent-decoded. What is absent is NULL. */
typedef struct {
  const char *method, *path, *host, *authorization;
  int parameter_count; /* may pass the array's size: then the request is refused */
  struct {
    const char *key, *value;
  } parameters[VINSD_HTTP_PARAMETERS];
} vinsd_http_request;

typedef struct {
  unsigned status;
  const char *type;
  char *body; /* the receiver frees it; NULL without memory */
  size_t size;
} vinsd_http_response;

typedef struct {
  const char *token; /* or NULL */
  bool loopback;
  void *context;
  const pb_reply *(*ask)(void *context, const pb_request *request, vinsd_arena *arena);
} vinsd_http_site;

vinsd_http_response vinsd_http_route(const vinsd_http_site *site,
                                     const vinsd_http_request *request);

#endif
