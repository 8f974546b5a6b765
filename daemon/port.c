#include "daemon/port.h"

#include "daemon/endpoint.h"
#include "daemon/meter.h"
#include "estimator/core/error.h"

#include <stdlib.h>
#include <string.h>

enum {
  RECEIVE_BOUND = 16,                     /* requests that ZeroMQ holds for each connection */
  SEND_BOUND = 4 * VINSD_CREDIT_MESSAGES, /* and replies: past this they are dropped */
  LAST_REPLIES_MS = 500,
};

/* A packed reply, charged to its connection until ZeroMQ has written it. */
typedef struct {
  vinsd_account *account;
  atomic_size_t size; /* stored last and loaded first, so that ThreadSanitizer sees the hand-over */
  uint8_t bytes[];
} packet;

static vinsd_account *account_of(vinsd_port *port, const vinsd_envelope *envelope) {
  uint64_t hash = port->seed;
  for (int i = 0; i < envelope->sizes[0]; i++)
    hash = (hash ^ envelope->bytes[i]) * 0x100000001b3U; /* FNV-1a */
  return &port->accounts[(hash ^ hash >> 32) % VINSD_ACCOUNTS];
}

static bool add_frame(vinsd_envelope *envelope, zmq_msg_t *frame) {
  size_t used = 0, size = zmq_msg_size(frame);
  for (int i = 0; i < envelope->frames; i++) used += envelope->sizes[i];
  if (envelope->frames == VINSD_ENVELOPE_FRAMES || size > UINT8_MAX ||
      size > VINSD_ENVELOPE_BYTES - used)
    return false;
  memcpy(envelope->bytes + used, zmq_msg_data(frame), size);
  envelope->sizes[envelope->frames++] = (uint8_t)size;
  return true;
}

/* The envelope runs to the first empty frame, or is the identity alone. Returns whether exactly one
 * frame follows it. Either way the last frame is left in `frame`. */
static bool read_frames(void *socket, vinsd_envelope *envelope, zmq_msg_t *frame) {
  int count = 0, end = 1;
  for (bool open = true; zmq_msg_recv(frame, socket, ZMQ_DONTWAIT) >= 0 && zmq_msg_more(frame);) {
    count++;
    if (!open || !(open = add_frame(envelope, frame)) || zmq_msg_size(frame)) continue;
    end = count;
    open = false;
  }
  envelope->frames = count ? end : 0;
  return count == end;
}

/* An identity is the client's own choice, and a new connection takes it over from an old one. So
 * what is owed to one key must not be sent once another has used the same identity. */
static void bind_to_key(vinsd_envelope *envelope, const char *key) {
  vinsd_envelope **first = &envelope->account->owed;
  snprintf(envelope->key, sizeof envelope->key, "%s", key);
  for (vinsd_envelope *owed = *first; owed; owed = owed->next)
    owed->usurped |= strcmp(owed->key, envelope->key) != 0 &&
                     owed->sizes[0] == envelope->sizes[0] &&
                     memcmp(owed->bytes, envelope->bytes, envelope->sizes[0]) == 0;
  envelope->next = *first;
  envelope->link = first;
  if (*first) (*first)->link = &envelope->next;
  *first = envelope;
}

static void unbind(const vinsd_envelope *envelope) {
  if (!envelope->link) return;
  *envelope->link = envelope->next;
  if (envelope->next) envelope->next->link = envelope->link;
}

static void receive(void *context) {
  vinsd_port *port = context;
  vinsd_reply *reply = vinsd_reply_new();
  if (!reply) return;
  vinsd_parcel *parcel = reply->parcel;
  bool single = read_frames(port->watch.socket, &reply->envelope, &parcel->wire);
  if (!reply->envelope.frames) {
    vinsd_reply_free(reply);
    return;
  }
  reply->envelope.port = port;
  reply->envelope.account = account_of(port, &reply->envelope);
  parcel->arrival_s = vinsd_now_s();
  const char *key = zmq_msg_gets(&parcel->wire, "User-Id");
  snprintf(parcel->key, sizeof parcel->key, "%s", key ? key : "");
  if (*parcel->key) bind_to_key(&reply->envelope, parcel->key);
  if (!single)
    vinsd_refuse(reply, PB_ENUM(CODE, INVALID), "a request is one frame, and this has several");
  port->on_request(port->context, reply);
}

vins_status vinsd_port_open(vinsd_port *port, uv_loop_t *loop, void *context,
                            const char *secret_key, size_t max_message_bytes, vins_error *error) {
  /* ZeroMQ cuts the link without a word past its bound, so leave room to refuse by name. */
  void *socket = vinsd_socket_new(context, ZMQ_ROUTER, secret_key, RECEIVE_BOUND, SEND_BOUND,
                                  2 * (int64_t)max_message_bytes);
  port->watch = (vinsd_watch){.socket = socket, .receive = receive, .context = port};
  bool ready = socket && !uv_random(NULL, NULL, &port->seed, sizeof port->seed, 0, NULL) &&
               vinsd_socket_set(socket, ZMQ_ROUTER_MANDATORY, 1) &&
               vinsd_socket_set(socket, ZMQ_ROUTER_HANDOVER, 1) &&
               vinsd_socket_set(socket, ZMQ_LINGER, LAST_REPLIES_MS) &&
               vinsd_watch_start(&port->watch, loop);
  return vinsd_socket_bind(ready ? socket : NULL, port->endpoint, error);
}

void vinsd_port_close(vinsd_port *port) {
  if (port->watch.socket) zmq_close(port->watch.socket);
  port->watch.socket = NULL;
}

static void release(void *bytes, void *hint) {
  packet *sent = hint;
  (void)bytes;
  size_t size = atomic_load(&sent->size);
  atomic_fetch_sub(&sent->account->unread, size);
  free(sent);
}

static bool pack(zmq_msg_t *frame, vinsd_reply *reply) {
  if (reply->arena.exhausted) {
    vinsd_arena_clear(&reply->arena);
    reply->message.body_case = PB_CASE(REPLY__BODY, _NOT_SET);
    vinsd_refuse(reply, PB_ENUM(CODE, FAILED), "there is not enough memory for the reply");
  }
  size_t size = vinsd__v1__reply__get_packed_size(&reply->message);
  packet *out = malloc(sizeof *out + size);
  if (!out) return false;
  out->account = reply->envelope.account;
  vinsd__v1__reply__pack(&reply->message, out->bytes);
  atomic_fetch_add(&out->account->unread, size);
  atomic_store(&out->size, size);
  if (zmq_msg_init_data(frame, out->bytes, size, release, out) == 0) return true;
  release(NULL, out);
  return false;
}

bool vinsd_port_send(vinsd_reply *reply) {
  const vinsd_envelope *envelope = &reply->envelope;
  vinsd_watch *watch = &envelope->port->watch;
  zmq_msg_t frame;
  unbind(envelope);
  bool packed = !envelope->usurped && pack(&frame, reply), sent = packed;
  const uint8_t *bytes = envelope->bytes;
  for (int i = 0; sent && i < envelope->frames; bytes += envelope->sizes[i++])
    sent = zmq_send(watch->socket, bytes, envelope->sizes[i], ZMQ_DONTWAIT | ZMQ_SNDMORE) >= 0;
  sent = sent && zmq_msg_send(&frame, watch->socket, ZMQ_DONTWAIT) >= 0;
  if (packed) zmq_msg_close(&frame);
  vinsd_watch_recheck(watch);
  vinsd_reply_free(reply);
  return sent;
}
