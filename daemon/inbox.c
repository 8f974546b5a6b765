/* The queue between the loop and the odometry lane, and the one place where frames are dropped. */
#include "daemon/robot.h"

enum { QUIET_INPUTS = 32 }; /* IMU messages that may gather while no frame waits for them */

static size_t bytes_of(const vinsd_input *input) {
  return sizeof *input + input->imu_count * sizeof *input->imu +
         (input->parcel ? input->parcel->size : 0);
}

static void drop_frame(vinsd_input *input) {
  vinsd_parcel_free(input->parcel);
  input->parcel = NULL;
  input->dropped = true;
}

static void shed(vinsd_robot *robot, size_t needed, size_t limit, size_t keep_frames) {
  for (vinsd_job *job = robot->inbox.first;
       job && robot->inbox_frames > keep_frames && robot->inbox_bytes + needed > limit;
       job = job->next) {
    vinsd_input *input = (vinsd_input *)job;
    if (job->kind != VINSD_JOB_DATA || !input->parcel) continue;
    robot->inbox_bytes -= input->parcel->size;
    robot->inbox_frames--;
    drop_frame(input);
  }
}

bool vinsd_inbox_offer(vinsd_robot *robot, vinsd_input *input) {
  size_t limit = vinsd_megabytes(robot->services->config->session_queue_mb);
  bool live = !robot->plan.lossless;
  pthread_mutex_lock(&robot->mutex);
  if (live) shed(robot, bytes_of(input), limit, !input->parcel);
  /* The newest frame may pass the bound, so that none is too large ever to be taken. */
  bool taken =
      robot->inbox_bytes <= limit + (robot->inbox_frames == 1 ? robot->newest_frame_bytes : 0);
  if (taken) {
    robot->inbox_bytes += bytes_of(input);
    robot->inbox_frames += input->parcel != NULL;
    if (input->parcel) robot->newest_frame_bytes = input->parcel->size;
    if (live) vinsd_robot_note_imu(robot, input->imu, input->imu_count);
    vinsd_queue_push(&robot->inbox, &input->job);
    if (!live || input->parcel || robot->awaits_imu || robot->inbox.count >= QUIET_INPUTS)
      vinsd_lane_wake(&robot->odometry_lane);
  }
  pthread_mutex_unlock(&robot->mutex);
  return taken;
}

static void count(vinsd_report *report, const vinsd_input *input) {
  report->bytes_received += input->wire_bytes;
  report->imu_received += input->imu_count;
  report->frames_received += input->parcel || input->dropped || input->rejected;
  report->frames_dropped += input->dropped;
  report->frames_rejected += input->rejected;
  for (size_t i = 0; i < input->imu_count; i++)
    vinsd_rate_add(&report->imu_rate, input->imu[i].t_ns);
  if (input->parcel) vinsd_rate_add(&report->frame_rate, input->parcel->request->data->frame->t_ns);
}

static void take_input(vinsd_robot *robot, vinsd_input *input) {
  robot->inbox_bytes -= bytes_of(input);
  robot->inbox_frames -= input->parcel != NULL;
  if (robot->plan.lossless)
    vinsd_robot_note_imu(robot, input->imu, input->imu_count);
  else if (input->parcel && robot->inbox_frames &&
           vinsd_now_s() - input->parcel->arrival_s > robot->services->config->max_lag_s)
    drop_frame(input);
  count(&robot->session->report, input);
}

vinsd_job *vinsd_inbox_take(vinsd_robot *robot) {
  pthread_mutex_lock(&robot->mutex);
  vinsd_job *job = vinsd_queue_pop(&robot->inbox);
  vinsd_input *input = job && job->kind == VINSD_JOB_DATA ? (vinsd_input *)job : NULL;
  if (input) take_input(robot, input);
  robot->awaits_imu = robot->odometry.frames_in_feed > 0;
  robot->session->report.feed = vins_feed_count(robot->session->feed);
  pthread_mutex_unlock(&robot->mutex);
  if (input && input->ack) vinsd_post(robot->services, &input->ack->job);
  return job;
}
