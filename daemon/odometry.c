/* The odometry lane. A turn takes data from the inbox until the feed gives a frame, and steps it.
 */
#include "daemon/robot.h"
#include "estimator/core/error.h"
#include "estimator/vision/frame.h"
#include "proto/convert.h"
#include "proto/request.h"

#include <stdlib.h>
#include <string.h>

enum { CHECKPOINT_FRAMES = 40, PUSHES_A_TURN = 4096, AMPLE_LOOKAHEAD_NS = 50000000 };

static void pass_on_warnings(vinsd_robot *robot, vinsd_session *from, const vinsd_session *to) {
  vins_warning warning;
  while (vins_feed_next_warning(from->feed, &warning) ||
         vins_warnings_next(&from->warnings, &warning) ||
         (from->vio && vins_vio_next_warning(from->vio, &warning)))
    vinsd_robot_warn(robot, to, &warning);
}

static vins_status read_image(vinsd_robot *robot, vins_frame *frame, int camera,
                              const pb_image *message, vins_error *error) {
  if (!message) return VINS_OK;
  const vins_lens *lens = &robot->plan.rig.camera[camera].lens;
  vinsd_picture picture;
  vins_image image;
  if (message->bits > 8) robot->odometry.decoder.spare_bits = (int)message->bits - 8;
  vins_status status = vinsd_get_picture(&picture, message, error);
  if (!status)
    status = vinsd_picture_decode(&image, robot->odometry.pixels, lens->width, lens->height,
                                  &picture, &robot->odometry.decoder, error);
  return status ? status : vins_frame_set_image(frame, camera, image, error);
}

static vins_status read_frame(vinsd_robot *robot, vins_frame *frame, const pb_frame *message,
                              vins_error *error) {
  vins_track *tracks = robot->odometry.tracks;
  if (message->tracks0 || message->tracks1)
    return vins_frame_set_tracks(frame, tracks, vinsd_get_tracks(tracks, message), error);
  vins_status status = read_image(robot, frame, 0, message->image0, error);
  return status ? status : read_image(robot, frame, 1, message->image1, error);
}

static vins_status run_vio(vinsd_session *session, vinsd_step *step, double *cpu_s,
                           vins_error *error) {
  vins_status status = vins_vio_track(session->vio, step->frame, error);
  if (status) return status;
  vinsd_session_charge(session, VINSD_STAGE_TRACK, cpu_s);
  vins_vio_solve(session->vio);
  vinsd_session_charge(session, VINSD_STAGE_SOLVE, cpu_s);
  step->odometry = *vins_vio_odometry(session->vio);
  step->has_odometry = true;
  vinsd_stored_pose pose = {.estimate = step->odometry.estimate};
  vinsd_session_serve(session, PB_ENUM(ESTIMATE, VIO), &pose, step->arrival_s);
  return VINS_OK;
}

static void keep_view(vinsd_view *view, const vinsd_step *step, const vins_lens *lens) {
  size_t width = (size_t)lens->width;
  if (!view->pixels && !(view->pixels = malloc(width * (size_t)lens->height))) return;
  view->taken_s = vinsd_now_s();
  view->t_ns = vins_frame_stamp(step->frame);
  view->has_image = vins_frame_levels(step->frame, 0) > 0;
  vins_image image = view->has_image ? vins_frame_level(step->frame, 0, 0) : (vins_image){0};
  for (size_t y = 0; y < (size_t)image.height; y++)
    memcpy(view->pixels + y * width, image.data + y * (size_t)image.stride, width);
  view->track_count = step->has_odometry ? (size_t)step->odometry.point_count : 0;
  for (size_t i = 0; i < view->track_count; i++) view->tracks[i] = step->odometry.points[i].track;
}

/* `step` is NULL for a frame that could not be used. */
static void report_frame(vinsd_robot *robot, vinsd_session *session, const vinsd_step *step) {
  vinsd_report *report = &session->report;
  pthread_mutex_lock(&robot->mutex);
  report->frames_rejected += !step;
  report->frames_processed += step != NULL;
  if (step && step->has_odometry) {
    report->rig = step->odometry.rig;
    report->tracks = (uint32_t)step->odometry.point_count;
  }
  if (step && step->arrival_s < robot->view.wanted_until_s)
    keep_view(&robot->view, step, &robot->plan.rig.camera[0].lens);
  bool due = step && report->frames_processed % CHECKPOINT_FRAMES == 0;
  pthread_mutex_unlock(&robot->mutex);
  if (due) vinsd_session_checkpoint(session, false);
}

static vins_status estimate(vinsd_robot *robot, vinsd_step *step, const vins_feed_step *fed,
                            vins_error *error) {
  const vinsd_parcel *parcel = fed->token;
  if (!step) return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  vinsd_session *session = step->job.session = robot->session;
  double cpu_s = vinsd_thread_cpu_s();
  step->arrival_s = parcel->arrival_s;
  vins_frame_reset(step->frame, fed->t_ns);
  vins_status status = read_frame(robot, step->frame, parcel->request->data->frame, error);
  if (status) return status;
  vinsd_session_charge(session, VINSD_STAGE_DECODE, &cpu_s);
  return session->vio ? run_vio(session, step, &cpu_s, error) : VINS_OK;
}

static void copy_imu(vinsd_step *step, const vins_feed_step *fed) {
  if (fed->imu_count > step->imu_capacity) {
    free(step->imu);
    step->imu = malloc(2 * fed->imu_count * sizeof *step->imu);
    step->imu_capacity = step->imu ? 2 * fed->imu_count : 0;
  }
  step->imu_count = step->imu ? fed->imu_count : 0;
  if (step->imu_count) memcpy(step->imu, fed->imu, step->imu_count * sizeof *step->imu);
}

static void take_step(vinsd_robot *robot, vinsd_session *session, const vins_feed_step *fed) {
  vinsd_step *step = vinsd_step_take(robot);
  vins_error error;
  session->last_t_ns = fed->t_ns;
  if (session->vio) vins_vio_add_imu(session->vio, fed->imu, fed->imu_count);
  bool used = estimate(robot, step, fed, &error) == VINS_OK;
  if (!used)
    vins_warn(&session->warnings, fed->t_ns, "frame_unreadable", "a frame was dropped: %.280s",
              error.message);
  report_frame(robot, session, used ? step : NULL);
  if (step && robot->map) {
    copy_imu(step, fed);
    vinsd_mapping_offer(robot, step, used);
  } else if (step) {
    vinsd_step_recycle(robot, step);
  }
}

/* What `direct` asks for depends on how far its lane has come, which a lossless stream must not. */
static int64_t lookahead_ns(const vinsd_robot *robot, vinsd_session *session) {
  if (session->vio) return vins_vio_lookahead_ns(session->vio);
  return robot->plan.lossless ? AMPLE_LOOKAHEAD_NS : atomic_load(&session->direct_lookahead_ns);
}

static bool step_if_ready(vinsd_robot *robot, vinsd_session *session) {
  vins_feed_step fed;
  if (!vins_feed_pop(session->feed, lookahead_ns(robot, session), robot->odometry.draining, &fed))
    return false;
  robot->odometry.frames_in_feed--;
  if (!fed.discard) take_step(robot, session, &fed);
  vinsd_parcel_free(fed.token);
  return true;
}

static void hand_over(vinsd_robot *robot, vinsd_job *job, vinsd_session *session) {
  job->session = session;
  pthread_mutex_lock(&robot->mutex);
  vinsd_robot_forward(job, &robot->mapping_queue, &robot->mapping_lane);
  pthread_mutex_unlock(&robot->mutex);
}

/* What is left of the input belongs to the new session, and is counted there. */
static void move_counts(vinsd_robot *robot, vinsd_report *from, vinsd_report *to) {
  const vinsd_input *input = (const vinsd_input *)robot->odometry.job;
  from->imu_received -= to->imu_received = input->imu_count - robot->odometry.next_sample;
  from->frames_received -= to->frames_received = input->parcel != NULL;
}

/* Time has jumped back. If no new session can be made, the input that showed it is given up. */
static void restart(vinsd_robot *robot, vinsd_session *old) {
  vins_error error;
  vinsd_session *fresh = vinsd_session_new(robot, false, &error);
  if (!fresh) {
    vinsd_input *input = (vinsd_input *)robot->odometry.job;
    vins_warn(&old->warnings, old->last_t_ns, "session_failed",
              "time jumped back, and no new session could be started: %.200s", error.message);
    robot->odometry.next_sample = input->imu_count;
    vinsd_parcel_free(input->parcel);
    input->parcel = NULL;
    return;
  }
  pthread_mutex_lock(&robot->mutex);
  old->report.feed = vins_feed_count(old->feed);
  move_counts(robot, &old->report, &fresh->report);
  robot->session = fresh;
  robot->ending_sessions++;
  pthread_mutex_unlock(&robot->mutex);
  pass_on_warnings(robot, old, fresh);
  vinsd_session_stop_odometry(old);
  hand_over(robot, &old->ending, old);
}

/* Pushes one sample, or the frame. Returns false once nothing is left of the input. */
static bool push_next(vinsd_robot *robot, vins_feed *feed, vinsd_input *input) {
  bool sample = robot->odometry.next_sample < input->imu_count;
  vinsd_parcel *parcel = input->parcel;
  if (!sample && !parcel) return false;
  vins_feed_verdict verdict =
      sample ? vins_feed_push_imu(feed, input->imu[robot->odometry.next_sample])
             : vins_feed_push_frame(feed, parcel->request->data->frame->t_ns, parcel);
  if (verdict == VINS_FEED_RESTART) {
    robot->odometry.draining = robot->odometry.restarting = true;
  } else if (sample) {
    robot->odometry.next_sample++;
  } else {
    robot->odometry.frames_in_feed += verdict == VINS_FEED_TAKEN;
    if (verdict == VINS_FEED_DROPPED) vinsd_parcel_free(parcel);
    input->parcel = NULL;
  }
  return true;
}

/* A reset, a flush or a close, with the feed drained for the last two. */
static void obey(vinsd_robot *robot, vinsd_session *session, vinsd_job *job) {
  pass_on_warnings(robot, session, session);
  pthread_mutex_lock(&robot->mutex);
  session->report.feed = vins_feed_count(session->feed);
  pthread_mutex_unlock(&robot->mutex);
  if (job->kind == VINSD_JOB_RESET && session->vio) vins_vio_reset(session->vio);
  if (job->kind == VINSD_JOB_CLOSE) vinsd_session_stop_odometry(session);
  hand_over(robot, job, session);
}

/* Does the next thing, given that the feed has no frame ready. Returns false if there is none. */
static bool advance(vinsd_robot *robot, vinsd_session *session) {
  vinsd_job *job = robot->odometry.job;
  robot->odometry.draining = false;
  if (!job) {
    robot->odometry.next_sample = 0;
    if (!(job = robot->odometry.job = vinsd_inbox_take(robot))) return false;
    robot->odometry.draining = job->kind == VINSD_JOB_FLUSH || job->kind == VINSD_JOB_CLOSE;
  } else if (robot->odometry.restarting) {
    robot->odometry.restarting = false;
    restart(robot, session);
  } else if (job->kind != VINSD_JOB_DATA) {
    robot->odometry.job = NULL;
    obey(robot, session, job);
  } else if (!push_next(robot, session->feed, (vinsd_input *)job)) {
    robot->odometry.job = NULL;
    free(job);
  }
  return true;
}

bool vinsd_odometry_turn(void *context) {
  vinsd_robot *robot = context;
  bool more = vinsd_mapping_has_room(robot);
  /* Only this lane changes robot->session, so it reads it without the mutex. */
  for (int i = 0; more && i < PUSHES_A_TURN && robot->session->feed; i++) {
    if (step_if_ready(robot, robot->session)) break;
    bool restarting = robot->odometry.restarting;
    more = advance(robot, robot->session);
    if (restarting) break; /* another session is ending, so look for room again */
  }
  if (!robot->session->feed) return false;
  pass_on_warnings(robot, robot->session, robot->session);
  return more;
}
