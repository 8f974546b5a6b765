/* The inside of a stream: stream.c says what is sent, and delivery.c gets it there. */
#ifndef VINSD_CLIENT_STREAM_H
#define VINSD_CLIENT_STREAM_H

#include "clients/c/client.h"
#include "clients/c/outbox.h"
#include "estimator/core/warnings.h"

enum { VINSD_STREAM_BATCH = 256 };

/* A request other than Data, which is sent again until it is answered. */
typedef struct {
  pb_request request;
  bool pending, sent;
} vinsd_errand;

struct vinsd_stream {
  vinsd_client *client;
  vinsd_link link;
  vinsd_arena open_arena, reply_arena;
  pb_open *open; /* kept, to open again after the daemon restarts */
  vinsd_errand opening, syncing;
  vinsd_outbox outbox;
  uint64_t settled; /* the last message that was flushed, or reported as perhaps lost */
  uint32_t session, credit_messages;
  uint64_t credit_bytes, max_message_bytes, errands;
  unsigned breaks;  /* the link's, when last looked at */
  double heard_s;   /* when the daemon last answered, or waiting began */
  double probed_s;  /* when it was last asked how far it had come */
  double limited_s; /* since when a limit has held the stream back, or zero */
  bool stalled;     /* the daemon turned a message away, so those after it must be sent again */
  /* After a break, the daemon is first asked what arrived, so that little is sent twice. */
  enum { VINSD_RESUME_DONE, VINSD_RESUME_ASK, VINSD_RESUME_WAIT } resuming;
  vins_error refusal; /* of one message; returned once */
  vins_error failure; /* of the stream; returned from then on */
  int64_t last_t_ns;
  vins_warnings warnings;
  void (*on_warning)(void *context, const vins_warning *warning);
  void *context;
  vins_imu_sample batch[VINSD_STREAM_BATCH]; /* a lossless stream sends these with its next frame */
  size_t batch_count;
};

/* A Data message with nothing but the stream's names. */
pb_data vinsd_stream_blank(const vinsd_stream *stream);

void vinsd_stream_post(vinsd_stream *stream, vinsd_errand *errand, pb_request request);

/* Reads replies and sends what it can. With `wait`, goes on until no errand is pending and every
 * message is at least on its way. */
vins_status vinsd_stream_deliver(vinsd_stream *stream, bool wait, vins_error *error);

#endif
