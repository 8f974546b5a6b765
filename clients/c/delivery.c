/* Go-back-N over a link that may break, to a daemon that may restart. The daemon ignores what it
 * has already taken, so sending again is always safe. */
#include "clients/c/stream.h"
#include "estimator/core/error.h"

#include <inttypes.h>
#include <stdio.h>

/* A Data message's id is its sequence number. Other ids are above those, and a probe's is zero. */
static const uint64_t FIRST_ERRAND = UINT64_C(1) << 62;
static const double PROBE_S = 0.5;

pb_data vinsd_stream_blank(const vinsd_stream *stream) {
  pb_data data = VINSD__V1__DATA__INIT;
  data.robot = stream->open->robot;
  data.token = stream->open->token;
  return data;
}

void vinsd_stream_post(vinsd_stream *stream, vinsd_errand *errand, pb_request request) {
  request.id = FIRST_ERRAND + stream->errands++;
  *errand = (vinsd_errand){.request = request, .pending = true};
}

static void start_over(vinsd_stream *stream) {
  vinsd_outbox_rewind(&stream->outbox);
  stream->opening.sent = stream->syncing.sent = stream->stalled = false;
}

/* Never held back as a repeat, since each may tell of another loss. */
static void ending_warn(vinsd_stream *stream, const char *code, const char *outcome) {
  uint64_t unflushed = stream->outbox.acknowledged - stream->settled;
  char loss[128] = "";
  if (unflushed)
    snprintf(loss, sizeof loss,
             ". If it crashed, messages acknowledged since the last flush (%" PRIu64
             ") may be lost",
             unflushed);
  vins_warning warning = {.t_ns = stream->last_t_ns, .code = code};
  snprintf(warning.message, sizeof warning.message,
           "the daemon has restarted, or had closed session %u as idle: %s%s", stream->session,
           outcome, loss);
  if (stream->on_warning) stream->on_warning(stream->context, &warning);
  stream->settled = stream->outbox.acknowledged;
}

static void reopen(vinsd_stream *stream) {
  stream->open->sequence = stream->outbox.acknowledged;
  stream->open->initial_state = NULL; /* it describes a moment that is past */
  vinsd_stream_post(stream, &stream->opening, PB_REQUEST(OPEN, .open = stream->open));
  ending_warn(stream, "session_reopened", "carrying on in a new session of the same map");
  start_over(stream);
}

/* An empty session, opened only to be closed, would hide the robot's last one from queries. */
static void take_no_session(vinsd_stream *stream) {
  bool closing = stream->syncing.request.body_case == PB_CASE(REQUEST__BODY, CLOSE);
  if (stream->opening.pending) return;
  if (!closing || stream->outbox.first) {
    reopen(stream);
  } else if (stream->syncing.pending) {
    stream->syncing.pending = false;
    ending_warn(stream, "session_ended", "there is nothing left to close");
  }
}

static void take_ack(vinsd_stream *stream, const pb_ack *ack) {
  if (ack->sequence > stream->outbox.acknowledged) stream->limited_s = 0;
  vinsd_outbox_acknowledge(&stream->outbox, ack->sequence);
  stream->session = ack->session;
  stream->credit_messages = ack->credit_messages;
  stream->credit_bytes = ack->credit_bytes;
  stream->max_message_bytes = ack->max_message_bytes;
  for (size_t i = 0; stream->on_warning && i < ack->n_warnings; i++) {
    vins_warning warning = {.t_ns = ack->warnings[i]->t_ns, .code = ack->warnings[i]->code};
    snprintf(warning.message, sizeof warning.message, "%s", ack->warnings[i]->message);
    stream->on_warning(stream->context, &warning);
  }
}

static void note(vins_error *error, const pb_reply *reply) {
  if (!error->status) vins_error_set(error, vinsd_status_of(reply->code), "%s", reply->message);
}

/* A refusal that may pass is tried again for as long as an outage may last. */
static void hold_back(vinsd_stream *stream, const pb_reply *reply) {
  if (stream->limited_s == 0) stream->limited_s = stream->heard_s;
  if (stream->heard_s - stream->limited_s > stream->client->outage_s) note(&stream->failure, reply);
  stream->stalled = true;
}

static void take_refusal(vinsd_stream *stream, const pb_reply *reply) {
  bool first_open = stream->session == 0;
  switch (reply->code) {
  case PB_ENUM(CODE, NO_SESSION): take_no_session(stream); break;
  case PB_ENUM(CODE, OUT_OF_ORDER): stream->stalled = true; break;
  case PB_ENUM(CODE, LIMIT):
    first_open ? note(&stream->failure, reply) : hold_back(stream, reply);
    break;
  case PB_ENUM(CODE, UNAVAILABLE): hold_back(stream, reply); break;
  default: note(&stream->failure, reply);
  }
}

static void take_reply(vinsd_stream *stream, const pb_reply *reply) {
  stream->heard_s = vinsd_monotonic_s();
  stream->resuming = VINSD_RESUME_DONE;
  const pb_ack *ack = reply->body_case == PB_CASE(REPLY__BODY, ACK) ? reply->ack : NULL;
  if (ack) take_ack(stream, ack);
  vinsd_errand *errand = reply->id == stream->opening.request.id   ? &stream->opening
                         : reply->id == stream->syncing.request.id ? &stream->syncing
                                                                   : NULL;
  bool probe = reply->id == 0;
  if (errand && !probe && ack) errand->pending = false;
  if (reply->code == PB_ENUM(CODE, OK)) {
    if (errand == &stream->syncing && !probe) stream->settled = stream->outbox.acknowledged;
    return;
  }
  /* With an Ack that covers it, the request was dealt with, and the stream goes on. */
  if (ack && !probe && (errand || reply->id <= ack->sequence))
    note(&stream->refusal, reply);
  else
    take_refusal(stream, reply);
}

static bool run(vinsd_stream *stream, vinsd_errand *errand) {
  if (errand->pending && !errand->sent)
    errand->sent = vinsd_link_send_request(&stream->link, &errand->request);
  return errand->sent || !errand->pending;
}

static bool send_probe(vinsd_stream *stream) {
  pb_data blank = vinsd_stream_blank(stream);
  pb_request request = PB_REQUEST(DATA, .data = &blank);
  return vinsd_link_send_request(&stream->link, &request);
}

/* Returns false if there is more to send as soon as the link takes it. */
static bool send_due(vinsd_stream *stream) {
  if (stream->opening.pending) return run(stream, &stream->opening);
  if (stream->resuming == VINSD_RESUME_ASK && send_probe(stream))
    stream->resuming = VINSD_RESUME_WAIT;
  if (stream->resuming) return stream->resuming == VINSD_RESUME_WAIT;
  if (stream->stalled) return true;
  if (!vinsd_outbox_send(&stream->outbox, &stream->link, stream->credit_messages,
                         stream->credit_bytes))
    return false;
  return stream->outbox.first || run(stream, &stream->syncing);
}

/* An empty message draws an Ack, which stands in for any that was lost and shows that a daemon
 * that is slow is still there. */
static void probe(vinsd_stream *stream, double now_s) {
  if (now_s < stream->probed_s + PROBE_S) return;
  stream->probed_s = now_s;
  if (stream->stalled) start_over(stream);
  bool expecting = stream->resuming || stream->outbox.flying_count || stream->syncing.pending ||
                   stream->opening.pending;
  if (expecting && now_s >= stream->heard_s + PROBE_S) send_probe(stream);
}

static bool turn(vinsd_stream *stream) {
  for (const pb_reply *reply; (reply = vinsd_link_receive(&stream->link, &stream->reply_arena));)
    take_reply(stream, reply);
  if (stream->breaks != stream->link.breaks) {
    start_over(stream);
    stream->resuming = VINSD_RESUME_ASK;
  }
  stream->breaks = stream->link.breaks;
  if (stream->link.denied) vinsd_link_fail(&stream->link, 0, &stream->failure);
  for (vins_warning warning; vins_warnings_next(&stream->warnings, &warning);)
    if (stream->on_warning) stream->on_warning(stream->context, &warning);
  if (stream->failure.status) return true;
  probe(stream, vinsd_monotonic_s());
  return send_due(stream);
}

static bool busy(const vinsd_stream *stream) {
  return !stream->failure.status &&
         (stream->opening.pending || stream->syncing.pending || stream->outbox.unsent);
}

static vins_status report(vinsd_stream *stream, vins_error *error) {
  vins_error outcome = stream->failure.status ? stream->failure : stream->refusal;
  stream->refusal.status = VINS_OK;
  if (outcome.status && error) *error = outcome;
  return outcome.status;
}

vins_status vinsd_stream_deliver(vinsd_stream *stream, bool wait, vins_error *error) {
  double patience_s = stream->session ? stream->client->outage_s : stream->client->timeout_s;
  vinsd_link_wait(&stream->link, 0, 0);
  if (wait) stream->heard_s = vinsd_monotonic_s();
  for (bool sent = turn(stream); wait && busy(stream); sent = turn(stream)) {
    double now_s = vinsd_monotonic_s();
    if (now_s > stream->heard_s + patience_s) {
      vinsd_link_fail(&stream->link, patience_s, &stream->failure);
      break;
    }
    vinsd_link_wait(&stream->link, sent ? ZMQ_POLLIN : ZMQ_POLLIN | ZMQ_POLLOUT, now_s + PROBE_S);
  }
  return report(stream, error);
}
