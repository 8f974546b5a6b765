#include "daemon/robot.h"

#include "daemon/log.h"
#include "daemon/stall.h"
#include "estimator/core/error.h"
#include "estimator/math/vec.h"
#include "estimator/vision/frame.h"

#include <inttypes.h>
#include <malloc.h>
#include <stdlib.h>

enum { RECENT_SAMPLES = 4096 };
static const double CLOCK_JUMP_NS = 1e9;

static size_t pixel_count(const vins_lens *lens) {
  return (size_t)lens->width * (size_t)lens->height;
}

static bool acquire(vinsd_robot *robot, vins_error *error) {
  const vinsd_plan *plan = &robot->plan;
  size_t pixels[2] = {pixel_count(&plan->rig.camera[0].lens),
                      pixel_count(&plan->rig.camera[1].lens)};
  robot->odometry.pixels = malloc(pixels[pixels[1] > pixels[0]]);
  robot->odometry.tracks = malloc(sizeof(vins_track) * 2 * VINS_FRAME_MAX_TRACKS);
  vins_error_set(error, VINS_NO_MEMORY, "there is not enough memory for another session");
  if (!robot->odometry.pixels || !robot->odometry.tracks ||
      !vinsd_session_check_masks(robot, error) ||
      vinsd_map_file_acquire(robot->services->storage, plan->map, !plan->settings.map_localise_only,
                             &robot->file, error))
    return false;
  robot->writes_dropped = vinsd_map_file_info(robot->file).dropped;
  if (!plan->runs[PB_ENUM(ESTIMATE, FUSED)] && !plan->runs[PB_ENUM(ESTIMATE, DIRECT)]) return true;
  return (robot->map = vinsd_atlas_acquire(robot->services->atlas, plan->map, error));
}

static void release(vinsd_robot *robot) {
  if (robot->map) vinsd_atlas_release(robot->services->atlas, robot->plan.map);
  vinsd_map_file_release(robot->file);
}

static void open_stream(vinsd_robot *robot, vinsd_reply *reply) {
  vins_error error;
  vinsd_session *session = acquire(robot, &error) ? vinsd_session_new(robot, true, &error) : NULL;
  pthread_mutex_lock(&robot->mutex);
  robot->session = session;
  pthread_mutex_unlock(&robot->mutex);
  if (session) return;
  release(robot);
  vinsd_refuse_error(reply, &error);
  vinsd_excuse_stall(robot->services->storage, reply);
}

static void end_session(vinsd_robot *robot, vinsd_session *session) {
  vinsd_session_checkpoint(session, true);
  const vinsd_report *report = &session->report; /* no lane writes to it any more */
  vinsd_log(robot->services->config, VINSD_INFO, robot->plan.name,
            "session %u closed after %" PRIu64 " frames, with %" PRIu64 " more dropped",
            session->info.number, report->frames_processed, report->frames_dropped);
}

static void end_earlier_session(vinsd_robot *robot, vinsd_session *session) {
  end_session(robot, session);
  pthread_mutex_lock(&robot->mutex);
  robot->ending_sessions--;
  vinsd_mapping_made_room(robot);
  pthread_mutex_unlock(&robot->mutex);
}

static void close_stream(vinsd_robot *robot, vinsd_session *session) {
  end_session(robot, session);
  vins_error error = {0};
  if (vinsd_map_file_flush(robot->file, &robot->writes_dropped, &error)) {
    vinsd_log(robot->services->config, VINSD_ERROR, robot->plan.name,
              "session %u closed without being stored: %s", session->info.number, error.message);
    robot->closing_error = error;
  }
  release(robot);
}

static void flush(vinsd_robot *robot, vinsd_reply *reply) {
  vins_error error;
  vinsd_session_checkpoint(reply->job.session, false);
  if (vinsd_map_file_flush(robot->file, &robot->writes_dropped, &error))
    vinsd_refuse_error(reply, &error);
}

static bool disk_turn(void *context) {
  vinsd_robot *robot = context;
  pthread_mutex_lock(&robot->mutex);
  vinsd_job *job = vinsd_queue_pop(&robot->disk_queue);
  pthread_mutex_unlock(&robot->mutex);
  if (!job) return false;
  switch (job->kind) {
  case VINSD_JOB_OPEN: open_stream(robot, (vinsd_reply *)job); break;
  case VINSD_JOB_FLUSH: flush(robot, (vinsd_reply *)job); break;
  case VINSD_JOB_END: end_earlier_session(robot, job->session); break;
  case VINSD_JOB_CLOSE: close_stream(robot, job->session); break;
  default: break;
  }
  bool ended = job->kind == VINSD_JOB_END || job->kind == VINSD_JOB_CLOSE;
  vinsd_post(robot->services, job);
  /* A session leaves holes among the blocks that outlive it, and malloc would keep their pages. */
  if (ended) malloc_trim(0);
  return true;
}

void vinsd_robot_forward(vinsd_job *job, vinsd_queue *queue, vinsd_lane *lane) {
  vinsd_queue_push(queue, job);
  vinsd_lane_wake(lane); /* under the mutex, so that no wake can come after the last job is done */
}

vinsd_robot *vinsd_robot_open(vinsd_services *services, const vinsd_plan *plan,
                              vinsd_reply *reply) {
  vinsd_robot *robot = calloc(1, sizeof *robot);
  if (!robot) return NULL;
  robot->closing = (vinsd_job){.kind = VINSD_JOB_CLOSE, .robot = robot};
  robot->services = services;
  robot->plan = *plan;
  robot->opening = reply->parcel;
  robot->odometry_lane =
      (vinsd_lane){.pool = services->odometry_pool, .turn = vinsd_odometry_turn, .context = robot};
  robot->mapping_lane =
      (vinsd_lane){.pool = services->mapping_pool, .turn = vinsd_mapping_turn, .context = robot};
  robot->disk_lane = (vinsd_lane){.pool = services->disk_pool, .turn = disk_turn, .context = robot};
  pthread_mutex_init(&robot->mutex, NULL);
  reply->parcel = NULL;
  reply->job = (vinsd_job){.kind = VINSD_JOB_OPEN, .robot = robot};
  pthread_mutex_lock(&robot->mutex);
  vinsd_robot_forward(&reply->job, &robot->disk_queue, &robot->disk_lane);
  pthread_mutex_unlock(&robot->mutex);
  return robot;
}

bool vinsd_robot_try_free(vinsd_robot *robot) {
  if (!vinsd_lane_is_idle(&robot->odometry_lane) || !vinsd_lane_is_idle(&robot->mapping_lane) ||
      !vinsd_lane_is_idle(&robot->disk_lane))
    return false;
  vinsd_session_free(robot->session);
  vinsd_steps_free(robot);
  vins_imu_history_free(robot->recent_imu);
  vinsd_parcel_free(robot->opening);
  pthread_mutex_destroy(&robot->mutex);
  free(robot->view.pixels);
  free(robot->odometry.pixels);
  free(robot->odometry.tracks);
  free(robot);
  return true;
}

void vinsd_robot_warn(vinsd_robot *robot, const vinsd_session *session,
                      const vins_warning *warning) {
  vinsd_log(robot->services->config, VINSD_WARNING, robot->plan.name, "%s: %s", warning->code,
            warning->message);
  pthread_mutex_lock(&robot->mutex);
  size_t slot = robot->warning_count++ % VINSD_KEPT_WARNINGS;
  robot->warnings[slot].warning = *warning;
  robot->warnings[slot].session = session->info.number;
  pthread_mutex_unlock(&robot->mutex);
}

/* A history takes only later samples, so it must be begun again after a jump back, which is also
 * how a wild stamp from the future shows. */
static bool jumped_back(const vins_imu_history *history, int64_t t_ns) {
  size_t count = vins_imu_history_count(history);
  return count &&
         (double)t_ns < (double)vins_imu_history_at(history, count - 1).t_ns - CLOCK_JUMP_NS;
}

void vinsd_robot_note_imu(vinsd_robot *robot, const vins_imu_sample *samples, size_t count) {
  const vins_settings *settings = &robot->plan.settings;
  for (const vins_imu_sample *sample = samples; sample < samples + count; sample++) {
    if (!(v3_norm(sample->gyro) <= settings->feed_max_gyro &&
          v3_norm(sample->accel) <= settings->feed_max_accel))
      continue;
    if (!robot->recent_imu || jumped_back(robot->recent_imu, sample->t_ns)) {
      vins_imu_history_free(robot->recent_imu);
      if (!(robot->recent_imu = vins_imu_history_new(RECENT_SAMPLES))) return;
    }
    vins_imu_history_add(robot->recent_imu, *sample);
  }
}
