/* The mapping lane, and the pool of steps that feed it.
 *
 * A lossless stream's odometry waits when mapping is a few frames behind. A live one goes on: the
 * oldest steps lose their images, and keep their odometry and their IMU samples. When even those
 * fill the queue, as behind a disk that hangs, new steps are left out until half of it is free. */
#include "daemon/robot.h"
#include "estimator/math/vec.h"
#include "estimator/vision/frame.h"

#include <stdlib.h>

enum { QUEUED_FRAMES = VINSD_SPARE_FRAMES - 2, QUEUED_STEPS = 256, ENDING_SESSIONS = 16 };
enum { BURST_FRAMES = 24, BURST_PIXELS = 18 << 20 };

static void put_back_frame(vinsd_robot *robot, vinsd_step *step) {
  if (step->frame && robot->spare_frame_count < VINSD_SPARE_FRAMES)
    robot->spare_frames[robot->spare_frame_count++] = step->frame;
  else
    vins_frame_free(step->frame);
  step->frame = NULL;
}

static void free_step(vinsd_step *step) {
  free(step->imu);
  free(step);
}

void vinsd_step_recycle(vinsd_robot *robot, vinsd_step *step) {
  pthread_mutex_lock(&robot->mutex);
  put_back_frame(robot, step);
  if (robot->spare_steps.count < VINSD_SPARE_FRAMES)
    vinsd_queue_push(&robot->spare_steps, &step->job);
  else
    free_step(step);
  pthread_mutex_unlock(&robot->mutex);
}

vinsd_step *vinsd_step_take(vinsd_robot *robot) {
  pthread_mutex_lock(&robot->mutex);
  vinsd_step *step = (vinsd_step *)vinsd_queue_pop(&robot->spare_steps);
  if (!step) step = calloc(1, sizeof *step);
  if (step && robot->spare_frame_count)
    step->frame = robot->spare_frames[--robot->spare_frame_count];
  pthread_mutex_unlock(&robot->mutex);
  if (!step) return NULL;
  step->job = (vinsd_job){.kind = VINSD_JOB_STEP, .robot = robot};
  step->has_odometry = false;
  if (step->frame || (step->frame = vins_frame_new(&robot->plan.rig, &robot->plan.settings)))
    return step;
  free_step(step);
  return NULL;
}

void vinsd_steps_free(vinsd_robot *robot) {
  for (vinsd_job *job; (job = vinsd_queue_pop(&robot->spare_steps));) free_step((vinsd_step *)job);
  while (robot->spare_frame_count) vins_frame_free(robot->spare_frames[--robot->spare_frame_count]);
}

bool vinsd_mapping_has_room(vinsd_robot *robot) {
  pthread_mutex_lock(&robot->mutex);
  bool room = robot->ending_sessions < ENDING_SESSIONS &&
              (!robot->map || !robot->plan.lossless || robot->mapping_queue.count < QUEUED_FRAMES);
  robot->blocked = !room;
  pthread_mutex_unlock(&robot->mutex);
  return room;
}

void vinsd_mapping_made_room(vinsd_robot *robot) {
  if (robot->blocked) vinsd_lane_wake(&robot->odometry_lane);
  robot->blocked = false;
}

static void count_unmapped(const vinsd_step *step) {
  vinsd_report *report = &step->job.session->report;
  if (step->has_odometry) {
    report->frames_unmapped++;
  } else { /* no pipeline has seen it */
    report->frames_processed--;
    report->frames_dropped++;
  }
}

/* Robots that close loops at one moment all fall behind for a second, so a live stream keeps more
 * images than it needs in the long run, as far as they are small. */
static size_t most_images(const vins_rig *rig) {
  const vins_lens *a = &rig->camera[0].lens, *b = &rig->camera[1].lens;
  double pixels = (double)a->width * a->height + (double)b->width * b->height;
  return (size_t)vins_clamp(BURST_PIXELS / pixels, QUEUED_FRAMES, BURST_FRAMES);
}

static void shed_oldest_frame(vinsd_robot *robot) {
  vinsd_job *job = robot->mapping_queue.first;
  while (job->kind != VINSD_JOB_STEP || !((vinsd_step *)job)->frame) job = job->next;
  vinsd_step *step = (vinsd_step *)job;
  put_back_frame(robot, step);
  robot->mapping_frames--;
  count_unmapped(step);
}

/* Recycles the step if it is left out. */
static bool leave_out(vinsd_robot *robot, vinsd_step *step, bool with_frame) {
  vinsd_session *session = step->job.session;
  step->after_gap = session->in_gap;
  size_t bound = session->in_gap ? QUEUED_STEPS / 2 : QUEUED_STEPS;
  pthread_mutex_lock(&robot->mutex);
  session->in_gap = !robot->plan.lossless && robot->mapping_queue.count >= bound;
  if (session->in_gap && with_frame) count_unmapped(step);
  pthread_mutex_unlock(&robot->mutex);
  if (!session->in_gap) return false;
  vins_warn(&session->warnings, session->last_t_ns, "mapping_behind",
            "mapping is %d frames behind, so frames are left out of it. When it has caught up, "
            "fused and direct start again: look for a stalled disk or an overloaded machine",
            QUEUED_STEPS);
  vinsd_step_recycle(robot, step);
  return true;
}

void vinsd_mapping_offer(vinsd_robot *robot, vinsd_step *step, bool with_frame) {
  if (leave_out(robot, step, with_frame)) return;
  size_t track_count;
  bool tracks = with_frame && vins_frame_tracks(step->frame, &track_count);
  if (tracks && !step->has_odometry)
    vins_warn(
        &step->job.session->warnings, vins_frame_stamp(step->frame), "tracks_need_vio",
        "feature tracks serve only the vio estimate, which this session does not run: ask for "
        "it, or send images");
  pthread_mutex_lock(&robot->mutex);
  if (!with_frame || tracks) put_back_frame(robot, step);
  if (step->frame && robot->mapping_frames == most_images(&robot->plan.rig))
    shed_oldest_frame(robot);
  robot->mapping_frames += step->frame != NULL;
  vinsd_robot_forward(&step->job, &robot->mapping_queue, &robot->mapping_lane);
  pthread_mutex_unlock(&robot->mutex);
}

static void report_growth(vinsd_robot *robot, vinsd_latest *latest, uint32_t keyframes,
                          uint32_t loops) {
  pthread_mutex_lock(&robot->mutex);
  latest->keyframes = keyframes;
  latest->loops = loops;
  pthread_mutex_unlock(&robot->mutex);
}

static void take_corrections(vinsd_robot *robot, vinsd_session *session, const vins_fused *fused) {
  pthread_mutex_lock(&robot->mutex);
  session->report.T_map_odom = fused->T_map_odom;
  pthread_mutex_unlock(&robot->mutex);
  report_growth(robot, &session->report.latest[PB_ENUM(ESTIMATE, FUSED)], fused->keyframes,
                fused->loops);
  for (const vins_anchor *a = fused->revised; a && a < fused->revised + fused->revised_count; a++)
    vinsd_map_file_anchor_pose(robot->file, session->info.id, VINSD_STORED_FUSED, a->t_ns, a->node,
                               a->T_node_imu);
}

static void complain(vinsd_session *session, int64_t t_ns, const vins_error *error) {
  vins_warn(&session->mapping_warnings, t_ns, "mapping_failed", "%.300s", error->message);
}

static vins_fused run_mapper(vinsd_robot *robot, vinsd_session *session, const vinsd_step *step) {
  double cpu_s = vinsd_thread_cpu_s();
  vins_fused fused;
  vins_error error;
  if (vins_mapper_step(session->mapper, step->frame, &step->odometry, &fused, &error))
    complain(session, fused.estimate.state.t_ns, &error);
  vinsd_session_charge(session, VINSD_STAGE_FUSED, &cpu_s);
  vinsd_stored_pose pose = {fused.estimate, fused.placed, fused.anchored, fused.anchor.node,
                            fused.anchor.T_node_imu};
  vinsd_session_serve(session, PB_ENUM(ESTIMATE, FUSED), &pose, step->arrival_s);
  take_corrections(robot, session, &fused);
  return fused;
}

/* `fused` is NULL if it made nothing of this step. */
static void run_direct(vinsd_robot *robot, vinsd_session *session, const vinsd_step *step,
                       const vins_fused *fused) {
  double cpu_s = vinsd_thread_cpu_s();
  vins_direct_result result;
  vins_error error;
  if (vins_direct_step(session->direct, step->frame, step->has_odometry ? &step->odometry : NULL,
                       &result, &error))
    complain(session, vins_frame_stamp(step->frame), &error);
  if (fused) vins_direct_place(session->direct, fused, &result);
  if (!session->mapper && session->info.id > 1 && !session->report.stages[VINSD_STAGE_DIRECT].calls)
    vins_warn(&session->mapping_warnings, vins_frame_stamp(step->frame), "not_placed",
              "the direct poses are in a frame of their own, and use nothing that the map holds: "
              "only the fused estimate can place a robot in a map, so ask for it too");
  vinsd_session_charge(session, VINSD_STAGE_DIRECT, &cpu_s);
  atomic_store(&session->direct_lookahead_ns, vins_direct_lookahead_ns(session->direct));

  vinsd_stored_pose pose = {result.estimate, result.placed,
                            result.anchored && !session->private_map, result.anchor.node,
                            result.anchor.T_node_imu};
  vinsd_session_serve(session, PB_ENUM(ESTIMATE, DIRECT), &pose, step->arrival_s);
  if (result.revises && pose.anchored)
    vinsd_map_file_anchor_pose(robot->file, session->info.id, VINSD_STORED_DIRECT,
                               result.revised.t_ns, result.revised.node, result.revised.T_node_imu);
  report_growth(robot, &session->report.latest[PB_ENUM(ESTIMATE, DIRECT)], result.keyframes,
                result.loops);
}

static void pass_on_warnings(vinsd_robot *robot, vinsd_session *session) {
  vins_warning warning;
  while (vins_warnings_next(&session->mapping_warnings, &warning) ||
         (session->mapper && vins_mapper_next_warning(session->mapper, &warning)) ||
         (session->direct && vins_direct_next_warning(session->direct, &warning)))
    vinsd_robot_warn(robot, session, &warning);
}

static void map_step(vinsd_robot *robot, vinsd_session *session, vinsd_step *step) {
  vins_fused fused = {0};
  bool fusing = session->mapper && step->has_odometry;
  if (step->after_gap && session->mapper) vins_mapper_break(session->mapper);
  if (step->after_gap && session->direct) vins_direct_reset(session->direct);
  if (fusing) fused = run_mapper(robot, session, step);
  if (session->direct) vins_direct_add_imu(session->direct, step->imu, step->imu_count);
  if (session->direct && step->frame) run_direct(robot, session, step, fusing ? &fused : NULL);
  pass_on_warnings(robot, session);
  vinsd_step_recycle(robot, step);
}

static void finish(vinsd_robot *robot, vinsd_session *session) {
  if (session->mapper) {
    vins_fused fused;
    vins_mapper_finish(session->mapper, &fused);
    take_corrections(robot, session, &fused);
  }
  if (session->direct) vins_direct_finish(session->direct);
  pass_on_warnings(robot, session);
  vinsd_session_stop_mapping(session);
}

static void obey(vinsd_robot *robot, vinsd_session *session, vinsd_job *job) {
  if (job->kind == VINSD_JOB_RESET && session->direct) vins_direct_reset(session->direct);
  if (job->kind == VINSD_JOB_END || job->kind == VINSD_JOB_CLOSE) finish(robot, session);
  pthread_mutex_lock(&robot->mutex);
  vinsd_robot_forward(job, &robot->disk_queue, &robot->disk_lane);
  pthread_mutex_unlock(&robot->mutex);
}

bool vinsd_mapping_turn(void *context) {
  vinsd_robot *robot = context;
  pthread_mutex_lock(&robot->mutex);
  vinsd_job *job = vinsd_queue_pop(&robot->mapping_queue);
  vinsd_step *step = job && job->kind == VINSD_JOB_STEP ? (vinsd_step *)job : NULL;
  robot->mapping_frames -= step && step->frame;
  if (job) vinsd_mapping_made_room(robot);
  bool more = robot->mapping_queue.count > 0;
  pthread_mutex_unlock(&robot->mutex);
  if (step)
    map_step(robot, job->session, step);
  else if (job)
    obey(robot, job->session, job);
  return more;
}
