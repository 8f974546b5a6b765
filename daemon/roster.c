#include "daemon/roster.h"

#include "daemon/log.h"
#include "daemon/port.h"
#include "daemon/stall.h"
#include "daemon/status.h"
#include "daemon/validate.h"
#include "proto/convert.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_OWED = 2 * VINSD_CREDIT_MESSAGES };

static bool is_active(const vinsd_robot *robot) {
  return robot->loop.state == VINSD_OPEN || robot->loop.state == VINSD_CLOSING;
}

vinsd_robot *vinsd_roster_find(const vinsd_roster *roster, const char *name) {
  vinsd_robot *robot = roster->robots;
  while (robot && (!is_active(robot) || strcmp(robot->plan.name, name) != 0))
    robot = robot->loop.next;
  return robot;
}

static vinsd_robot *find_stream(const vinsd_roster *roster, const char *name, uint64_t token) {
  vinsd_robot *robot = roster->robots;
  while (robot && (robot->plan.token != token || robot->loop.state == VINSD_CLOSED ||
                   strcmp(robot->plan.name, name) != 0))
    robot = robot->loop.next;
  return robot;
}

/* One robot's name may be shared by keys that have different maps. */
static bool may_use(const vinsd_roster *roster, const vinsd_robot *robot, vinsd_reply *reply) {
  vins_error why;
  return vinsd_guard_allows_map(roster->guard, reply->parcel, robot->plan.map, &why) ||
         vinsd_refuse(reply, PB_ENUM(CODE, DENIED), "%s", why.message);
}

/* ---- Acknowledging */

static pb_ack *put_ack(vinsd_reply *reply, const vinsd_config *config, uint64_t sequence) {
  pb_ack *ack = VINSD_BODY(reply, ACK, ack, ack);
  if (!ack) return NULL;
  ack->sequence = sequence;
  ack->credit_messages = VINSD_CREDIT_MESSAGES;
  ack->credit_bytes = vinsd_megabytes(config->session_queue_mb) / 4;
  ack->max_message_bytes = vinsd_megabytes(config->message_mb);
  return ack;
}

static bool acknowledge(vinsd_robot *robot, vinsd_reply *reply) {
  if (reply->sequence) robot->loop.acknowledged = reply->sequence;
  pb_ack *ack = put_ack(reply, robot->services->config, robot->loop.acknowledged);
  if (!ack) return false;
  pthread_mutex_lock(&robot->mutex);
  ack->session = robot->session->info.number;
  uint64_t unsent = robot->warning_count - robot->loop.warnings_sent;
  size_t count = unsent < VINSD_KEPT_WARNINGS ? unsent : VINSD_KEPT_WARNINGS;
  ack->warnings = vinsd_arena_array(&reply->arena, count, sizeof(pb_warning *));
  for (uint64_t i = robot->warning_count - count; ack->warnings && i < robot->warning_count; i++)
    ack->warnings[ack->n_warnings++] =
        vinsd_put_warning(&reply->arena, &robot->warnings[i % VINSD_KEPT_WARNINGS].warning);
  robot->loop.warnings_sent = robot->warning_count;
  pthread_mutex_unlock(&robot->mutex);
  return false;
}

/* ---- Opening */

static bool has_room(const vinsd_roster *roster, const char *name) {
  int open = 0, all = 0, limit = roster->services->config->sessions;
  for (const vinsd_robot *robot = roster->robots; robot; robot = robot->loop.next) {
    open += robot->loop.state <= VINSD_OPEN && strcmp(robot->plan.name, name) != 0;
    all += robot->loop.state != VINSD_CLOSED;
  }
  return open < limit && all <= 2 * limit; /* those being replaced take memory too */
}

static bool is_opening(const vinsd_roster *roster, const char *name) {
  for (const vinsd_robot *robot = roster->robots; robot; robot = robot->loop.next)
    if (robot->loop.state == VINSD_OPENING && strcmp(robot->plan.name, name) == 0) return true;
  return false;
}

static bool admit_open(vinsd_roster *roster, vinsd_reply *reply, const pb_open *open) {
  const vinsd_config *config = roster->services->config;
  vinsd_robot *robot = open->token ? find_stream(roster, open->robot, open->token) : NULL;
  if (robot && robot->loop.state == VINSD_OPEN)
    return may_use(roster, robot, reply) && acknowledge(robot, reply);
  if (roster->stopping)
    return vinsd_refuse(reply, PB_ENUM(CODE, UNAVAILABLE), "the daemon is stopping");
  if (!vinsd_disk_responds(roster->services->storage, reply)) return false;
  if (is_opening(roster, open->robot))
    return vinsd_refuse(reply, PB_ENUM(CODE, UNAVAILABLE), "robot \"%s\" is being opened",
                        open->robot);
  if (!has_room(roster, open->robot))
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT), "limits.sessions is %d, and all are in use",
                        config->sessions);
  vinsd_plan plan;
  vins_error error;
  if (vinsd_validate_open(&plan, open, config, &error)) return vinsd_refuse_error(reply, &error);
  if (!(robot = vinsd_robot_open(roster->services, &plan, reply)))
    return vinsd_refuse(reply, PB_ENUM(CODE, FAILED), "out of memory");
  robot->loop.received = robot->loop.acknowledged = open->sequence;
  robot->loop.next = roster->robots;
  roster->robots = robot;
  return true;
}

/* Closes a stream whose key lost its right while the map was being opened. It goes to the end of
 * the list, so as not to hide an earlier stream of that name, which carries on. */
static void deny_opened(vinsd_roster *roster, vinsd_robot *robot, vinsd_reply *reply,
                        const char *reason) {
  vinsd_robot **link = &roster->robots;
  while (*link != robot) link = &(*link)->loop.next;
  *link = robot->loop.next;
  while (*link) link = &(*link)->loop.next;
  *link = robot;
  robot->loop.next = NULL;
  robot->loop.state = VINSD_OPEN;
  vinsd_roster_dismiss(robot, reason);
  vinsd_refuse(reply, PB_ENUM(CODE, DENIED), "%s", reason);
}

static void finish_opening(vinsd_roster *roster, vinsd_robot *robot, vinsd_reply *reply) {
  if (reply->message.code != PB_ENUM(CODE, OK)) {
    robot->loop.state = VINSD_CLOSED;
    return;
  }
  vins_error why;
  if (!vinsd_guard_allows(roster->guard, robot->opening, &why)) {
    deny_opened(roster, robot, reply, why.message);
    return;
  }
  vinsd_robot *earlier = vinsd_roster_find(roster, robot->plan.name);
  if (earlier) vinsd_roster_dismiss(earlier, "the robot has opened another");
  robot->loop.state = VINSD_OPEN;
  robot->loop.heard_s = vinsd_now_s();
  acknowledge(robot, reply);
}

/* ---- Data */

static vinsd_input *new_input(const pb_data *data, size_t wire_bytes) {
  vinsd_input *input = malloc(sizeof *input + data->n_imu * sizeof *input->imu);
  if (!input) return NULL;
  *input =
      (vinsd_input){.job.kind = VINSD_JOB_DATA, .wire_bytes = wire_bytes, .imu_count = data->n_imu};
  for (size_t i = 0; i < data->n_imu; i++) input->imu[i] = vinsd_get_imu_sample(data->imu[i]);
  return input;
}

static bool within_limits(const vinsd_robot *robot, vinsd_reply *reply, const pb_data *data) {
  const vinsd_config *config = robot->services->config;
  if (data->n_imu > (size_t)config->imu_samples)
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT),
                        "the message has %zu IMU samples, and limits.imu_samples is %d",
                        data->n_imu, config->imu_samples);
  if (robot->loop.owed >= MAX_OWED)
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT),
                        "%d messages await their Ack, and the stream's credit is %d",
                        robot->loop.owed, VINSD_CREDIT_MESSAGES);
  if (robot->plan.lossless && data->frame && vinsd_is_full(robot->services))
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT), "the daemon holds limits.queued_mb, %g MB",
                        config->queued_mb);
  return true;
}

/* A frame that does not fit the rig is refused, and the message's samples are still taken. */
static void attach_frame(vinsd_robot *robot, vinsd_input *input, vinsd_reply *reply,
                         const pb_frame *frame) {
  vins_error error;
  input->rejected = vinsd_validate_frame(frame, &robot->plan.rig, &error) != VINS_OK;
  input->dropped = !input->rejected && !robot->plan.lossless && vinsd_is_full(robot->services);
  if (input->rejected) vinsd_refuse_error(reply, &error);
  if (input->rejected || input->dropped) return;
  input->parcel = reply->parcel;
  reply->parcel = NULL;
}

static bool queue_data(vinsd_robot *robot, vinsd_reply *reply, const pb_data *data) {
  uint64_t sequence = data->sequence;
  vinsd_input *input = new_input(data, zmq_msg_size(&reply->parcel->wire));
  if (!input) return vinsd_refuse(reply, PB_ENUM(CODE, UNAVAILABLE), "out of memory");
  if (data->frame) attach_frame(robot, input, reply, data->frame);
  vinsd_reply_forget_request(reply);
  reply->job.robot = robot;
  input->ack = robot->plan.lossless ? reply : NULL;
  if (!vinsd_inbox_offer(robot, input)) {
    vinsd_parcel_free(input->parcel);
    free(input);
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT),
                        "limits.session_queue_mb, %g MB, waits already: keep to the Ack's credit",
                        robot->services->config->session_queue_mb);
  }
  if (sequence) robot->loop.received = reply->sequence = sequence;
  robot->loop.owed += robot->plan.lossless;
  return robot->plan.lossless;
}

static bool is_probe(const pb_request *request) {
  const pb_data *data = request->data;
  return request->body_case == PB_CASE(REQUEST__BODY, DATA) && !data->sequence && !data->n_imu &&
         !data->frame;
}

static bool admit_data(vinsd_robot *robot, vinsd_reply *reply, const pb_data *data) {
  uint64_t last = robot->loop.received;
  if (data->sequence > last && data->sequence - last > 1)
    vinsd_refuse(reply, PB_ENUM(CODE, OUT_OF_ORDER),
                 "message %" PRIu64 " cannot follow %" PRIu64 ": send the ones between again",
                 data->sequence, last);
  else if ((!data->sequence || data->sequence > last) && within_limits(robot, reply, data) &&
           queue_data(robot, reply, data))
    return true;
  return acknowledge(robot, reply);
}

/* ---- Flushing, resetting and closing */

static void send_down(vinsd_robot *robot, vinsd_job *job) {
  pthread_mutex_lock(&robot->mutex);
  vinsd_robot_forward(job, &robot->inbox, &robot->odometry_lane);
  pthread_mutex_unlock(&robot->mutex);
}

static bool admit_command(vinsd_robot *robot, vinsd_reply *reply, vinsd_job_kind kind) {
  if (robot->loop.owed >= MAX_OWED)
    return vinsd_refuse(reply, PB_ENUM(CODE, LIMIT), "%d requests await their reply, the limit",
                        robot->loop.owed);
  robot->loop.owed++;
  vinsd_reply_forget_request(reply);
  reply->job = (vinsd_job){.kind = kind, .robot = robot};
  send_down(robot, &reply->job);
  return true;
}

static bool begin_closing(vinsd_robot *robot, vinsd_reply *reply) {
  robot->loop.state = VINSD_CLOSING;
  robot->loop.close_reply = reply;
  send_down(robot, &robot->closing);
  return true;
}

void vinsd_roster_dismiss(vinsd_robot *robot, const char *reason) {
  if (robot->loop.state != VINSD_OPEN) return;
  vinsd_log(robot->services->config, VINSD_INFO, robot->plan.name, "closing the stream: %s",
            reason);
  begin_closing(robot, NULL);
}

static vinsd_past_session *remember(vinsd_roster *roster, vinsd_session *session) {
  vinsd_robot *robot = session->ending.robot;
  vinsd_past_session *past = &roster->past[roster->past_count++ % VINSD_KEPT_SESSIONS];
  free(past->status);
  *past = (vinsd_past_session){.session = session->info.number};
  memcpy(past->robot, robot->plan.name, sizeof past->robot);
  vinsd_arena arena = {.limit = 1 << 20};
  pthread_mutex_lock(&robot->mutex);
  const pb_session_status *status = vinsd_put_session_status(&arena, session);
  pthread_mutex_unlock(&robot->mutex);
  if (!arena.exhausted) past->status = malloc(vinsd__v1__session_status__get_packed_size(status));
  if (past->status) past->status_size = vinsd__v1__session_status__pack(status, past->status);
  vinsd_arena_clear(&arena);
  return past;
}

static vinsd_reply *finish_closing(vinsd_roster *roster, vinsd_robot *robot) {
  vinsd_past_session *past = remember(roster, robot->session);
  vinsd_reply *reply = robot->loop.close_reply;
  robot->loop.state = VINSD_CLOSED;
  if (!reply) return NULL;
  past->closed_by_robot = true;
  past->token = robot->plan.token;
  past->sequence = robot->loop.acknowledged;
  past->outcome = robot->closing_error;
  if (past->outcome.status) vinsd_refuse_error(reply, &past->outcome);
  acknowledge(robot, reply);
  return reply;
}

/* The answer to a Close may have been lost on its way. */
static bool repeat_close(const vinsd_roster *roster, vinsd_reply *reply, const char *name,
                         uint64_t token) {
  for (uint64_t age = 1; token && age <= VINSD_KEPT_SESSIONS && age <= roster->past_count; age++) {
    const vinsd_past_session *past =
        &roster->past[(roster->past_count - age) % VINSD_KEPT_SESSIONS];
    if (!past->closed_by_robot || past->token != token || strcmp(past->robot, name) != 0) continue;
    pb_ack *ack = put_ack(reply, roster->services->config, past->sequence);
    if (ack) ack->session = past->session;
    if (past->outcome.status && !is_probe(reply->parcel->request))
      vinsd_refuse_error(reply, &past->outcome);
    return true;
  }
  return false;
}

/* For a request that finds its stream not open. */
static bool turn_away(const vinsd_roster *roster, vinsd_reply *reply, vinsd_robot *robot,
                      const char *name, uint64_t token) {
  const pb_request *request = reply->parcel->request;
  bool repeat = request->body_case == PB_CASE(REQUEST__BODY, CLOSE) || is_probe(request);
  const vinsd_robot *other = vinsd_roster_find(roster, name);
  if (robot && robot->loop.close_reply && is_probe(request)) return acknowledge(robot, reply);
  if (robot && (robot->loop.state == VINSD_OPENING || robot->loop.close_reply))
    return vinsd_refuse(reply, PB_ENUM(CODE, UNAVAILABLE), "the stream of robot \"%s\" is still %s",
                        name, robot->loop.close_reply ? "closing" : "opening");
  if (repeat && repeat_close(roster, reply, name, token)) return false;
  if (other && other->loop.state == VINSD_OPEN)
    return vinsd_refuse(
        reply, PB_ENUM(CODE, CONFLICT),
        "another stream has been opened as robot \"%s\": give each robot its own name", name);
  return vinsd_refuse(reply, PB_ENUM(CODE, NO_SESSION),
                      "robot \"%s\" has no open session: send Open first", name);
}

static uint64_t token_of(const pb_request *request) {
  return request->body_case == PB_CASE(REQUEST__BODY, DATA)    ? request->data->token
         : request->body_case == PB_CASE(REQUEST__BODY, FLUSH) ? request->flush->token
         : request->body_case == PB_CASE(REQUEST__BODY, CLOSE) ? request->close->token
                                                               : 0;
}

bool vinsd_roster_admit(vinsd_roster *roster, vinsd_reply *reply) {
  const pb_request *request = reply->parcel->request;
  if (request->body_case == PB_CASE(REQUEST__BODY, OPEN))
    return admit_open(roster, reply, request->open);
  const char *name = vinsd_request_name(request, "robot");
  bool reset = request->body_case == PB_CASE(REQUEST__BODY, RESET);
  vinsd_robot *robot =
      reset ? vinsd_roster_find(roster, name) : find_stream(roster, name, token_of(request));
  if (!robot || robot->loop.state != VINSD_OPEN)
    return turn_away(roster, reply, robot, name, token_of(request));
  if (!may_use(roster, robot, reply)) return false;
  if (reset) return admit_command(robot, reply, VINSD_JOB_RESET);
  robot->loop.heard_s = reply->parcel->arrival_s;
  if (is_probe(request)) return acknowledge(robot, reply);
  switch (request->body_case) {
  case PB_CASE(REQUEST__BODY, DATA): return admit_data(robot, reply, request->data);
  case PB_CASE(REQUEST__BODY, FLUSH): return admit_command(robot, reply, VINSD_JOB_FLUSH);
  default: return begin_closing(robot, reply);
  }
}

vinsd_reply *vinsd_roster_collect(vinsd_roster *roster, vinsd_job *job) {
  vinsd_robot *robot = job->robot;
  vinsd_reply *reply = (vinsd_reply *)job;
  switch (job->kind) {
  case VINSD_JOB_CLOSE: return finish_closing(roster, robot);
  case VINSD_JOB_END:
    remember(roster, job->session);
    vinsd_session_free(job->session);
    return NULL;
  case VINSD_JOB_OPEN: finish_opening(roster, robot, reply); return reply;
  case VINSD_JOB_RESET: robot->loop.owed--; return reply;
  default:
    robot->loop.owed--;
    robot->loop.heard_s = vinsd_now_s(); /* a sender that waited for this was not idle */
    acknowledge(robot, reply);
    return reply;
  }
}

static void tend_open(const vinsd_roster *roster, vinsd_robot *robot) {
  pthread_mutex_lock(&robot->mutex);
  if (robot->inbox.count) vinsd_lane_wake(&robot->odometry_lane); /* samples without frames */
  pthread_mutex_unlock(&robot->mutex);
  if (roster->stopping) vinsd_roster_dismiss(robot, "the daemon is stopping");
  if (!robot->loop.owed && vinsd_now_s() - robot->loop.heard_s > roster->services->config->idle_s)
    vinsd_roster_dismiss(robot, "it has been idle for session.idle_s");
}

void vinsd_roster_tend(vinsd_roster *roster) {
  for (vinsd_robot **link = &roster->robots, *robot; (robot = *link);) {
    vinsd_robot *next = robot->loop.next;
    if (robot->loop.state == VINSD_OPEN) tend_open(roster, robot);
    if (robot->loop.state == VINSD_CLOSED && vinsd_robot_try_free(robot)) {
      *link = next;
    } else {
      link = &robot->loop.next;
    }
  }
}

void vinsd_roster_clear(vinsd_roster *roster) {
  for (int i = 0; i < VINSD_KEPT_SESSIONS; i++) free(roster->past[i].status);
}
