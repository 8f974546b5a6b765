#include "daemon/message.h"

#include "proto/convert.h"
#include "proto/request.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
  REPLY_BYTES = 64 << 20,
  UNPACKED_EXTRA_BYTES = 8 << 20, /* how much more than its wire size a request may take */
};

vinsd_reply *vinsd_reply_new(void) {
  vinsd_reply *reply = calloc(1, sizeof *reply);
  if (reply && (reply->parcel = calloc(1, sizeof *reply->parcel))) {
    zmq_msg_init(&reply->parcel->wire);
    vinsd__v1__reply__init(&reply->message);
    reply->arena.limit = REPLY_BYTES;
    return reply;
  }
  free(reply);
  return NULL;
}

void vinsd_parcel_free(vinsd_parcel *parcel) {
  if (!parcel) return;
  if (parcel->ledger) atomic_fetch_sub(parcel->ledger, parcel->size);
  zmq_msg_close(&parcel->wire);
  vinsd_arena_clear(&parcel->arena);
  free(parcel);
}

void vinsd_reply_free(vinsd_reply *reply) {
  if (!reply) return;
  vinsd_parcel_free(reply->parcel);
  vinsd_arena_clear(&reply->arena);
  free(reply);
}

void vinsd_reply_forget_request(vinsd_reply *reply) {
  vinsd_parcel_free(reply->parcel);
  reply->parcel = NULL;
}

bool vinsd_reply_unpack(vinsd_reply *reply, size_t max_bytes, atomic_size_t *ledger) {
  vinsd_parcel *parcel = reply->parcel;
  const uint8_t *bytes = zmq_msg_data(&parcel->wire);
  size_t size = zmq_msg_size(&parcel->wire);
  reply->message.id = vinsd_request_peek_id(bytes, size);
  if (size > max_bytes)
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT),
                        "the request has %zu bytes, and limits.message_mb allows %zu", size,
                        max_bytes);
  parcel->arena.limit = 2 * size + UNPACKED_EXTRA_BYTES;
  parcel->request = vinsd_request_unpack(&parcel->arena, bytes, size);
  if (parcel->arena.exhausted)
    return vinsd_refuse(reply, PB_ENUM(CODE, INVALID),
                        "the request has too many parts: unpacked, its %zu bytes take over %zu",
                        size, parcel->arena.limit);
  if (!parcel->request)
    return vinsd_refuse(reply, PB_ENUM(CODE, INVALID),
                        "the %zu bytes are not a well-formed vinsd.v1.Request", size);
  reply->message.id = parcel->request->id;
  parcel->size = size + parcel->arena.used;
  parcel->ledger = ledger;
  atomic_fetch_add(ledger, parcel->size);
  return true;
}

bool vinsd_refuse(vinsd_reply *reply, pb_code code, const char *format, ...) {
  char text[1024];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments); /* NOLINT(clang-analyzer-valist.Uninitialized) */
  va_end(arguments);
  reply->message.code = code;
  reply->message.message = vinsd_put_text(&reply->arena, text);
  return false;
}

bool vinsd_refuse_error(vinsd_reply *reply, const vins_error *error) {
  return vinsd_refuse(reply, vinsd_code_of(error->status), "%s", error->message);
}
