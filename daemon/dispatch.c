#include "daemon/dispatch.h"

#include "daemon/log.h"
#include "daemon/log_queue.h"
#include "daemon/map_admin.h"
#include "daemon/port.h"
#include "daemon/present.h"
#include "daemon/stall.h"
#include "daemon/status.h"
#include "daemon/validate.h"
#include "proto/convert.h"

#include <math.h>

static void send_reply(vinsd_dispatcher *dispatcher, vinsd_reply *reply) {
  const vinsd_config *config = dispatcher->roster.services->config;
  if (reply->message.code != PB_ENUM(CODE, OK)) {
    dispatcher->refusals++;
    vinsd_log(config, VINSD_DEBUG, NULL, "refused: %s",
              reply->message.message ? reply->message.message : "out of memory");
  }
  if (!vinsd_port_send(reply))
    vinsd_log(config, VINSD_DEBUG, NULL, "dropped a reply: its client has gone, or does not read");
}

static bool within_rate(vinsd_reply *reply, double rate) {
  vinsd_account *account = reply->envelope.account;
  double now_s = reply->parcel->arrival_s;
  account->tokens = fmin(rate, account->tokens + rate * (now_s - account->filled_s));
  account->filled_s = now_s;
  if (account->tokens < 1)
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT),
                        "this connection has passed limits.requests_per_s, %g", rate);
  account->tokens--;
  return true;
}

static bool reads_its_replies(vinsd_reply *reply, const vinsd_config *config) {
  return atomic_load(&reply->envelope.account->unread) <= vinsd_megabytes(config->unread_mb) ||
         vinsd_refuse(reply, PB_ENUM(CODE, LIMIT),
                      "this connection has left over limits.unread_mb, %g MB, of replies unread",
                      config->unread_mb);
}

static bool ask_archive(vinsd_dispatcher *dispatcher, vinsd_reply *reply) {
  vinsd_services *services = dispatcher->roster.services;
  vinsd_account *account = reply->envelope.account;
  if (reply->arena.exhausted) return false;
  if (dispatcher->roster.stopping)
    vinsd_refuse(reply, PB_ENUM(CODE, UNAVAILABLE), "the daemon is stopping");
  else if (account->queries >= services->config->queries)
    vinsd_refuse(reply, PB_ENUM(CODE, LIMIT),
                 "this connection has limits.queries, %d, waiting for the disk", account->queries);
  else if (vinsd_is_full(services) && reply->parcel->size > 4096)
    vinsd_refuse(reply, PB_ENUM(CODE, LIMIT), "the daemon holds limits.queued_mb, %g MB",
                 services->config->queued_mb);
  if (reply->message.code != PB_ENUM(CODE, OK)) {
    reply->message.body_case = PB_CASE(REPLY__BODY, _NOT_SET);
    return false;
  }
  account->queries++;
  dispatcher->queries++;
  vinsd_archive_ask(dispatcher->archive, reply);
  return true;
}

static bool answer_status(vinsd_dispatcher *dispatcher, vinsd_reply *reply, const char *robot) {
  vinsd_services *services = dispatcher->roster.services;
  pb_status *status = VINSD_BODY(reply, STATUS, status, status);
  if (!status) return true;
  status->version = (char *)VINSD_VERSION;
  status->ready = !dispatcher->roster.stopping && !vinsd_storage_is_stalled(services->storage);
  status->uptime_s = vinsd_now_s() - dispatcher->started_s;
  status->workers = (uint32_t)services->workers;
  status->requests = dispatcher->requests;
  status->refusals = dispatcher->refusals;
  status->queued_bytes = atomic_load(&services->queued_bytes) - reply->parcel->size;
  vinsd_status_add_storage(status, services->storage, &reply->arena);
  status->log_dropped = vinsd_log_queue_dropped(services->config->log_queue);
  vinsd_status_add_usage(status);
  return vinsd_present_sessions(&dispatcher->roster, robot, status, &reply->arena);
}

static void begin_location(const vinsd_dispatcher *dispatcher, vinsd_reply *reply) {
  pb_location *location = VINSD_BODY(reply, LOCATION, location, location);
  if (location) location->node = dispatcher->node;
}

/* Returns whether the reply has been taken, to come back by mail. */
static bool route(vinsd_dispatcher *dispatcher, vinsd_reply *reply) {
  const pb_request *request = reply->parcel->request;
  bool answered = false;
  if (request->body_case <= PB_CASE(REQUEST__BODY, RESET))
    return vinsd_roster_admit(&dispatcher->roster, reply);
  if (!reads_its_replies(reply, dispatcher->roster.services->config)) return false;
  switch (request->body_case) {
  case PB_CASE(REQUEST__BODY, GET_POSE):
  case PB_CASE(REQUEST__BODY, GET_CORRECTION):
  case PB_CASE(REQUEST__BODY, GET_CALIBRATION):
  case PB_CASE(REQUEST__BODY, GET_VIEW):
    answered = vinsd_present_answer(&dispatcher->roster, reply);
    break;
  case PB_CASE(REQUEST__BODY, GET_STATUS):
    answered = answer_status(dispatcher, reply, request->get_status->robot);
    break;
  case PB_CASE(REQUEST__BODY, GET_MAP_GEOMETRY):
  case PB_CASE(REQUEST__BODY, EXPORT_MAP):
  case PB_CASE(REQUEST__BODY, DELETE_MAP):
    answered = !vinsd_disk_responds(dispatcher->roster.services->storage, reply);
    break;
  case PB_CASE(REQUEST__BODY, LOCATE): begin_location(dispatcher, reply); break;
  default: break;
  }
  return !answered && ask_archive(dispatcher, reply);
}

static bool is_acceptable(vinsd_dispatcher *dispatcher, vinsd_reply *reply, bool gateway) {
  static const vinsd_grant READER = {.role = VINSD_ROLE_READER};
  vinsd_services *services = dispatcher->roster.services;
  vins_error error;
  if (reply->message.code != PB_ENUM(CODE, OK) ||
      !vinsd_reply_unpack(reply, vinsd_megabytes(services->config->message_mb),
                          &services->queued_bytes) ||
      !within_rate(reply, services->config->requests_per_s))
    return false;
  if (vinsd_validate_request(reply->parcel->request, &error))
    return vinsd_refuse_error(reply, &error);
  bool allowed = gateway ? vinsd_grant_allows(&READER, reply->parcel->request, &error)
                         : vinsd_guard_allows(&dispatcher->guard, reply->parcel, &error);
  return allowed || vinsd_refuse(reply, PB_ENUM(CODE, DENIED), "%s", error.message);
}

static void dispatch(vinsd_dispatcher *dispatcher, vinsd_reply *reply, bool gateway) {
  dispatcher->requests++;
  if (!is_acceptable(dispatcher, reply, gateway) || !route(dispatcher, reply))
    send_reply(dispatcher, reply);
}

void vinsd_dispatch_client(void *context, vinsd_reply *reply) { dispatch(context, reply, false); }
void vinsd_dispatch_gateway(void *context, vinsd_reply *reply) { dispatch(context, reply, true); }

void vinsd_dispatch_mail(vinsd_dispatcher *dispatcher) {
  vinsd_services *services = dispatcher->roster.services;
  pthread_mutex_lock(&services->mutex);
  vinsd_queue mail = services->mail;
  services->mail = (vinsd_queue){0};
  pthread_mutex_unlock(&services->mutex);
  for (vinsd_job *job; (job = vinsd_queue_pop(&mail));) {
    vinsd_reply *reply = (vinsd_reply *)job;
    if (job->robot) {
      reply = vinsd_roster_collect(&dispatcher->roster, job);
    } else {
      reply->envelope.account->queries--;
      dispatcher->queries--;
    }
    if (reply) send_reply(dispatcher, reply);
  }
}
