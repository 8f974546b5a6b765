/* The only requests that HTTP can make. None of them changes anything. */
#ifndef VINSD_DAEMON_HTTP_QUERIES_H
#define VINSD_DAEMON_HTTP_QUERIES_H

#include "proto/json.h"

typedef struct {
  const char *path;
  const char *field; /* of a Request */
  json_t *(*render)(const ProtobufCMessage *body);
  int digits; /* that each number is written with */
} vinsd_http_query;

/* NULL if the path is not a query's. */
const vinsd_http_query *vinsd_http_find_query(const char *path);

#endif
