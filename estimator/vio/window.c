#include "estimator/vio/window.h"

#include "estimator/vio/inertial.h"
#include "estimator/vio/schur.h"
#include "estimator/vio/twist.h"

#include <stdlib.h>
#include <string.h>

/* The gyro is averaged this far to each side of a frame, to quiet noise and vibration. */
static const double RATE_REACH_NS = 12e6;

vins_window *vins_window_new(const vins_settings *settings, const vins_imu_history *history) {
  vins_window *window = calloc(1, sizeof *window);
  if (!window) return NULL;
  window->settings = *settings;
  window->gram = vins_gram_for(vins_cpu_chosen(settings));
  window->history = history;
  for (int i = 0; i < VINS_WINDOW_FRAMES; i++) window->frames[i] = &window->frame_pool[i];
  for (int i = 0; i < VINS_WINDOW_LANDMARKS; i++) window->landmarks[i] = &window->landmark_pool[i];
  window->schur = vins_schur_new(vins_cpu_chosen(settings));
  if (window->schur) return window;
  free(window);
  return NULL;
}

void vins_window_free(vins_window *window) {
  if (window) vins_schur_free(window->schur);
  free(window);
}

/* Returns false, leaving the frame alone, if no sample is near it. */
static bool measure_rate(vins_window_frame *frame, const vins_imu_history *history) {
  int64_t reach = (int64_t)RATE_REACH_NS, t_ns = frame->state.t_ns;
  size_t from = vins_imu_history_find(history, t_ns - reach);
  size_t to = vins_imu_history_find(history, t_ns + reach);
  if (from == to) return false;
  vins_vec3 sum = v3_zero();
  for (size_t i = from; i < to; i++) sum = v3_add(sum, vins_imu_history_at(history, i).gyro);
  frame->gyro = v3_scale(sum, 1 / (double)(to - from));
  return true;
}

static void push_frame(vins_window *window, int64_t stamp_ns, const vins_state *state) {
  vins_system_insert(&window->prior, vins_window_calibration_at(window), VINS_POSE_DIM);
  vins_system_insert(&window->prior, vins_window_pose_at(window, 0), VINS_MOTION_DIM);
  vins_window_frame *frame = window->frames[window->frame_count];
  frame->index = window->frame_count++;
  window->inertial_count++;
  frame->keyframe = false;
  frame->stamp_ns = stamp_ns;
  frame->state = *state;
  if (!measure_rate(frame, window->history)) frame->gyro = state->gyro_bias;
  for (int c = 0; c < 2; c++) frame->lens[c] = window->calibration.camera[c].lens;
  vins_window_update_sweeps(window);
}

void vins_window_start(vins_window *window, const vins_calibration *calibration, int64_t stamp_ns,
                       const vins_state *state, const vins_start_sigmas *sigmas) {
  window->frame_count = window->inertial_count = window->landmark_count = 0;
  window->calibration = window->recent = *calibration;
  window->recent_ns = stamp_ns;
  window->disputed_ns = stamp_ns - 10000000000;
  window->pixel_sigma = 1;
  window->track_noise = 0;
  memset(window->set_aside, 0, sizeof window->set_aside);
  window->centre = state->T_world_imu.p;
  vins_system_clear(&window->prior, VINS_CAL_DIM);
  push_frame(window, stamp_ns, state);

  const double by_block[] = {sigmas->position, sigmas->tilt, sigmas->velocity, sigmas->gyro_bias,
                             sigmas->accel_bias};
  int index[VINS_STATE_DIM], offset = window->prior.n - 1;
  vins_window_state_index(index, window, 0);
  for (int i = 0; i < VINS_STATE_DIM; i++) {
    double weight = 1 / vins_square(i == VINS_R + 2 ? sigmas->yaw : by_block[i / 3]);
    window->prior.a[index[i]][index[i]] = weight;
    window->prior.a[index[i]][offset] = weight * sigmas->rate[i];
    window->prior.a[offset][offset] += weight * vins_square(sigmas->rate[i]);
  }
}

bool vins_window_extend(vins_window *window, int64_t stamp_ns, int64_t t_ns,
                        const vins_imu_spec *spec) {
  vins_window_frame *before = vins_window_newest(window),
                    *frame = window->frames[before->index + 1];
  measure_rate(before, window->history); /* the samples after it have come */
  if (!vins_inertial_integrate(window, frame, &before->state, spec, t_ns)) return false;
  vins_state predicted = vins_preint_predict(&frame->preint, &before->state);
  if (!state_is_finite(&predicted)) return false;
  push_frame(window, stamp_ns, &predicted);
  return true;
}

vins_state vins_window_exposure(const vins_window *window, const vins_window_frame *frame) {
  vins_state state = frame->state;
  double late_s = window->calibration.offset_s - vins_seconds(state.t_ns - frame->stamp_ns);
  vins_pose sweep = {quat_exp(v3_scale(frame->rate, late_s)), v3_scale(frame->velocity, late_s)};
  state.t_ns += llround(1e9 * late_s);
  state.T_world_imu = pose_mul(state.T_world_imu, sweep);
  return state;
}

static vins_view place_view(vins_pose T_world_imu, const vins_window_frame *frame,
                            const vins_camera *camera, const vins_lens *then) {
  vins_pose T_world_cam = pose_mul(T_world_imu, camera->T_imu_cam);
  vins_vec3 velocity = v3_add(frame->velocity, v3_cross(frame->rate, camera->T_imu_cam.p));
  const vins_lens *now = &camera->lens;
  return (vins_view){.R_world_cam = quat_to_matrix(T_world_cam.q),
                     .position = T_world_cam.p,
                     .velocity = quat_unrotate(camera->T_imu_cam.q, velocity),
                     .rate = quat_unrotate(camera->T_imu_cam.q, frame->rate),
                     .focal_change = v2(now->fx - then->fx, now->fy - then->fy),
                     .centre_change = v2(now->cx - then->cx, now->cy - then->cy),
                     .per_focal = v2(1 / then->fx, 1 / then->fy)};
}

static void place_views(const vins_window *window, vins_window_frame *frame) {
  vins_pose T_world_imu = vins_window_exposure(window, frame).T_world_imu;
  for (int c = 0; c < 2; c++)
    frame->view[c] =
        place_view(T_world_imu, frame, &window->calibration.camera[c], &frame->lens[c]);
}

void vins_window_place_views(vins_window *window) {
  for (int i = 0; i < window->frame_count; i++) place_views(window, window->frames[i]);
}

void vins_window_retract(vins_window *window, const double *step) {
  for (int i = 0; i < window->frame_count; i++) {
    double own[VINS_STATE_DIM] = {0};
    for (int k = 0; k < VINS_POSE_DIM; k++) own[k] = step[vins_window_pose_at(window, i) + k];
    for (int k = 0; k < VINS_MOTION_DIM && i >= vins_window_first_inertial(window); k++)
      own[VINS_POSE_DIM + k] = step[vins_window_motion_at(window, i) + k];
    window->frames[i]->state = vins_twist_retract(&window->frames[i]->state, own, window->centre);
  }
  vins_calibration_retract(&window->calibration, step + vins_window_calibration_at(window));
  vins_window_place_views(window);
}

void vins_window_update_sweeps(vins_window *window) {
  for (int i = vins_window_first_inertial(window); i < window->frame_count; i++) {
    vins_window_frame *frame = window->frames[i];
    frame->rate = v3_sub(frame->gyro, frame->state.gyro_bias);
    frame->velocity = quat_unrotate(frame->state.T_world_imu.q, frame->state.velocity);
    place_views(window, frame);
  }
}
