#include "daemon/present.h"

#include "daemon/pose.h"
#include "daemon/status.h"
#include "proto/convert.h"

#include <string.h>

static const double VIEW_WANTED_S = 3;

static bool is_current(const vinsd_robot *robot, uint32_t session) {
  return session == 0 || session == robot->session->info.number;
}

static bool has_pose(const vinsd_robot *robot, vinsd_reply *reply, pb_estimate which) {
  if (robot->plan.runs[which] && vinsd_latest_of(&robot->session->report, which)->exists)
    return true;
  return vinsd_refuse(reply, PB_ENUM(CODE, NOT_FOUND), "robot \"%s\" has no %s pose: %s",
                      robot->plan.name, vinsd_estimate_name(which),
                      robot->plan.runs[which] ? "it is still initialising"
                                              : "its session does not run that estimate");
}

static bool answer_pose(const vinsd_robot *robot, vinsd_reply *reply, const pb_get_pose *query) {
  if (query->time_case || !is_current(robot, query->session)) return false;
  pb_estimate which = vinsd_resolve_estimate(query->estimate, robot->plan.runs);
  vinsd_pose_facts facts;
  if (has_pose(robot, reply, which) &&
      vinsd_latest_pose(&facts, robot->session, which, robot->recent_imu)) {
    reply->message.body_case = PB_CASE(REPLY__BODY, POSE);
    reply->message.pose = vinsd_put_pose(&reply->arena, &facts);
  }
  return true;
}

static bool answer_correction(const vinsd_robot *robot, vinsd_reply *reply) {
  const vinsd_report *report = &robot->session->report;
  if (!has_pose(robot, reply, PB_ENUM(ESTIMATE, FUSED))) return true;
  pb_correction *out = VINSD_BODY(reply, CORRECTION, correction, correction);
  if (!out) return true;
  const vinsd_latest *fused = vinsd_latest_of(report, PB_ENUM(ESTIMATE, FUSED));
  out->t_ns = fused->estimate.state.t_ns;
  out->placed = fused->placed;
  out->t_map_odom = vinsd_put_transform(&reply->arena, report->T_map_odom);
  return true;
}

static bool answer_calibration(const vinsd_robot *robot, vinsd_reply *reply, uint32_t session) {
  if (!is_current(robot, session)) return false;
  reply->message.body_case = PB_CASE(REPLY__BODY, CALIBRATION);
  reply->message.calibration = vinsd_put_rig(&reply->arena, &robot->session->report.rig);
  return true;
}

static bool answer_view(vinsd_robot *robot, vinsd_reply *reply) {
  vinsd_view *view = &robot->view;
  const vins_lens *lens = &robot->plan.rig.camera[0].lens;
  if (vinsd_now_s() > view->wanted_until_s) view->taken_s = 0; /* frames have passed unseen */
  view->wanted_until_s = vinsd_now_s() + VIEW_WANTED_S;
  if (view->taken_s == 0)
    return !vinsd_refuse(reply, PB_ENUM(CODE, UNAVAILABLE), "ask again after the next frame");
  size_t size = view->has_image ? (size_t)lens->width * (size_t)lens->height : 0;
  pb_view *out = VINSD_BODY(reply, VIEW, view, view);
  pb_image *image = PB_NEW(&reply->arena, image);
  uint8_t *pixels = vinsd_arena_array(&reply->arena, size, 1);
  if (!out || !image || !pixels) return true;
  image->width = (uint32_t)lens->width;
  image->height = (uint32_t)lens->height;
  image->data = (ProtobufCBinaryData){size, memcpy(pixels, view->pixels, size)};
  out->t_ns = view->t_ns;
  out->image = image;
  out->tracks = vinsd_put_tracks(&reply->arena, view->tracks, view->track_count, 0);
  return true;
}

static bool answer(vinsd_robot *robot, vinsd_reply *reply, const pb_request *request) {
  switch (request->body_case) {
  case PB_CASE(REQUEST__BODY, GET_POSE): return answer_pose(robot, reply, request->get_pose);
  case PB_CASE(REQUEST__BODY, GET_CORRECTION): return answer_correction(robot, reply);
  case PB_CASE(REQUEST__BODY, GET_CALIBRATION):
    return answer_calibration(robot, reply, request->get_calibration->session);
  default: return answer_view(robot, reply);
  }
}

bool vinsd_present_answer(const vinsd_roster *roster, vinsd_reply *reply) {
  const pb_request *request = reply->parcel->request;
  const char *name = vinsd_request_name(request, "robot");
  vinsd_robot *robot = vinsd_roster_find(roster, name);
  if (!robot && request->body_case == PB_CASE(REQUEST__BODY, GET_VIEW))
    return !vinsd_refuse(reply, PB_ENUM(CODE, NOT_FOUND), "robot \"%s\" has no open session", name);
  if (!robot) return false;
  pthread_mutex_lock(&robot->mutex);
  bool answered = answer(robot, reply, request);
  pthread_mutex_unlock(&robot->mutex);
  return answered;
}

static bool is_listed(const vinsd_robot *robot, const char *name) {
  return (robot->loop.state == VINSD_OPEN || robot->loop.state == VINSD_CLOSING) &&
         (!*name || strcmp(robot->plan.name, name) == 0);
}

bool vinsd_present_sessions(const vinsd_roster *roster, const char *robot, pb_status *status,
                            vinsd_arena *arena) {
  size_t open = 0;
  for (const vinsd_robot *r = roster->robots; r; r = r->loop.next) open += is_listed(r, robot);
  status->sessions =
      vinsd_arena_array(arena, VINSD_KEPT_SESSIONS + open, sizeof(pb_session_status *));
  if (!status->sessions) return true;
  for (size_t i = 0; i < VINSD_KEPT_SESSIONS; i++) {
    const vinsd_past_session *past = &roster->past[(roster->past_count + i) % VINSD_KEPT_SESSIONS];
    if (past->status && (!*robot || strcmp(past->robot, robot) == 0))
      status->sessions[status->n_sessions++] = vinsd_unpack(
          arena, &vinsd__v1__session_status__descriptor, past->status, past->status_size);
  }
  size_t end = status->n_sessions += open; /* oldest first, as the closed ones are */
  for (vinsd_robot *r = roster->robots; r; r = r->loop.next)
    if (is_listed(r, robot)) status->sessions[--end] = vinsd_put_robot_status(arena, r);
  return status->n_sessions || !*robot;
}
