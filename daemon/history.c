#include "daemon/history.h"

#include "daemon/map_admin.h"
#include "daemon/pose.h"
#include "estimator/core/error.h"
#include "estimator/math/pose.h"
#include "proto/convert.h"

#include <stdlib.h>
#include <string.h>

/* A stored session, and the estimate of it that was asked for. */
typedef struct {
  vinsd_storage *storage;
  vinsd_session_info info;
  vinsd_session_state state;
  pb_estimate which;
} subject;

static vins_status find(subject *s, const char *robot, uint32_t session, vins_error *error) {
  vins_status status = vinsd_storage_find_session(s->storage, robot, session, &s->info, error);
  return status ? status : vinsd_storage_session_state(s->storage, &s->info, &s->state, error);
}

static vins_status choose_estimate(subject *s, pb_estimate wanted, vins_error *error) {
  bool runs[VINSD_ESTIMATES] = {false};
  for (pb_estimate e = PB_ENUM(ESTIMATE, VIO); e <= PB_ENUM(ESTIMATE, FUSED); e++)
    runs[e] = s->info.estimates >> vinsd_stored_as(e) & 1;
  s->which = vinsd_resolve_estimate(wanted, runs);
  if (runs[s->which]) return VINS_OK;
  return vins_fail(error, VINS_NOT_FOUND, "session %u of robot \"%s\" does not run the %s estimate",
                   s->info.number, s->info.robot, vinsd_estimate_name(s->which));
}

static vinsd_pose_source source_of(const subject *s, bool as_served) {
  return (vinsd_pose_source){&s->info, vinsd_stored_as(s->which), as_served};
}

static pb_pose *put_stored(vinsd_arena *arena, const subject *s, const vinsd_stored_pose *pose) {
  return vinsd_put_pose(arena, &(vinsd_pose_facts){.estimate = pose->estimate,
                                                   .T_imu_body = s->state.rig.T_imu_body,
                                                   .placed = pose->placed,
                                                   .which = s->which,
                                                   .session = s->info.number});
}

/* The latest session that covers the time; zero, which is the latest of all, if none does. */
static uint32_t session_at(vinsd_storage *storage, const char *robot, int64_t t_ns) {
  vinsd_session_info *sessions = NULL;
  size_t count = 0;
  uint32_t number = 0;
  if (vinsd_storage_sessions(storage, robot, NULL, &sessions, &count, NULL)) return 0;
  for (const vinsd_session_info *s = sessions; count; s++, count--)
    if (s->has_poses && s->first_t_ns <= t_ns && t_ns <= s->last_t_ns) number = s->number;
  free(sessions);
  return number;
}

static vins_status answer_pose(subject *s, vinsd_reply *reply, const pb_get_pose *query,
                               vins_error *error) {
  uint32_t session = query->session;
  if (!session && query->time_case) session = session_at(s->storage, query->robot, query->t_ns);
  vins_status status = find(s, query->robot, session, error);
  if (status || (status = choose_estimate(s, query->estimate, error))) return status;
  vinsd_stored_pose pose;
  status = query->time_case
               ? vinsd_storage_pose_at(s->storage, source_of(s, false), query->t_ns, &pose, error)
               : vinsd_storage_last_pose(s->storage, source_of(s, false), &pose, error);
  if (status) return status;
  reply->message.body_case = PB_CASE(REPLY__BODY, POSE);
  reply->message.pose = put_stored(&reply->arena, s, &pose);
  return VINS_OK;
}

static void put_page(vinsd_reply *reply, const subject *s, const vinsd_pose_page *page) {
  pb_trajectory *out = VINSD_BODY(reply, TRAJECTORY, trajectory, trajectory);
  pb_pose **poses = vinsd_arena_array(&reply->arena, page->count, sizeof(pb_pose *));
  if (!out || !poses) return;
  for (size_t i = 0; i < page->count; i++) poses[i] = put_stored(&reply->arena, s, &page->poses[i]);
  out->poses = poses;
  out->n_poses = page->count;
  out->more = page->more;
  out->session = s->info.number;
  out->estimate = s->which;
}

static vins_status answer_trajectory(subject *s, vinsd_reply *reply, const pb_get_trajectory *query,
                                     size_t page_size, vins_error *error) {
  vins_status status = find(s, query->robot, query->session, error);
  if (status || (status = choose_estimate(s, query->estimate, error))) return status;
  vinsd_pose_page page = {.capacity =
                              query->limit && query->limit < page_size ? query->limit : page_size};
  if (!(page.poses = malloc(page.capacity * sizeof *page.poses)))
    return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  status = vinsd_storage_trajectory(s->storage, source_of(s, query->as_served),
                                    query->start_case ? query->from_ns : INT64_MIN, INT64_MAX,
                                    &page, error);
  if (!status) put_page(reply, s, &page);
  free(page.poses);
  return status;
}

/* The pose in the odometry frame that a fused pose was served from. The stored T_map_odom is the
 * second choice, because after a crash it is older than the pose. */
static vins_pose odometry_of(const subject *s, const vins_state *served) {
  vinsd_stored_pose vio;
  vinsd_pose_source source = {&s->info, VINSD_STORED_VIO, true};
  return vinsd_storage_pose_at(s->storage, source, served->t_ns, &vio, NULL)
             ? pose_between(s->state.T_map_odom, served->T_world_imu)
             : vio.estimate.state.T_world_imu;
}

/* Other sessions may have moved the last pose since this one closed. */
static vins_status answer_correction(subject *s, vinsd_reply *reply, const char *robot,
                                     vins_error *error) {
  vinsd_stored_pose last, served;
  vins_status status = find(s, robot, 0, error);
  if (!status) status = choose_estimate(s, PB_ENUM(ESTIMATE, FUSED), error);
  if (!status) status = vinsd_storage_last_pose(s->storage, source_of(s, false), &last, error);
  if (!status) status = vinsd_storage_last_pose(s->storage, source_of(s, true), &served, error);
  pb_correction *out = status ? NULL : VINSD_BODY(reply, CORRECTION, correction, correction);
  if (!out) return status;
  out->t_ns = last.estimate.state.t_ns;
  out->placed = last.placed;
  vins_pose T_imu_odom = pose_inverse(odometry_of(s, &served.estimate.state));
  out->t_map_odom =
      vinsd_put_transform(&reply->arena, pose_mul(last.estimate.state.T_world_imu, T_imu_odom));
  return VINS_OK;
}

static vins_status answer_calibration(subject *s, vinsd_reply *reply,
                                      const pb_get_calibration *query, vins_error *error) {
  vins_status status = find(s, query->robot, query->session, error);
  if (status) return status;
  reply->message.body_case = PB_CASE(REPLY__BODY, CALIBRATION);
  reply->message.calibration = vinsd_put_rig(&reply->arena, &s->state.rig);
  return VINS_OK;
}

/* For a robot that has not been heard since the daemon started. */
static void finish_status(subject *s, vinsd_reply *reply, const char *robot) {
  pb_status *status = reply->message.status;
  if (find(s, robot, 0, NULL) || !s->state.report) return;
  status->sessions[0] = vinsd_unpack(&reply->arena, &vinsd__v1__session_status__descriptor,
                                     s->state.report, s->state.report_size);
  status->n_sessions = status->sessions[0] != NULL;
}

static vins_status has_map(vinsd_storage *storage, const char *name, protobuf_c_boolean *found,
                           vins_error *error) {
  vinsd_map_info *maps = NULL;
  size_t count = 0;
  vinsd_storage_rescan(storage);
  vins_status status = vinsd_storage_maps(storage, &maps, &count, error);
  for (size_t i = 0; !status && i < count; i++) *found |= strcmp(maps[i].name, name) == 0;
  free(maps);
  return status;
}

static vins_status finish_location(subject *s, vinsd_reply *reply, const pb_locate *query,
                                   vins_error *error) {
  pb_location *out = reply->message.location;
  if (*query->robot && !vinsd_storage_find_session(s->storage, query->robot, 0, &s->info, NULL))
    out->session = vinsd_put_session_info(&reply->arena, &s->info);
  return *query->map ? has_map(s->storage, query->map, &out->has_map, error) : VINS_OK;
}

static vins_status answer(subject *s, vinsd_reply *reply, size_t page_size, vins_error *error) {
  const pb_request *request = reply->parcel->request;
  switch (request->body_case) {
  case PB_CASE(REQUEST__BODY, GET_POSE): return answer_pose(s, reply, request->get_pose, error);
  case PB_CASE(REQUEST__BODY, GET_TRAJECTORY):
    return answer_trajectory(s, reply, request->get_trajectory, page_size, error);
  case PB_CASE(REQUEST__BODY, GET_CORRECTION):
    return answer_correction(s, reply, request->get_correction->robot, error);
  case PB_CASE(REQUEST__BODY, GET_CALIBRATION):
    return answer_calibration(s, reply, request->get_calibration, error);
  case PB_CASE(REQUEST__BODY, LOCATE): return finish_location(s, reply, request->locate, error);
  default: finish_status(s, reply, request->get_status->robot); return VINS_OK;
  }
}

void vinsd_history_answer(const vinsd_services *services, vinsd_reply *reply) {
  subject s = {.storage = services->storage};
  vins_error error;
  if (answer(&s, reply, (size_t)services->config->reply_poses, &error)) {
    reply->message.body_case = PB_CASE(REPLY__BODY, _NOT_SET);
    vinsd_refuse_error(reply, &error);
  }
  free(s.state.report);
}
