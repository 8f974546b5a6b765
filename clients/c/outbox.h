/* The Data messages of a stream that the daemon has yet to acknowledge, oldest first. */
#ifndef VINSD_CLIENT_OUTBOX_H
#define VINSD_CLIENT_OUTBOX_H

#include "clients/c/link.h"

/* Zero it to start. */
typedef struct {
  struct vinsd_letter *first, *last;
  struct vinsd_letter *unsent; /* the next to send; those before it are in flight */
  uint64_t acknowledged, sequence;
  size_t bytes, frame_bytes, flying_count, flying_bytes;
} vinsd_outbox;

/* Numbers and packs `data`. It is `droppable` if it has a frame and no IMU sample. */
vins_status vinsd_outbox_add(vinsd_outbox *outbox, pb_data *data, bool droppable, size_t max_bytes,
                             vins_error *error);

/* Sends what the credit allows. Returns false if the link would not take it all. */
bool vinsd_outbox_send(vinsd_outbox *outbox, vinsd_link *link, size_t credit_messages,
                       size_t credit_bytes);

void vinsd_outbox_acknowledge(vinsd_outbox *outbox, uint64_t sequence);

/* Has everything sent again. */
void vinsd_outbox_rewind(vinsd_outbox *outbox);

/* Replaces the oldest droppable messages with copies of `blank`, which keep their numbers, until
 * the rest take at most `keep_bytes`. The newest stays. Returns how many were dropped. */
size_t vinsd_outbox_shed(vinsd_outbox *outbox, pb_data *blank, size_t keep_bytes);

#endif
