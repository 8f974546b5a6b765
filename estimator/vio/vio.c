/* The VIO's life cycle: start, track, coast, lose, start again. */
#include "estimator/core/error.h"
#include "estimator/core/warnings.h"
#include "estimator/diagnose/diagnosis.h"
#include "estimator/imu/noise.h"
#include "estimator/vio/gauge.h"
#include "estimator/vio/health.h"
#include "estimator/vio/landmarks.h"
#include "estimator/vio/refine.h"
#include "estimator/vio/report.h"
#include "estimator/vio/slide.h"
#include "estimator/vio/start.h"
#include "estimator/vision/tracker.h"

#include <stdlib.h>
#include <string.h>

enum { HISTORY = 8192 };

static const double START_SOONEST_S = 0.2;
static const double START_LATEST_S = 0.45;
static const double START_TILT_RAD = 0.015;

/* Within this of a state's time, the exposure is reached by the state's own rates. */
static const double RETIME_S = 0.003;
static const double PROVEN_S = 14;
static const double STUCK_S = 0.1;
static const double STALLED_S = 2;
static const double LOST_SIGMA_M = 3; /* gained while coasting */

typedef enum { WAITING, STARTING, RUNNING } phase;

struct vins_vio {
  vins_rig given;
  vins_settings settings;
  vins_imu_history *history;
  vins_imu_noise noise;
  vins_tracker *tracker;
  vins_window *window;
  vins_diagnosis *diagnosis;
  vins_warnings warnings;
  vins_odometry odometry;

  phase phase;
  bool stepped;   /* there has been a frame */
  bool run_ended; /* the next start counts as a reset */
  bool has_start; /* `start` is given and not yet used */
  vins_state start;
  vins_calibration trusted; /* what a restart begins with */
  int64_t lookahead_ns;     /* from a frame's stamp to its state */
  int64_t stamp_ns, started_ns, sighted_ns, sampled_ns;
  int64_t startable_ns; /* the last frame that ran, or that offered enough to start from */
  double probation_s;
  double sighted_variance; /* of the position, at `sighted_ns` */
  const vins_track *tracks;
  size_t track_count;
  bool tracks_given;
  vins_track given_tracks[VINS_FRAME_MAX_TRACKS];
};

vins_vio *vins_vio_new(const vins_rig *rig, const vins_settings *settings, vins_error *error) {
  if (vins_rig_check(rig, error) != VINS_OK) return NULL;
  vins_vio *vio = calloc(1, sizeof *vio);
  if (vio) {
    vio->given = vio->odometry.rig = *rig;
    vio->settings = *settings;
    vio->trusted = vins_calibration_start(rig, settings);
    vio->odometry.estimate.state.T_world_imu = vio->odometry.exposure.T_world_imu = pose_identity();
    vio->history = vins_imu_history_new(HISTORY);
    vio->tracker = vins_tracker_new(rig, settings);
    vio->window = vins_window_new(settings, vio->history);
    vio->diagnosis = vins_diagnosis_new(rig);
    if (vio->history && vio->tracker && vio->window && vio->diagnosis) return vio;
  }
  vins_vio_free(vio);
  vins_error_set(error, VINS_NO_MEMORY, "no memory for the odometry");
  return NULL;
}

void vins_vio_free(vins_vio *vio) {
  if (!vio) return;
  vins_diagnosis_free(vio->diagnosis);
  vins_window_free(vio->window);
  vins_tracker_free(vio->tracker);
  vins_imu_history_free(vio->history);
  free(vio);
}

vins_status vins_vio_set_mask(vins_vio *vio, int camera, vins_image mask, vins_error *error) {
  return vins_tracker_set_mask(vio->tracker, camera, mask, error);
}

static void stop(vins_vio *vio, vins_tracking tracking) {
  if (vio->phase == RUNNING) {
    vio->run_ended = true;
    vio->odometry.estimate.tracking = tracking;
  }
  vio->phase = WAITING;
  vio->lookahead_ns = llround(1e9 * vio->trusted.offset_s);
  vio->odometry.rig = vins_report_rig(&vio->given, &vio->trusted);
}

void vins_vio_reset(vins_vio *vio) {
  if (vio->phase == RUNNING) vio->trusted = vio->window->calibration;
  stop(vio, VINS_INITIALISING);
}

void vins_vio_start_from(vins_vio *vio, const vins_state *state) {
  vins_vio_reset(vio);
  vio->start = *state;
  vio->start.T_world_imu.q = quat_unit(state->T_world_imu.q);
  vio->has_start = state_is_finite(&vio->start);
}

/* A stuck sensor's samples are left out, so that its silence is bridged as a gap is. */
static void add_sample(vins_vio *vio, vins_imu_sample sample) {
  if (!vins_imu_noise_is_stuck(&vio->noise, vio->history, sample)) {
    if (!vins_imu_history_add(vio->history, sample)) return;
    vins_imu_noise_update(&vio->noise, vio->history);
    vio->sampled_ns = sample.t_ns;
  } else if ((double)sample.t_ns - (double)vio->sampled_ns > 1e9 * STUCK_S) {
    vins_warn(
        &vio->warnings, sample.t_ns, "imu_stuck",
        "the IMU keeps repeating one reading, so the cameras are carrying on alone; check its "
        "driver and its cable");
  }
}

void vins_vio_add_imu(vins_vio *vio, const vins_imu_sample *samples, size_t count) {
  for (size_t i = 0; i < count; i++) add_sample(vio, samples[i]);
}

int64_t vins_vio_lookahead_ns(const vins_vio *vio) {
  return vio->lookahead_ns > 0 ? vio->lookahead_ns : 0;
}

vins_rig vins_vio_rig(const vins_vio *vio) { return vio->odometry.rig; }
const vins_odometry *vins_vio_odometry(const vins_vio *vio) { return &vio->odometry; }

bool vins_vio_next_warning(vins_vio *vio, vins_warning *warning) {
  return vins_warnings_next(&vio->warnings, warning);
}

static vins_imu_spec imu_spec(const vins_vio *vio) {
  return vins_imu_noise_spec(&vio->noise, vio->given.imu, vio->window->track_noise);
}

static void diverge(vins_vio *vio, const char *symptom) {
  vins_warn(
      &vio->warnings, vio->stamp_ns, "diverged",
      "the cameras and the IMU disagree: %s. Odometry starts again; if this repeats, check the "
      "camera-IMU transform, the IMU's units and the clocks",
      symptom);
  /* A run that failed young points to a lasting fault, so the next must prove itself for longer. */
  if (vins_seconds(vio->stamp_ns - vio->started_ns) < PROVEN_S)
    vio->probation_s = vins_min(2 * vio->probation_s + 1, PROVEN_S / 2);
  stop(vio, VINS_LOST);
}

static void lose(vins_vio *vio) {
  if (vio->phase == RUNNING) {
    vins_warn(
        &vio->warnings, vio->stamp_ns, "lost",
        "nothing has been tracked for %.1f s, so the pose is lost. Odometry starts again when "
        "the cameras see texture; check lighting, exposure and lens covers",
        vins_seconds(vio->stamp_ns - vio->sighted_ns));
    vio->trusted = vio->window->calibration;
  }
  stop(vio, VINS_LOST);
}

/* Adds the frame to the window, if there is one, and says what motion the tracker should expect. */
static vins_tracker_motion predict(vins_vio *vio, int64_t before_ns) {
  vins_window *window = vio->window;
  vins_imu_spec spec = imu_spec(vio);
  double span_s = vins_seconds(vio->stamp_ns - before_ns);
  if (vio->phase != WAITING && span_s > vins_max(vio->settings.vio_coast_s, 1)) lose(vio);
  if (vio->phase != WAITING) {
    const vins_state *before = &vins_window_newest(window)->state;
    int64_t t_ns = vio->stamp_ns + vio->lookahead_ns;
    int64_t soonest_ns = before->t_ns + (vio->stamp_ns - before_ns + 1) / 2;
    if (!vins_window_extend(window, vio->stamp_ns, t_ns > soonest_ns ? t_ns : soonest_ns, &spec))
      diverge(vio, "the IMU's prediction is not finite");
  }
  if (vio->phase == WAITING) {
    vins_state still = {.t_ns = before_ns, .T_world_imu = pose_identity()};
    vins_quat turn = vins_imu_propagate(&still, &spec, vio->history, vio->stamp_ns).T_world_imu.q;
    return (vins_tracker_motion){
        {turn, v3_zero()}, VINS_ANY_GYRO_BIAS * span_s, VINS_ANY_SPEED * span_s};
  }
  const vins_window_frame *now = vins_window_newest(window),
                          *before = window->frames[now->index - 1];
  const double *P = now->preint.covariance;
  bool blind = window->frame_count == 2 && vio->phase == STARTING;
  return (vins_tracker_motion){pose_between(vins_window_exposure(window, before).T_world_imu,
                                            vins_window_exposure(window, now).T_world_imu),
                               sqrt(P[VINS_R * (VINS_STATE_DIM + 1)]) +
                                   (blind ? VINS_ANY_GYRO_BIAS : 0.01) * span_s,
                               sqrt(P[VINS_P]) + (blind ? VINS_ANY_SPEED : 0.1) * span_s};
}

vins_status vins_vio_track(vins_vio *vio, const vins_frame *frame, vins_error *error) {
  const int64_t range_ns = INT64_MAX / 2 - 1000000000;
  int64_t stamp_ns = vins_frame_stamp(frame), before_ns = vio->stepped ? vio->stamp_ns : stamp_ns;
  if (stamp_ns > range_ns || stamp_ns < -range_ns)
    return vins_fail(error, VINS_INVALID, "the frame's stamp, %lld ns, is out of range",
                     (long long)stamp_ns);
  if (vio->stepped && stamp_ns <= before_ns)
    return vins_fail(error, VINS_INVALID, "the frame at %lld ns is not after the last, at %lld ns",
                     (long long)stamp_ns, (long long)before_ns);
  if (!vio->stepped) vio->startable_ns = stamp_ns;
  vio->stepped = true;
  vio->stamp_ns = stamp_ns;
  vins_tracker_motion motion = predict(vio, before_ns);
  const vins_track *given = vins_frame_tracks(frame, &vio->track_count);
  vio->tracks_given = given != NULL;
  if (given) {
    vio->tracks = memcpy(vio->given_tracks, given, sizeof *given * vio->track_count);
  } else {
    vins_tracker_step(vio->tracker, &vio->odometry.rig, frame, &motion);
    vio->tracks = vins_tracker_tracks(vio->tracker, &vio->track_count);
  }
  return VINS_OK;
}

static int stereo_tracks(const vins_vio *vio) {
  int count = 0;
  for (size_t i = 0; i < vio->track_count; i++)
    count += vio->tracks[i].seen[0] && vio->tracks[i].seen[1];
  return count;
}

static void try_to_start(vins_vio *vio) {
  int64_t t_ns = vio->stamp_ns + vio->lookahead_ns;
  vins_pose last = vio->odometry.estimate.state.T_world_imu;
  vins_start start;
  if (vio->has_start) {
    if (vio->stamp_ns < vio->start.t_ns) return;
    start = vins_start_given(&vio->start, &vio->given.imu, vio->history, t_ns);
  } else if (stereo_tracks(vio) < VINS_FEWEST_TO_START ||
             !vins_start_guess(&start, last, vio->given.imu.gravity, vio->history, t_ns)) {
    return;
  }
  vins_window_start(vio->window, &vio->trusted, vio->stamp_ns, &start.state, &start.sigmas);
  vio->phase = vio->has_start ? RUNNING : STARTING;
  vio->has_start = false;
  vio->started_ns = vio->sighted_ns = vio->stamp_ns;
  vio->odometry.estimate.resets += vio->run_ended;
  vio->run_ended = false;
}

static void judge_start(vins_vio *vio, vins_support support) {
  const double *P = vio->window->covariance;
  double age_s = vins_seconds(vio->stamp_ns - vio->started_ns);
  bool level = vins_max(P[7 * VINS_R], P[7 * (VINS_R + 1)]) < vins_square(START_TILT_RAD);
  bool ripe = vio->window->frame_count >= 3 &&
              age_s >= vio->probation_s + (level ? START_SOONEST_S : START_LATEST_S);
  if ((age_s > 0 && !vins_health_sees(support)) || age_s > vio->probation_s + STALLED_S)
    stop(vio, VINS_LOST);
  else if (ripe && vins_health_can_start(support))
    vio->phase = RUNNING;
}

static void judge_run(vins_vio *vio, vins_support support) {
  const double *P = vio->window->covariance;
  double variance = P[0] + P[7] + P[14];
  if (vins_health_sees(support) || vio->stamp_ns == vio->started_ns) {
    vio->sighted_ns = vio->stamp_ns;
    vio->sighted_variance = variance;
    if (vins_seconds(vio->stamp_ns - vio->started_ns) > PROVEN_S) vio->probation_s = 0;
    vio->odometry.estimate.tracking = VINS_TRACKING;
    return;
  }
  double blind_s = vins_seconds(vio->stamp_ns - vio->sighted_ns);
  vio->odometry.estimate.tracking = VINS_INERTIAL_ONLY;
  if (blind_s > vio->settings.vio_coast_s ||
      sqrt(variance) > sqrt(vio->sighted_variance) + LOST_SIGMA_M)
    lose(vio);
  else if (blind_s > 0.7)
    vins_warn(&vio->warnings, vio->stamp_ns, "inertial_only",
              "the cameras have had nothing to track for %.1f s, so the pose is coasting on the "
              "IMU; check lighting, exposure and lens covers",
              blind_s);
}

/* When, by the samples read as instants, the frame's stamp falls. If the rig does not say what a
 * sample describes, an offset of about half a period is the samples' doing, and the stamp is true.
 */
static int64_t stamp_by_samples(const vins_vio *vio) {
  if (vio->given.imu.timing != VINS_IMU_AUTO) return vio->stamp_ns;
  double offset_s = vio->window->calibration.offset_s, reach_s = 0.75 * vio->noise.period_s;
  double owned_s = vins_clamp(2 * reach_s - fabs(offset_s), 0, fabs(offset_s));
  return vio->stamp_ns + llround(1e9 * copysign(owned_s, offset_s));
}

/* With no run to report, the last position stands, and the gyro keeps up the orientation. */
static void hold(vins_vio *vio) {
  vins_odometry *odometry = &vio->odometry;
  vins_state *state = &odometry->estimate.state;
  if (odometry->estimate.tracking != VINS_INITIALISING || odometry->estimate.resets ||
      vio->run_ended) {
    vins_state turned = vins_imu_propagate(state, &vio->given.imu, vio->history, vio->stamp_ns);
    if (state_is_finite(&turned)) state->T_world_imu.q = turned.T_world_imu.q;
  }
  state->t_ns = vio->stamp_ns;
  state->velocity = v3_zero();
  for (int i = 0; i < 36; i++) odometry->estimate.covariance[i] = i % 7 ? 0 : i < 18 ? 1e6 : 10;
  odometry->exposure = *state;
  odometry->keyframe = odometry->at_rest = false;
  odometry->pose_count = odometry->point_count = 0;
}

static void advise_tracker(vins_vio *vio) {
  const vins_window *window = vio->window;
  for (int i = 0; i < window->landmark_count; i++)
    if (window->landmarks[i]->rejected)
      vins_tracker_drop(vio->tracker, window->landmarks[i]->track.id);
  for (int i = 0; i < vio->odometry.point_count; i++) {
    const vins_odometry_point *point = &vio->odometry.points[i];
    vins_tracker_set_range(vio->tracker, point->track.id, point->inverse_distance);
  }
}

static void step_window(vins_vio *vio) {
  vins_window *window = vio->window;
  char symptom[96] = "the window's equations have no solution";
  vins_landmarks_observe(window, vio->tracks, vio->track_count);
  window->starting = vio->phase == STARTING;
  if (!vins_window_refine(window) || !vins_health_is_sound(symptom, sizeof symptom, window)) {
    diverge(vio, symptom);
    return;
  }
  vins_support support = vins_health_support(window);
  if (vio->phase == STARTING) judge_start(vio, support);
  if (vio->phase == RUNNING) judge_run(vio, support);
  if (vio->phase == WAITING) return;

  vins_window_newest(window)->keyframe = vins_window_wants_keyframe(window);
  vio->odometry.rig = vins_report_rig(&vio->given, &window->calibration);
  if (vio->phase == RUNNING)
    vins_report_window(&vio->odometry, window, &vio->given.imu, stamp_by_samples(vio));
  if (!vio->tracks_given) advise_tracker(vio);
  if (fabs(window->calibration.offset_s - vins_seconds(vio->lookahead_ns)) > RETIME_S)
    vio->lookahead_ns = llround(1e9 * window->calibration.offset_s);
  int inertial = vio->phase == STARTING ? VINS_WINDOW_INERTIAL : vio->settings.vio_inertial_frames;
  if (!vins_window_slide(window, inertial, vio->tracks_given)) {
    diverge(vio, "the prior is no longer positive definite");
    return;
  }
  vins_gauge_recentre(window);
  if (vio->phase == RUNNING && vio->sighted_ns == vio->stamp_ns) vins_gauge_repin(window);
}

static void explain_stall(vins_vio *vio) {
  int stereo = stereo_tracks(vio);
  if (vio->phase == RUNNING || stereo >= VINS_FEWEST_TO_START) vio->startable_ns = vio->stamp_ns;
  if (vins_seconds(vio->stamp_ns - vio->startable_ns) > STALLED_S)
    vins_warn(
        &vio->warnings, vio->stamp_ns, "cannot_start",
        "odometry cannot start: it needs %d features that both cameras see, and has %d of %zu "
        "tracked. Check lighting, lens covers and masks, and that the two views overlap",
        VINS_FEWEST_TO_START, stereo, vio->track_count);
}

void vins_vio_solve(vins_vio *vio) {
  vins_diagnosis_step(vio->diagnosis, vio->stamp_ns, vio->tracks, vio->track_count, vio->history,
                      &vio->warnings);
  if (vio->phase == WAITING) try_to_start(vio);
  if (vio->phase != WAITING) step_window(vio);
  if (vio->phase != RUNNING) hold(vio);
  explain_stall(vio);
}

vins_status vins_vio_step(vins_vio *vio, const vins_frame *frame, vins_estimate *estimate,
                          vins_error *error) {
  vins_status status = vins_vio_track(vio, frame, error);
  if (status != VINS_OK) return status;
  vins_vio_solve(vio);
  *estimate = vio->odometry.estimate;
  return VINS_OK;
}
