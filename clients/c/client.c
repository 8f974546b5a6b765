#include "clients/c/client.h"

#include "estimator/core/error.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

vins_status vinsd_endpoints_split(vinsd_endpoints *list, const char *text, vins_error *error) {
  *list = (vinsd_endpoints){strdup(text), calloc(strlen(text) / 2 + 1, sizeof(char *)), 0};
  if (!list->text || !list->items) return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  char *rest = list->text;
  for (char *item; (item = strsep(&rest, ","));) {
    item += strspn(item, " ");
    if (*item) list->items[list->count++] = item;
  }
  return list->count ? VINS_OK : vins_fail(error, VINS_INVALID, "the list of endpoints is empty");
}

void vinsd_endpoints_free(vinsd_endpoints *list) {
  free(list->text);
  free(list->items);
}

vins_status vinsd_keygen(char public_key[VINSD_KEY_SIZE], char secret_key[VINSD_KEY_SIZE],
                         vins_error *error) {
  if (zmq_curve_keypair(public_key, secret_key) == 0) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "cannot make a key: %s", zmq_strerror(errno));
}

static bool is_key(const char *text) {
  uint8_t bytes[32];
  return strlen(text) == VINSD_KEY_SIZE - 1 && zmq_z85_decode(bytes, text);
}

static vins_status take_keys(vinsd_link_keys *keys, const vinsd_client_options *options,
                             vins_error *error) {
  if (!options->server_key && !options->secret_key) return VINS_OK;
  if (!options->server_key || !options->secret_key)
    return vins_fail(error, VINS_INVALID,
                     "encryption needs both the daemon's public key and this client's secret key");
  if (!is_key(options->server_key) || !is_key(options->secret_key) ||
      zmq_curve_public(keys->public, options->secret_key))
    return vins_fail(error, VINS_INVALID, "the %s key is not 40 characters of Z85",
                     is_key(options->server_key) ? "secret" : "server's");
  memcpy(keys->server, options->server_key, VINSD_KEY_SIZE);
  memcpy(keys->secret, options->secret_key, VINSD_KEY_SIZE);
  return VINS_OK;
}

static vins_status start(vinsd_client *client, const vinsd_client_options *options,
                         vins_error *error) {
  client->timeout_s = options->timeout_s > 0 ? options->timeout_s : 10;
  client->outage_s = options->outage_s > 0 ? options->outage_s : 60;
  client->arena.limit = VINSD_REPLY_ARENA_BYTES;
  const char *endpoints = options->endpoints ? options->endpoints : "tcp://127.0.0.1:5570";
  vins_status status = take_keys(&client->keys, options, error);
  if (!status) status = vinsd_endpoints_split(&client->endpoints, endpoints, error);
  if (status) return status;
  client->context = zmq_ctx_new();
  client->nodes = calloc(client->endpoints.count, sizeof *client->nodes);
  if (!client->context || !client->nodes) return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  zmq_ctx_set(client->context, ZMQ_MAX_SOCKETS, 16384); /* each link takes three */
  zmq_ctx_set(client->context, ZMQ_IO_THREADS, VINSD_LINK_IO_THREADS);
  for (size_t i = 0; !status && i < client->endpoints.count; i++) {
    status = vinsd_link_open(&client->nodes[i], client->context, VINSD_LINK_QUERIES, &client->keys,
                             error);
    if (!status) status = vinsd_link_connect(&client->nodes[i], client->endpoints.items[i], error);
  }
  return status;
}

vinsd_client *vinsd_client_new(const vinsd_client_options *options, vins_error *error) {
  const vinsd_client_options defaults = {0};
  vinsd_client *client = calloc(1, sizeof *client);
  if (!client) vins_error_set(error, VINS_NO_MEMORY, "out of memory");
  if (client && start(client, options ? options : &defaults, error) == VINS_OK) return client;
  vinsd_client_free(client);
  return NULL;
}

void vinsd_client_free(vinsd_client *client) {
  if (!client) return;
  for (size_t i = 0; client->nodes && i < client->endpoints.count; i++)
    vinsd_link_close(&client->nodes[i]);
  while (client->context && zmq_ctx_term(client->context) && errno == EINTR) continue;
  free(client->nodes);
  vinsd_endpoints_free(&client->endpoints);
  vinsd_arena_clear(&client->arena);
  explicit_bzero(&client->keys, sizeof client->keys);
  free(client);
}

size_t vinsd_client_node_count(const vinsd_client *client) { return client->endpoints.count; }

const char *vinsd_client_endpoint(const vinsd_client *client, size_t node) {
  return client->endpoints.items[node];
}

/* Whether a request may be sent again when it is not known to have arrived. */
static bool only_reads(const pb_request *request) {
  return request->body_case != PB_CASE(REQUEST__BODY, RESET) &&
         request->body_case != PB_CASE(REQUEST__BODY, DELETE_MAP);
}

vins_status vinsd_client_call_node(vinsd_client *client, size_t node, pb_request *request,
                                   const pb_reply **reply, vins_error *error) {
  vinsd_link *link = &client->nodes[node];
  double deadline_s = vinsd_monotonic_s() + client->timeout_s;
  request->id = ++client->last_id;
  for (bool sent = false; vinsd_monotonic_s() < deadline_s;) {
    unsigned breaks = link->breaks;
    sent = sent || vinsd_link_send_request(link, request);
    vinsd_link_wait(link, sent ? ZMQ_POLLIN : ZMQ_POLLIN | ZMQ_POLLOUT, deadline_s);
    while ((*reply = vinsd_link_receive(link, &client->arena))) {
      if ((*reply)->id != request->id) continue;
      vins_status status = vinsd_status_of((*reply)->code);
      return status ? vins_fail(error, status, "%s", (*reply)->message) : VINS_OK;
    }
    if (link->denied) break;
    if (link->breaks != breaks && only_reads(request)) sent = false;
  }
  return vinsd_link_fail(link, client->timeout_s, error);
}

vins_status vinsd_client_call(vinsd_client *client, pb_request *request, const pb_reply **reply,
                              vins_error *error) {
  const char *map = vinsd_request_name(request, "map");
  const char *robot = map && *map ? NULL : vinsd_request_name(request, "robot");
  size_t node = 0;
  *reply = NULL;
  vins_status status =
      vinsd_client_locate(client, map ? map : "", robot ? robot : "", false, &node, error);
  if (!status) status = vinsd_client_call_node(client, node, request, reply, error);
  if (status) client->found.until_s = 0;
  return status;
}
