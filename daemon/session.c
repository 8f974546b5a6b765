#include "daemon/session.h"

#include "daemon/log.h"
#include "daemon/pose.h"
#include "daemon/robot.h"
#include "daemon/status.h"
#include "estimator/core/error.h"
#include "estimator/math/pose.h"
#include "proto/request.h"

#include <stdlib.h>

enum { SETTINGS_TEXT_SIZE = 4096, SCRATCH_BYTES = 1 << 20 };

/* `image` lasts until the robot's next image is decoded. */
static vins_status decode_mask(vins_image *image, vinsd_robot *robot, int camera,
                               const pb_image *mask, vins_error *error) {
  const vins_lens *lens = &robot->plan.rig.camera[camera].lens;
  vinsd_decoder decoder = {0};
  vinsd_picture picture;
  vins_error cause;
  if (vinsd_get_picture(&picture, mask, &cause) ||
      vinsd_picture_decode(image, robot->odometry.pixels, lens->width, lens->height, &picture,
                           &decoder, &cause))
    return vins_fail(error, cause.status, "mask%d: %s", camera, cause.message);
  return VINS_OK;
}

bool vinsd_session_check_masks(vinsd_robot *robot, vins_error *error) {
  const pb_open *open = robot->opening->request->open;
  vins_image image;
  return !(open->mask0 && decode_mask(&image, robot, 0, open->mask0, error)) &&
         !(open->mask1 && decode_mask(&image, robot, 1, open->mask1, error));
}

/* Gives the mask to the pipelines that exist so far. Mapping takes only camera 0's. */
static vins_status set_mask(vinsd_session *session, int camera, const pb_image *mask,
                            vins_error *error) {
  if (!mask) return VINS_OK;
  vins_image image = {0};
  vins_status status = decode_mask(&image, session->ending.robot, camera, mask, error);
  if (status) return status;
  vins_error cause;
  if ((session->vio && vins_vio_set_mask(session->vio, camera, image, &cause)) ||
      (session->mapper && vins_mapper_set_mask(session->mapper, image, &cause)) ||
      (session->direct && vins_direct_set_mask(session->direct, image, &cause)))
    return vins_fail(error, cause.status, "mask%d: %s", camera, cause.message);
  return VINS_OK;
}

static bool start_odometry(vinsd_session *session, vinsd_robot *robot, vins_error *error) {
  const vinsd_plan *plan = &robot->plan;
  const pb_open *open = robot->opening->request->open;
  if (!(session->feed = vins_feed_new(&plan->rig, &plan->settings))) return false;
  if (plan->runs[PB_ENUM(ESTIMATE, VIO)] &&
      !(session->vio = vins_vio_new(&plan->rig, &plan->settings, error)))
    return false;
  return !set_mask(session, 0, open->mask0, error) && !set_mask(session, 1, open->mask1, error);
}

static bool record(vinsd_session *session, vinsd_robot *robot, vins_error *error) {
  const pb_open *open = robot->opening->request->open;
  uint32_t estimates = 0;
  for (pb_estimate e = PB_ENUM(ESTIMATE, VIO); e <= PB_ENUM(ESTIMATE, FUSED); e++)
    estimates |= (uint32_t)robot->plan.runs[e] << vinsd_stored_as(e);
  char settings[SETTINGS_TEXT_SIZE] = "";
  for (size_t i = 0, used = 0; i < open->n_settings && used < sizeof settings; i++)
    used += (size_t)snprintf(settings + used, sizeof settings - used, "%s=%s\n",
                             open->settings[i]->key, open->settings[i]->value);
  return !vinsd_map_file_add_session(robot->file, robot->plan.name, estimates, &robot->plan.rig,
                                     settings, &session->info, error);
}

static bool start_mapping(vinsd_session *session, vinsd_robot *robot, vins_error *error) {
  const vinsd_plan *plan = &robot->plan;
  uint32_t id = session->info.id;
  if (plan->runs[PB_ENUM(ESTIMATE, FUSED)] &&
      !(session->mapper = vins_mapper_new(robot->map, id, &plan->rig, &plan->settings, error)))
    return false;
  if (!plan->runs[PB_ENUM(ESTIMATE, DIRECT)]) return true;
  vins_map *map = robot->map;
  if (plan->settings.map_localise_only) {
    if (!(session->private_store = vins_memory_store_new())) return false;
    map = session->private_map = vins_map_new(session->private_store, NULL, &plan->settings, error);
  }
  return map && (session->direct = vins_direct_new(map, id, &plan->rig, &plan->settings, error));
}

vinsd_session *vinsd_session_new(vinsd_robot *robot, bool first, vins_error *error) {
  vins_error_set(error, VINS_NO_MEMORY, "there is not enough memory for another session");
  vinsd_session *session = calloc(1, sizeof *session);
  if (!session) return NULL;
  session->ending = (vinsd_job){.kind = VINSD_JOB_END, .robot = robot, .session = session};
  session->report.rig = robot->plan.rig;
  session->report.T_map_odom = pose_identity();
  if (!start_odometry(session, robot, error) || !record(session, robot, error) ||
      !start_mapping(session, robot, error) ||
      set_mask(session, 0, robot->opening->request->open->mask0, error)) {
    if (session->info.id) vinsd_session_checkpoint(session, true);
    vinsd_session_free(session);
    return NULL;
  }
  if (first && robot->plan.has_initial_state) {
    if (session->vio) vins_vio_start_from(session->vio, &robot->plan.initial_state);
    if (session->direct) vins_direct_start_from(session->direct, &robot->plan.initial_state);
  }
  vinsd_log(robot->services->config, VINSD_INFO, robot->plan.name,
            "session %u opened in map %s, %s", session->info.number, robot->plan.map,
            robot->plan.lossless ? "lossless" : "live");
  return session;
}

void vinsd_session_stop_odometry(vinsd_session *session) {
  vins_vio_free(session->vio);
  vins_feed_free(session->feed);
  session->vio = NULL;
  session->feed = NULL;
}

void vinsd_session_stop_mapping(vinsd_session *session) {
  vins_direct_free(session->direct);
  vins_mapper_free(session->mapper);
  vins_map_free(session->private_map);
  vins_memory_store_free(session->private_store);
  session->direct = NULL;
  session->mapper = NULL;
  session->private_map = NULL;
  session->private_store = NULL;
}

void vinsd_session_free(vinsd_session *session) {
  if (!session) return;
  vinsd_session_stop_odometry(session);
  vinsd_session_stop_mapping(session);
  free(session);
}

static bool is_servable(const vins_estimate *estimate) {
  double sum = 0;
  for (int i = 0; i < 36; i++) sum += estimate->covariance[i];
  return estimate->tracking != VINS_INITIALISING && state_is_finite(&estimate->state) &&
         isfinite(sum);
}

static void publish(vinsd_robot *robot, const vinsd_pose_facts *facts) {
  vinsd_arena arena = {.limit = SCRATCH_BYTES};
  const pb_pose *message = vinsd_put_pose(&arena, facts);
  if (!arena.exhausted) vinsd_publish(robot->services->publisher, robot->plan.name, message);
  vinsd_arena_clear(&arena);
}

static void note_unservable(vinsd_latest *latest, const vins_estimate *estimate) {
  latest->estimate.tracking =
      estimate->tracking == VINS_INITIALISING ? VINS_INITIALISING : VINS_LOST;
  latest->estimate.resets = estimate->resets;
}

void vinsd_session_serve(vinsd_session *session, pb_estimate estimate,
                         const vinsd_stored_pose *pose, double arrival_s) {
  vinsd_robot *robot = session->ending.robot;
  vinsd_latest *latest = &session->report.latest[estimate];
  vinsd_pose_facts facts = {.estimate = pose->estimate,
                            .T_imu_body = robot->plan.rig.T_imu_body,
                            .placed = pose->placed,
                            .which = estimate,
                            .session = session->info.number};
  bool servable = is_servable(&pose->estimate);
  pthread_mutex_lock(&robot->mutex);
  if (servable) {
    *latest = (vinsd_latest){true, pose->placed, pose->estimate, latest->keyframes, latest->loops};
    vinsd_pose_add_rate(&facts, robot->recent_imu);
  } else {
    note_unservable(latest, &pose->estimate);
  }
  pthread_mutex_unlock(&robot->mutex);
  if (!servable) return;
  if (robot->services->publisher) publish(robot, &facts);
  if (estimate == PB_ENUM(ESTIMATE, VIO) || !robot->plan.runs[PB_ENUM(ESTIMATE, VIO)]) {
    pthread_mutex_lock(&robot->mutex);
    vinsd_histogram_add(&session->report.latency, vinsd_now_s() - arrival_s);
    pthread_mutex_unlock(&robot->mutex);
  }
  vinsd_map_file_add_pose(robot->file, session->info.id, vinsd_stored_as(estimate), pose);
}

void vinsd_session_charge(vinsd_session *session, vinsd_stage stage, double *since_s) {
  vinsd_robot *robot = session->ending.robot;
  double now_s = vinsd_thread_cpu_s();
  pthread_mutex_lock(&robot->mutex);
  session->report.stages[stage].cpu_s += now_s - *since_s;
  session->report.stages[stage].calls++;
  pthread_mutex_unlock(&robot->mutex);
  *since_s = now_s;
}

void vinsd_session_checkpoint(vinsd_session *session, bool closed) {
  vinsd_robot *robot = session->ending.robot;
  vinsd_arena arena = {.limit = SCRATCH_BYTES};
  pthread_mutex_lock(&robot->mutex);
  vinsd_session_state state = {.rig = session->report.rig,
                               .T_map_odom = session->report.T_map_odom};
  pb_session_status *status = vinsd_put_session_status(&arena, session);
  pthread_mutex_unlock(&robot->mutex);
  if (!arena.exhausted)
    state.report = vinsd_arena_array(&arena, vinsd__v1__session_status__get_packed_size(status), 1);
  if (state.report) state.report_size = vinsd__v1__session_status__pack(status, state.report);
  vinsd_map_file_update_session(robot->file, session->info.id, &state, closed);
  vinsd_arena_clear(&arena);
}
