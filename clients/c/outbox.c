#include "clients/c/outbox.h"

#include "estimator/core/error.h"

#include <stdlib.h>

typedef struct vinsd_letter {
  zmq_msg_t message;
  struct vinsd_letter *next;
  uint64_t sequence;
  bool droppable;
} letter;

static bool pack(zmq_msg_t *message, pb_data *data, uint64_t sequence) {
  pb_request request = PB_REQUEST(DATA, .data = data);
  request.id = data->sequence = sequence;
  return vinsd_link_pack(message, &request);
}

static void discard(letter *item) {
  zmq_msg_close(&item->message);
  free(item);
}

vins_status vinsd_outbox_add(vinsd_outbox *outbox, pb_data *data, bool droppable, size_t max_bytes,
                             vins_error *error) {
  letter *item = calloc(1, sizeof *item);
  if (!item || !pack(&item->message, data, outbox->sequence + 1)) {
    free(item);
    return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  }
  size_t size = zmq_msg_size(&item->message);
  if (size > max_bytes) {
    discard(item);
    return vins_fail(error, VINS_LIMIT,
                     "the message has %zu bytes, and the daemon's limits.message_mb allows %zu",
                     size, max_bytes);
  }
  item->sequence = ++outbox->sequence;
  item->droppable = droppable;
  *(outbox->first ? &outbox->last->next : &outbox->first) = item;
  outbox->last = item;
  if (!outbox->unsent) outbox->unsent = item;
  outbox->bytes += size;
  if (droppable) outbox->frame_bytes += size;
  return VINS_OK;
}

bool vinsd_outbox_send(vinsd_outbox *outbox, vinsd_link *link, size_t credit_messages,
                       size_t credit_bytes) {
  for (letter *item; (item = outbox->unsent); outbox->unsent = item->next) {
    size_t size = zmq_msg_size(&item->message);
    bool allowed =
        outbox->flying_count < credit_messages && outbox->flying_bytes + size <= credit_bytes;
    if (outbox->flying_count && !allowed) break;
    if (!vinsd_link_send(link, &item->message)) return false;
    outbox->flying_count++;
    outbox->flying_bytes += size;
  }
  return true;
}

void vinsd_outbox_acknowledge(vinsd_outbox *outbox, uint64_t sequence) {
  for (letter *item; (item = outbox->first) && item->sequence <= sequence; discard(item)) {
    size_t size = zmq_msg_size(&item->message);
    if (item == outbox->unsent) {
      outbox->unsent = item->next;
    } else {
      outbox->flying_count--;
      outbox->flying_bytes -= size;
    }
    outbox->bytes -= size;
    if (item->droppable) outbox->frame_bytes -= size;
    outbox->acknowledged = item->sequence;
    outbox->first = item->next;
  }
}

void vinsd_outbox_rewind(vinsd_outbox *outbox) {
  outbox->unsent = outbox->first;
  outbox->flying_count = outbox->flying_bytes = 0;
}

size_t vinsd_outbox_shed(vinsd_outbox *outbox, pb_data *blank, size_t keep_bytes) {
  size_t dropped = 0;
  for (letter *item = outbox->unsent; item && item->next && outbox->frame_bytes > keep_bytes;
       item = item->next) {
    zmq_msg_t empty;
    if (!item->droppable || !pack(&empty, blank, item->sequence)) continue;
    outbox->frame_bytes -= zmq_msg_size(&item->message);
    outbox->bytes -= zmq_msg_size(&item->message) - zmq_msg_size(&empty);
    zmq_msg_move(&item->message, &empty);
    item->droppable = false;
    dropped++;
  }
  return dropped;
}
