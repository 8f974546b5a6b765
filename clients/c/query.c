#include "clients/c/client.h"
#include "estimator/core/error.h"
#include "proto/convert.h"

#include <string.h>

vinsd_pose vinsd_get_pose(const pb_pose *message) {
  vinsd_pose pose = {.t_ns = message->t_ns,
                     .T_world_body = vinsd_get_transform(message->t_world_body),
                     .velocity = vinsd_get_vec3(message->velocity),
                     .angular_velocity = vinsd_get_vec3(message->angular_velocity),
                     .gyro_bias = vinsd_get_vec3(message->gyro_bias),
                     .accel_bias = vinsd_get_vec3(message->accel_bias),
                     .tracking = (vins_tracking)message->tracking,
                     .resets = message->resets,
                     .placed = message->placed,
                     .estimate = (vinsd_estimate)message->estimate,
                     .session = message->session};
  if (message->n_covariance == 36)
    memcpy(pose.covariance, message->covariance, sizeof pose.covariance);
  return pose;
}

static char *name_of(const char *robot) { return (char *)(robot ? robot : ""); }

static vins_status ask(vinsd_client *client, pb_request request, Vinsd__V1__Reply__BodyCase body,
                       const pb_reply **reply, vins_error *error) {
  vins_status status = vinsd_client_call(client, &request, reply, error);
  if (status || (*reply)->body_case == body) return status;
  return vins_fail(error, VINS_FAILED, "the daemon's reply does not fit the question");
}

static vins_status get_pose(vinsd_client *client, vinsd_query query, const int64_t *t_ns,
                            vinsd_pose *pose, vins_error *error) {
  pb_get_pose body = VINSD__V1__GET_POSE__INIT;
  body.robot = name_of(query.robot);
  body.estimate = (pb_estimate)query.estimate;
  body.session = query.session;
  if (t_ns) {
    body.time_case = PB_CASE(GET_POSE__TIME, T_NS);
    body.t_ns = *t_ns;
  }
  const pb_reply *reply;
  vins_status status = ask(client, PB_REQUEST(GET_POSE, .get_pose = &body),
                           PB_CASE(REPLY__BODY, POSE), &reply, error);
  if (!status) *pose = vinsd_get_pose(reply->pose);
  return status;
}

vins_status vinsd_client_pose(vinsd_client *client, vinsd_query query, vinsd_pose *pose,
                              vins_error *error) {
  return get_pose(client, query, NULL, pose, error);
}

vins_status vinsd_client_pose_at(vinsd_client *client, vinsd_query query, int64_t t_ns,
                                 vinsd_pose *pose, vins_error *error) {
  return get_pose(client, query, &t_ns, pose, error);
}

/* Returns whether there is another page to ask for, and sets `body` to ask for it. */
static bool visit_page(const pb_trajectory *page, pb_get_trajectory *body,
                       bool (*visit)(void *, const vinsd_pose *), void *context) {
  for (size_t i = 0; i < page->n_poses; i++) {
    vinsd_pose pose = vinsd_get_pose(page->poses[i]);
    if (!visit(context, &pose) || pose.t_ns == INT64_MAX) return false;
    body->from_ns = pose.t_ns + 1;
  }
  body->start_case = PB_CASE(GET_TRAJECTORY__START, FROM_NS);
  body->session = page->session;
  body->estimate = page->estimate;
  return page->more && page->n_poses;
}

vins_status vinsd_client_trajectory(vinsd_client *client, vinsd_query query, bool as_served,
                                    bool (*visit)(void *context, const vinsd_pose *pose),
                                    void *context, vins_error *error) {
  pb_get_trajectory body = VINSD__V1__GET_TRAJECTORY__INIT;
  body.robot = name_of(query.robot);
  body.estimate = (pb_estimate)query.estimate;
  body.session = query.session;
  body.as_served = as_served;
  for (bool more = true; more;) {
    const pb_reply *reply;
    vins_status status = ask(client, PB_REQUEST(GET_TRAJECTORY, .get_trajectory = &body),
                             PB_CASE(REPLY__BODY, TRAJECTORY), &reply, error);
    if (status) return status;
    vinsd_arena page = client->arena; /* taken over, so that `visit` may use the client */
    client->arena = (vinsd_arena){.limit = page.limit};
    more = visit_page(reply->trajectory, &body, visit, context);
    vinsd_arena_clear(&page);
  }
  return VINS_OK;
}

vins_status vinsd_client_calibration(vinsd_client *client, vinsd_query query, vins_rig *rig,
                                     vins_error *error) {
  pb_get_calibration body = VINSD__V1__GET_CALIBRATION__INIT;
  body.robot = name_of(query.robot);
  body.session = query.session;
  const pb_reply *reply;
  vins_status status = ask(client, PB_REQUEST(GET_CALIBRATION, .get_calibration = &body),
                           PB_CASE(REPLY__BODY, CALIBRATION), &reply, error);
  return status ? status : vinsd_get_rig(rig, reply->calibration, error);
}

vins_status vinsd_client_correction(vinsd_client *client, const char *robot, vins_pose *T_map_odom,
                                    vins_error *error) {
  pb_get_correction body = VINSD__V1__GET_CORRECTION__INIT;
  body.robot = name_of(robot);
  const pb_reply *reply;
  vins_status status = ask(client, PB_REQUEST(GET_CORRECTION, .get_correction = &body),
                           PB_CASE(REPLY__BODY, CORRECTION), &reply, error);
  if (!status) *T_map_odom = vinsd_get_transform(reply->correction->t_map_odom);
  return status;
}

vins_status vinsd_client_reset(vinsd_client *client, const char *robot, vins_error *error) {
  pb_reset body = VINSD__V1__RESET__INIT;
  body.robot = name_of(robot);
  const pb_reply *reply;
  return ask(client, PB_REQUEST(RESET, .reset = &body), PB_CASE(REPLY__BODY, _NOT_SET), &reply,
             error);
}
