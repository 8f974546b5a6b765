/* The direct pipeline's life cycle: start, track, coast, lose, start again. */
#include "estimator/direct/direct.h"

#include "estimator/camera/rectify.h"
#include "estimator/core/error.h"
#include "estimator/core/warnings.h"
#include "estimator/direct/direct_place.h"
#include "estimator/direct/direct_track.h"
#include "estimator/imu/noise.h"

#include <stdlib.h>

enum { HISTORY = 8192, MOST_STARTING_FRAMES = 30 };

typedef struct {
  double position, tilt, yaw, velocity, gyro_bias, accel_bias;
} start_sigmas;

static const start_sigmas UNKNOWN_START = {1e-3, 0.5, 1e-3, 30, 0.1, 0.1};
static const start_sigmas HINTED_START = {1e-3, 0.02, 1e-3, 0.1, 0.01, 0.1};
static const start_sigmas GIVEN_START = {1e-3, 1e-3, 1e-4, 0.05, 0.01, 0.05};

static const double START_SOONEST_S = 0.19, START_LATEST_S = 0.44, START_TILT_RAD = 0.02;
static const double RETRY_S = 0.19;        /* between tries at a start: each builds a keyframe */
static const int64_t LEVEL_NS = 150000000; /* of samples averaged for a first guess at gravity */
static const int64_t AFTER_DIVERGING_NS = 500000000; /* the cause may well still be there */
static const double LOST_SIGMA_M = 3;                /* from the keyframe, whatever the time */
static const double RECALIBRATED_RAD = 0.002, RECALIBRATED_SCALE = 0.01;
static const double MOST_SPEED = 150, MOST_GYRO_BIAS = 0.5, MOST_ACCEL_BIAS = 2.5;

typedef enum { WAITING, STARTING, RUNNING } phase;

struct vins_direct {
  vins_rig given;
  vins_settings settings;
  vins_imu_history *history;
  vins_imu_noise noise;
  vins_direct_track track;
  vins_warnings warnings;
  vins_direct_result result; /* in the graph's world */
  vins_direct_placer placer;

  phase phase;
  bool stepped; /* there has been a frame */
  bool has_run;
  bool run_ended; /* the next run counts as a reset */
  bool has_start; /* `start` is given and not yet used */
  vins_state start;
  int starting_frames;
  int64_t stamp_ns, started_ns, retry_ns;
};

vins_direct *vins_direct_new(vins_map *map, uint32_t session, const vins_rig *rig,
                             const vins_settings *settings, vins_error *error) {
  if (vins_rig_check(rig, error) != VINS_OK) return NULL;
  vins_direct *direct = calloc(1, sizeof *direct);
  if (direct) {
    direct->given = *rig;
    direct->settings = *settings;
    direct->retry_ns = INT64_MIN;
    direct->result.estimate.state.T_world_imu = pose_identity();
    direct->history = vins_imu_history_new(HISTORY);
    direct->track = (vins_direct_track){.settings = &direct->settings,
                                        .history = direct->history,
                                        .builder = vins_keyframe_builder_new(rig, settings),
                                        .graph = vins_direct_graph_new(map, session),
                                        .rig = *rig,
                                        .clock = vins_direct_clock_start()};
    if (direct->history && direct->track.builder && direct->track.graph) return direct;
  }
  vins_direct_free(direct);
  vins_error_set(error, VINS_NO_MEMORY, "no memory for the direct pipeline");
  return NULL;
}

void vins_direct_free(vins_direct *direct) {
  if (!direct) return;
  vins_keyframe_release(direct->track.keyframe);
  vins_direct_graph_free(direct->track.graph);
  vins_keyframe_builder_free(direct->track.builder);
  vins_imu_history_free(direct->history);
  free(direct);
}

vins_status vins_direct_set_mask(vins_direct *direct, vins_image mask, vins_error *error) {
  return vins_keyframe_builder_set_mask(direct->track.builder, mask, error);
}

static void stop(vins_direct *direct, vins_tracking tracking) {
  if (direct->phase == RUNNING) {
    direct->run_ended = true;
    direct->result.estimate.tracking = tracking;
  }
  direct->phase = WAITING;
  vins_direct_track_stop(&direct->track);
}

void vins_direct_reset(vins_direct *direct) {
  stop(direct, VINS_INITIALISING);
  vins_direct_graph_break(direct->track.graph);
  direct->retry_ns = INT64_MIN;
}

void vins_direct_start_from(vins_direct *direct, const vins_state *state) {
  vins_direct_reset(direct);
  direct->start = *state;
  direct->start.T_world_imu.q = quat_unit(state->T_world_imu.q);
  direct->has_start = state_is_finite(&direct->start);
}

void vins_direct_add_imu(vins_direct *direct, const vins_imu_sample *samples, size_t count) {
  for (size_t i = 0; i < count; i++)
    if (vins_imu_history_add(direct->history, samples[i]))
      vins_imu_noise_update(&direct->noise, direct->history);
}

int64_t vins_direct_lookahead_ns(const vins_direct *direct) {
  int64_t offset_ns = vins_direct_clock_offset_ns(&direct->track.clock);
  return offset_ns > 0 ? offset_ns : 0;
}

static int64_t exposure_ns(const vins_direct *direct) {
  return direct->stamp_ns + vins_direct_clock_offset_ns(&direct->track.clock);
}

static vins_state propagate(const vins_direct *direct, const vins_state *from, int64_t t_ns) {
  return vins_imu_propagate(from, &direct->given.imu, direct->history, t_ns);
}

static bool rigs_differ(const vins_rig *a, const vins_rig *b) {
  return vins_rig_shift(a, b) > RECALIBRATED_RAD || vins_rig_rescale(a, b) > RECALIBRATED_SCALE;
}

/* A run keeps the cameras that it began with, so that its keyframes agree with one another. When
 * the VIO has found better ones, another run takes over. The camera led the way so far, so it is
 * the camera that keeps its pose, and the IMU that moves. */
static void recalibrate(vins_direct *direct, const vins_rig *rig) {
  vins_state *state = &direct->result.estimate.state;
  bool running = direct->phase == RUNNING;
  if (running) {
    *state = propagate(direct, state, direct->stamp_ns);
    vins_pose T_world_cam = pose_mul(state->T_world_imu, direct->track.rig.camera[0].T_imu_cam);
    state->T_world_imu = pose_mul(T_world_cam, pose_inverse(rig->camera[0].T_imu_cam));
  }
  stop(direct, VINS_INITIALISING);
  if (running) direct->run_ended = false, direct->retry_ns = INT64_MIN;
  vins_direct_graph_retire_keys(direct->track.graph);
  direct->track.rig = *rig;
}

static void calibrate(vins_direct *direct, const vins_odometry *hint) {
  if (hint && rigs_differ(&direct->track.rig, &hint->rig)) recalibrate(direct, &hint->rig);
  if (hint)
    direct->track.clock.offset_s =
        vins_seconds(hint->rig.time_shift_ns - direct->given.time_shift_ns);
  direct->track.timing = !hint && direct->settings.calibrate_time_offset;
  direct->track.rig.imu = vins_imu_noise_spec(&direct->noise, direct->given.imu, INFINITY);
}

/* The last pose, turned as little as will make `up`, in the IMU's frame, point up. */
static vins_state levelled(const vins_direct *direct, vins_vec3 up, int64_t t_ns) {
  vins_pose last = direct->result.estimate.state.T_world_imu;
  last.q = quat_unit(quat_mul(quat_between(quat_rotate(last.q, up), v3(0, 0, 1)), last.q));
  return (vins_state){.t_ns = t_ns, .T_world_imu = last};
}

/* Returns NULL if there is nothing yet to start from. */
static const start_sigmas *guess_start(vins_state *state, const vins_direct *direct,
                                       const vins_odometry *hint, int64_t t_ns) {
  if (direct->has_start) {
    if (direct->stamp_ns < direct->start.t_ns) return NULL;
    *state = propagate(direct, &direct->start, t_ns);
    return &GIVEN_START;
  }
  if (hint) {
    vins_quat q = hint->exposure.T_world_imu.q;
    *state = levelled(direct, quat_unrotate(q, v3(0, 0, 1)), t_ns);
    /* The first run shares the VIO's frame. */
    if (!direct->has_run) state->T_world_imu = hint->exposure.T_world_imu;
    state->velocity = quat_rotate(state->T_world_imu.q, quat_unrotate(q, hint->exposure.velocity));
    state->gyro_bias = hint->exposure.gyro_bias;
    return &HINTED_START;
  }
  vins_vec3 up = v3_zero();
  size_t end = vins_imu_history_find(direct->history, t_ns + 1);
  for (size_t i = vins_imu_history_find(direct->history, t_ns - LEVEL_NS); i < end; i++)
    up = v3_add(up, vins_imu_history_at(direct->history, i).accel);
  *state = levelled(direct, up, t_ns);
  return v3_norm(up) > 1e-6 ? &UNKNOWN_START : NULL;
}

static void start_filter(vins_filter *filter, const vins_state *state, const start_sigmas *s) {
  const double sigmas[] = {s->position, s->tilt, s->velocity, s->gyro_bias, s->accel_bias};
  double covariance[VINS_STATE_DIM * VINS_STATE_DIM] = {0};
  for (int i = 0; i < VINS_STATE_DIM; i++)
    covariance[i * (VINS_STATE_DIM + 1)] = vins_square(i == VINS_R + 2 ? s->yaw : sigmas[i / 3]);
  vins_filter_start(filter, state, covariance);
}

static void run(vins_direct *direct) {
  direct->phase = RUNNING;
  direct->has_run = true;
  direct->track.starting = false;
  direct->result.estimate.tracking = VINS_TRACKING;
  direct->result.estimate.resets += direct->run_ended;
  direct->run_ended = false;
}

static void try_to_start(vins_direct *direct, const vins_frame *frame, const vins_odometry *hint) {
  if (direct->stamp_ns < direct->retry_ns) return;
  vins_state state;
  const start_sigmas *sigmas = guess_start(&state, direct, hint, exposure_ns(direct));
  if (!sigmas || !state_is_finite(&state)) return;
  vins_filter start;
  state.t_ns = direct->stamp_ns;
  start_filter(&start, &state, sigmas);
  direct->retry_ns = direct->stamp_ns + llround(1e9 * RETRY_S);
  if (!vins_direct_track_start(&direct->track, frame, &start)) return;
  direct->phase = STARTING;
  direct->track.starting = true;
  direct->started_ns = direct->stamp_ns;
  direct->starting_frames = 0;
  if (direct->has_start || hint) run(direct);
  direct->has_start = false;
}

static bool is_plausible(const vins_filter *filter) {
  const vins_state *state = &filter->state;
  double sum = 0;
  for (int i = 0; i < VINS_FILTER_DIM * VINS_FILTER_DIM; i++) sum += filter->covariance[i];
  return isfinite(sum) && state_is_finite(state) && v3_norm(state->velocity) <= MOST_SPEED &&
         v3_norm(state->gyro_bias) <= MOST_GYRO_BIAS &&
         v3_norm(state->accel_bias) <= MOST_ACCEL_BIAS;
}

static void judge_start(vins_direct *direct, vins_track_outcome outcome) {
  double tilt[4], age_s = vins_seconds(direct->stamp_ns - direct->started_ns);
  vins_filter_block(tilt, &direct->track.filter, VINS_R, 2);
  bool level = vins_max(tilt[0], tilt[3]) < vins_square(START_TILT_RAD);
  direct->starting_frames += outcome == VINS_TRACK_NODE;
  bool ripe = direct->starting_frames >= 2 && age_s >= (level ? START_SOONEST_S : START_LATEST_S);
  if (outcome != VINS_TRACK_NODE && direct->starting_frames < 2)
    stop(direct, VINS_LOST);
  else if (ripe || direct->starting_frames >= MOST_STARTING_FRAMES)
    run(direct);
}

static void lose(vins_direct *direct, double blind_s) {
  if (direct->phase == RUNNING)
    vins_warn(&direct->warnings, direct->stamp_ns, "direct_lost",
              "no frame has aligned with a keyframe for %.1f s, so the direct pose is lost. It "
              "starts again when both cameras see texture; check lighting, exposure, lens covers "
              "and the stereo calibration",
              blind_s);
  stop(direct, VINS_LOST);
}

static void diverge(vins_direct *direct) {
  if (direct->phase == RUNNING)
    vins_warn(&direct->warnings, direct->stamp_ns, "direct_diverged",
              "the aligned frames and the IMU disagree, so the direct pipeline starts again; if "
              "this repeats, check the camera-IMU transform, the IMU's units and the clocks");
  stop(direct, VINS_LOST);
  direct->retry_ns = direct->stamp_ns + AFTER_DIVERGING_NS;
}

static bool has_coasted_too_far(const vins_direct *direct, double blind_s) {
  vins_link link = vins_filter_link(&direct->track.filter);
  return blind_s > direct->settings.direct_coast_s ||
         vins_direct_variance(&link, VINS_P) > vins_square(LOST_SIGMA_M);
}

static void follow(vins_direct *direct, const vins_frame *frame) {
  vins_direct_track *track = &direct->track;
  double blind_s = vins_seconds(direct->stamp_ns - track->sighted_ns);
  if (blind_s > vins_max(direct->settings.direct_coast_s, 1)) {
    lose(direct, blind_s);
    return;
  }
  vins_track_outcome outcome = vins_direct_track_step(track, frame);
  if (outcome == VINS_TRACK_BROKEN || !is_plausible(&track->filter)) diverge(direct);
  bool was_starting = direct->phase == STARTING;
  if (was_starting) judge_start(direct, outcome);
  if (direct->phase != RUNNING) return;
  direct->result.estimate.tracking =
      outcome == VINS_TRACK_BLIND ? VINS_INERTIAL_ONLY : VINS_TRACKING;
  if (outcome == VINS_TRACK_NODE || was_starting) vins_direct_graph_store(track->graph, false);
  if (outcome == VINS_TRACK_BLIND && has_coasted_too_far(direct, blind_s)) lose(direct, blind_s);
}

/* A pose follows the key in use; while there is none, the newest. */
static void report_run(vins_direct *direct, bool continues) {
  const vins_direct_track *track = &direct->track;
  vins_direct_result *result = &direct->result;
  vins_state before = result->estimate.state, exposed = track->filter.state;
  bool loose = continues && !result->anchored;
  exposed.t_ns = exposure_ns(direct);
  result->estimate.state = propagate(direct, &exposed, direct->stamp_ns);
  vins_filter_block(result->estimate.covariance, &track->filter, 0, VINS_POSE_DIM);
  int count;
  const vins_key *keys = vins_direct_graph_keys(track->graph, &count);
  result->anchored = track->begun && count > 0;
  if (!result->anchored) return;
  const vins_key *key = &keys[track->key == VINS_NO_KEY ? count - 1 : track->key];
  vins_pose T_world_key = track->key == VINS_NO_KEY ? key->T_world_imu : track->filter.T_world_key;
  result->anchor = (vins_anchor){direct->stamp_ns, key->id,
                                 pose_between(T_world_key, result->estimate.state.T_world_imu)};
  result->revises = loose;
  result->revised =
      (vins_anchor){before.t_ns, key->id, pose_between(T_world_key, before.T_world_imu)};
}

/* With no run to report, the last position stands, and the gyro keeps up the orientation. */
static void report_wait(vins_direct *direct) {
  vins_estimate *estimate = &direct->result.estimate;
  if (direct->run_ended) {
    vins_state turned = propagate(direct, &estimate->state, direct->stamp_ns);
    if (state_is_finite(&turned)) estimate->state.T_world_imu.q = turned.T_world_imu.q;
  }
  estimate->state.t_ns = direct->stamp_ns;
  estimate->state.velocity = v3_zero();
  for (int i = 0; i < VINS_POSE_DIM * VINS_POSE_DIM; i++) estimate->covariance[i] = 0;
  for (int i = 0; i < VINS_POSE_DIM; i++) estimate->covariance[7 * i] = i < VINS_R ? 1e6 : 10;
  direct->result.anchored = false;
}

static vins_direct_result in_map(const vins_direct *direct) {
  vins_placement placement = vins_direct_graph_placement(direct->track.graph);
  vins_direct_result result = direct->result;
  result.placed = placement.placed;
  vins_estimate *estimate = &result.estimate;
  pose_carry_covariance(estimate->covariance, estimate->covariance, placement.T_map_world,
                        estimate->state.T_world_imu, pose_identity());
  estimate->state = state_transform(placement.T_map_world, &estimate->state);
  return result;
}

vins_status vins_direct_step(vins_direct *direct, const vins_frame *frame,
                             const vins_odometry *odometry, vins_direct_result *result,
                             vins_error *error) {
  const int64_t range_ns = INT64_MAX / 2 - 1000000000;
  int64_t stamp_ns = vins_frame_stamp(frame);
  *result = in_map(direct);
  if (stamp_ns > range_ns || stamp_ns < -range_ns)
    return vins_fail(error, VINS_INVALID, "the frame's stamp, %lld ns, is out of range",
                     (long long)stamp_ns);
  if (direct->stepped && stamp_ns <= direct->stamp_ns)
    return vins_fail(error, VINS_INVALID, "the frame at %lld ns is not after the last, at %lld ns",
                     (long long)stamp_ns, (long long)direct->stamp_ns);
  direct->stepped = true;
  direct->stamp_ns = stamp_ns;

  const vins_odometry *hint = odometry && odometry->pose_count > 0 ? odometry : NULL;
  calibrate(direct, hint);
  bool continues = direct->phase == RUNNING;
  direct->result.revises = false;
  /* A VIO that cannot start knows of a fault, such as swapped cameras, that would mislead us. */
  if (direct->phase != WAITING)
    follow(direct, frame);
  else if (hint || !odometry || direct->has_start)
    try_to_start(direct, frame, hint);
  if (direct->phase == WAITING) vins_direct_graph_break(direct->track.graph);
  if (direct->phase == RUNNING)
    report_run(direct, continues);
  else
    report_wait(direct);

  vins_direct_counts counts = vins_direct_graph_count(direct->track.graph);
  direct->result.keyframes = counts.keyframes, direct->result.loops = counts.loops;
  *result = in_map(direct);
  return VINS_OK;
}

void vins_direct_place(vins_direct *direct, const vins_fused *fused, vins_direct_result *result) {
  if (direct->phase == RUNNING)
    vins_direct_placer_update(&direct->placer, direct->track.graph, &direct->result.estimate,
                              fused);
  *result = in_map(direct);
}

void vins_direct_finish(vins_direct *direct) {
  if (direct->phase == STARTING) stop(direct, VINS_INITIALISING);
  vins_direct_graph_settle(direct->track.graph);
  vins_direct_graph_store(direct->track.graph, true);
}

bool vins_direct_next_warning(vins_direct *direct, vins_warning *warning) {
  return vins_warnings_next(&direct->warnings, warning);
}
