#include "daemon/http/routes.h"

#include "daemon/http/access.h"
#include "daemon/http/assets.h"
#include "daemon/http/metrics.h"
#include "daemon/http/parameters.h"
#include "daemon/http/queries.h"
#include "proto/convert.h"
#include "proto/json.h"

#include <stdlib.h>
#include <string.h>

enum { ARENA_BYTES = 64 << 20 };

/* ---- Responses ---- */

static vinsd_http_response copy_of(unsigned status, const char *type, const void *bytes,
                                   size_t size) {
  char *body = malloc(size);
  return (vinsd_http_response){status, type, body ? memcpy(body, bytes, size) : NULL, size};
}

static vinsd_http_response plain(unsigned status, const char *text) {
  return copy_of(status, "text/plain; charset=utf-8", text, strlen(text));
}

/* Releases `value`. */
static vinsd_http_response json(unsigned status, json_t *value, int digits) {
  char *body = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(digits));
  json_decref(value);
  return (vinsd_http_response){status, "application/json", body, body ? strlen(body) : 0};
}

static vinsd_http_response refusal(unsigned status, pb_code code, const char *message) {
  vinsd_arena arena = {.limit = ARENA_BYTES};
  json_t *value =
      json_pack("{ss ss}", "code", vinsd_enum_name(&vinsd__v1__code__descriptor, code).text,
                "message", vinsd_put_text(&arena, message));
  vinsd_arena_clear(&arena);
  return json(status, value, 0);
}

static bool is_ok(const pb_reply *reply) {
  return reply && reply->code == PB_ENUM(CODE, OK) && vinsd_reply_body(reply);
}

static bool has_status(const pb_reply *reply) {
  return is_ok(reply) && reply->body_case == PB_CASE(REPLY__BODY, STATUS);
}

static vinsd_http_response failure_of(const pb_reply *reply) {
  if (!reply) return refusal(503, PB_ENUM(CODE, UNAVAILABLE), "the daemon did not answer in time");
  unsigned status = 500;
  switch (reply->code) {
  case PB_ENUM(CODE, INVALID): status = 400; break;
  case PB_ENUM(CODE, DENIED): status = 403; break;
  case PB_ENUM(CODE, NOT_FOUND):
  case PB_ENUM(CODE, NO_SESSION): status = 404; break;
  case PB_ENUM(CODE, LIMIT): status = 429; break;
  case PB_ENUM(CODE, UNAVAILABLE): status = 503; break;
  default: break;
  }
  return refusal(status, reply->code, reply->message);
}

/* ---- Routes ---- */

static const pb_reply *ask_status(const vinsd_http_site *site, vinsd_arena *arena) {
  pb_get_status body = VINSD__V1__GET_STATUS__INIT;
  return site->ask(site->context, &PB_REQUEST(GET_STATUS, .get_status = &body), arena);
}

static vinsd_http_response health(const vinsd_http_site *site, bool readiness, vinsd_arena *arena) {
  const pb_reply *reply = ask_status(site, arena);
  if (!reply) return plain(503, "the event loop does not answer\n");
  if (readiness && !(has_status(reply) && reply->status->ready))
    return plain(503, "sessions are not being accepted\n");
  return plain(200, "ok\n");
}

static vinsd_http_response metrics(const vinsd_http_site *site, vinsd_arena *arena) {
  const pb_reply *reply = ask_status(site, arena);
  if (!has_status(reply)) return failure_of(reply);
  vinsd_http_response response = {.status = 200,
                                  .type = "text/plain; version=0.0.4; charset=utf-8"};
  FILE *out = open_memstream(&response.body, &response.size);
  if (!out) return response;
  vinsd_metrics_write(out, reply->status);
  bool failed = ferror(out);
  if (fclose(out) == 0 && !failed) return response;
  free(response.body);
  return (vinsd_http_response){0};
}

static vinsd_http_response run_query(const vinsd_http_site *site, const vinsd_http_query *route,
                                     const vinsd_http_request *http, vinsd_arena *arena) {
  const ProtobufCFieldDescriptor *field = protobuf_c_message_descriptor_get_field_by_name(
      &vinsd__v1__request__descriptor, route->field);
  ProtobufCMessage *body = vinsd_arena_message(arena, field->descriptor);
  if (!body) return (vinsd_http_response){0};
  if (http->parameter_count > VINSD_HTTP_PARAMETERS)
    return refusal(400, PB_ENUM(CODE, INVALID), "there are too many parameters");
  vins_error error;
  for (int i = 0; i < http->parameter_count; i++)
    if (vinsd_http_set_field(body, http->parameters[i].key, http->parameters[i].value, &error) !=
        VINS_OK)
      return refusal(400, PB_ENUM(CODE, INVALID), error.message);

  pb_request request = VINSD__V1__REQUEST__INIT;
  request.body_case = (Vinsd__V1__Request__BodyCase)field->id;
  *(ProtobufCMessage **)((char *)&request + field->offset) = body;
  const pb_reply *reply = site->ask(site->context, &request, arena);
  if (!is_ok(reply)) return failure_of(reply);
  return json(200, route->render(vinsd_reply_body(reply)), route->digits);
}

static vinsd_http_response serve(const vinsd_http_site *site, const vinsd_http_request *request,
                                 vinsd_arena *arena) {
  if (strcmp(request->path, "/metrics") == 0) return metrics(site, arena);
  const vinsd_http_query *query = vinsd_http_find_query(request->path);
  if (query) return run_query(site, query, request, arena);
  for (const vinsd_asset *asset = vinsd_assets; asset->path; asset++)
    if (strcmp(request->path, asset->path) == 0)
      return copy_of(200, asset->type, asset->bytes, asset->size);
  return refusal(404, PB_ENUM(CODE, NOT_FOUND),
                 "there is no such path: try /, /healthz, /metrics or /v1/status");
}

static vinsd_http_response guard(const vinsd_http_site *site, const vinsd_http_request *request,
                                 vinsd_arena *arena) {
  if (strcmp(request->method, "GET") != 0 && strcmp(request->method, "HEAD") != 0)
    return refusal(405, PB_ENUM(CODE, DENIED), "HTTP is read-only: only GET and HEAD are served");
  if (strcmp(request->path, "/healthz") == 0) return health(site, false, arena);
  if (strcmp(request->path, "/readyz") == 0) return health(site, true, arena);
  if (site->token && !vinsd_http_bears_token(request->authorization, site->token))
    return refusal(401, PB_ENUM(CODE, DENIED),
                   "this needs the daemon's HTTP token, as a bearer token or as the password");
  if (!site->token && !site->loopback)
    return refusal(403, PB_ENUM(CODE, DENIED),
                   "off loopback, only health is served until the daemon is given an HTTP token");
  if (!site->token && !vinsd_http_host_is_local(request->host))
    return refusal(403, PB_ENUM(CODE, DENIED),
                   "without an HTTP token, the host must be localhost or a numeric address");
  return serve(site, request, arena);
}

vinsd_http_response vinsd_http_route(const vinsd_http_site *site,
                                     const vinsd_http_request *request) {
  vinsd_arena arena = {.limit = ARENA_BYTES};
  vinsd_http_response response = guard(site, request, &arena);
  vinsd_arena_clear(&arena);
  return response;
}
