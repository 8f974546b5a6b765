#include "estimator/vio/slide.h"

#include "estimator/vio/inertial.h"
#include "estimator/vio/landmarks.h"
#include "estimator/vio/schur.h"
#include "estimator/vio/solve.h"

static const double KEYFRAME_OVERLAP = 0.8;
static const double KEYFRAME_PARALLAX_RAD = 0.04;
/* Only keyframes tie the prior to what is seen. With none for many minutes, what it knows of the
 * newest state would fade into rounding error. */
static const double KEYFRAME_LATEST_S = 5;
static const double FEWEST_LANDMARKS = 5;
static const double OFFSET_WALK = 2e-5; /* s/sqrt(s): clocks drift */
static const double BLUR_AFTER_RAD = 0.004;
static const double BLUR_WITHIN_S = 1; /* a slower move is mere convergence */
static const double BLUR = 2;

static bool seen_by(const vins_landmark *landmark, const vins_window_frame *frame) {
  for (int s = landmark->count - 1; s >= 0 && landmark->sightings[s].frame->index >= frame->index;
       s--)
    if (landmark->sightings[s].frame == frame) return true;
  return false;
}

bool vins_window_wants_keyframe(const vins_window *window) {
  const vins_window_frame *newest = vins_window_newest(window), *last = NULL;
  for (int i = 0; i < newest->index; i++)
    if (window->frames[i]->keyframe) last = window->frames[i];
  double in_view = 0, shared = 0, parallax = 0;
  for (int i = 0; i < window->landmark_count; i++) {
    const vins_landmark *landmark = window->landmarks[i];
    if (!vins_landmark_in_view(window, landmark)) continue;
    in_view++;
    if (!last || !seen_by(landmark, last)) continue;
    shared++;
    vins_vec3 then = v3_unit(vins_line_of_sight(&landmark->point, last->view[0].position));
    vins_vec3 now = v3_unit(vins_line_of_sight(&landmark->point, newest->view[0].position));
    parallax += v3_distance(then, now);
  }
  bool due = !last || vins_seconds(newest->stamp_ns - last->stamp_ns) > KEYFRAME_LATEST_S;
  return in_view >= FEWEST_LANDMARKS &&
         (due || shared < KEYFRAME_OVERLAP * in_view || parallax > KEYFRAME_PARALLAX_RAD * shared);
}

/* A landmark may outlive the keyframe that is leaving. The prior then takes a copy of it, with all
 * of that keyframe's sightings and a share of each later keyframe's, and the landmark keeps the
 * rest. Nothing is counted twice, and by its own turn to leave each keyframe has given equally. */
static void share_out(double *shares, const vins_landmark *landmark) {
  for (int s = 0, rank = 0; s < landmark->count; s++) {
    const vins_window_frame *frame = landmark->sightings[s].frame;
    rank += frame->keyframe && (s == 0 || frame != landmark->sightings[s - 1].frame);
    shares[s] = frame->keyframe ? 1.0 / rank : 0;
  }
}

static void retire_landmarks(vins_window *window, bool oldest_leaves, bool ids_return) {
  bool crowded = window->landmark_count > VINS_WINDOW_LANDMARKS - VINS_WINDOW_TRACKS / 2;
  vins_schur_begin(window, vins_window_bend(window));
  for (int i = 0; i < window->landmark_count; i++) {
    vins_landmark *landmark = window->landmarks[i];
    bool anchored = oldest_leaves && landmark->sightings[0].frame->index == 0;
    bool finished = !vins_landmark_in_view(window, landmark) &&
                    (anchored || landmark->rejected || crowded || !ids_return);
    if (!anchored && !finished) continue;
    double shares[VINS_MOST_SIGHTINGS];
    for (int s = 0; s < landmark->count; s++) shares[s] = 1;
    if (!finished) share_out(shares, landmark);
    vins_schur_take(window, landmark, shares);
    for (int s = 0; s < landmark->count; s++) landmark->sightings[s].weight *= 1 - shares[s];
  }
  vins_schur_finish(window, &window->prior);
}

/* Marginalises a frame's pose, its velocity and biases, or both. */
static bool marginalise(vins_window *window, vins_window_frame *frame, bool motion, bool pose) {
  int leaving[VINS_STATE_DIM], count = 0;
  for (int i = 0; motion && i < VINS_MOTION_DIM; i++) leaving[count++] = i;
  for (int i = 0; pose && i < VINS_POSE_DIM; i++)
    leaving[count++] = vins_window_pose_at(window, frame->index) + i;
  window->inertial_count -= motion;
  if (pose) {
    for (int i = 0; i < window->landmark_count; i++)
      for (int s = 0; s < window->landmarks[i]->count; s++) {
        vins_sighting *sighting = &window->landmarks[i]->sightings[s];
        if (sighting->frame == frame) sighting->weight = 0;
      }
    window->frame_count--;
    for (int i = frame->index; i < window->frame_count; i++) {
      window->frames[i] = window->frames[i + 1];
      window->frames[i]->index = i;
    }
    window->frames[window->frame_count] = frame;
  }
  return vins_system_marginalise(&window->prior, leaving, count, &window->system, window->gram);
}

static bool retire_oldest_inertial(vins_window *window) {
  vins_window_frame *frame = window->frames[vins_window_first_inertial(window)];
  double span_s = vins_seconds(window->frames[frame->index + 1]->state.t_ns - frame->state.t_ns);
  vins_inertial_add(window, frame->index + 1, &window->prior);
  if (frame->keyframe && window->settings.calibrate_time_offset)
    vins_system_diffuse(&window->prior, vins_window_calibration_at(window) + VINS_CAL_OFFSET,
                        vins_square(OFFSET_WALK) * span_s);
  return marginalise(window, frame, true, !frame->keyframe);
}

/* Whether the pose window is too long, or its oldest keyframe has nothing left to give. */
static bool oldest_must_leave(const vins_window *window, bool ids_return) {
  int keyframes = vins_window_first_inertial(window);
  if (keyframes > window->settings.vio_keyframes * (ids_return ? 2 : 1)) return true;
  for (int i = 0; i < window->landmark_count; i++)
    if (window->landmarks[i]->sightings[0].frame->index == 0) return false;
  return keyframes > 1;
}

/* A prior made under a stereo geometry that has since moved is wrong in its detail, and sure of
 * what it cannot know, such as the scale. Its variables get noise in proportion to the move. */
static void blur_prior(vins_window *window) {
  double change = vins_calibration_change(&window->recent, &window->calibration);
  int64_t now_ns = vins_window_newest(window)->stamp_ns;
  bool quick = change >= BLUR_AFTER_RAD;
  if (quick || vins_seconds(now_ns - window->recent_ns) > BLUR_WITHIN_S)
    window->recent = window->calibration, window->recent_ns = now_ns;
  if (!quick) return;
  double sigma = BLUR * change; /* in radians, metres, or metres a second */
  int poses = vins_window_pose_at(window, 0), calibration = vins_window_calibration_at(window);
  for (int i = 0; i < calibration; i++) {
    bool gyro_bias = i < poses && i % VINS_MOTION_DIM / 3 == 1;
    vins_system_diffuse(&window->prior, i, vins_square(gyro_bias ? 0.1 * sigma : sigma));
  }
  for (int i = 0; i < VINS_CAL_OFFSET; i++) {
    bool in_pixels = i % VINS_CAL_CAMERA >= VINS_CAL_INTRINSICS;
    double unit = in_pixels ? window->calibration.camera[0].lens.fx : 1;
    vins_system_diffuse(&window->prior, calibration + i, vins_square(sigma * unit));
  }
}

bool vins_window_slide(vins_window *window, int inertial_frames, bool ids_return) {
  bool sound = true;
  blur_prior(window);
  vins_landmarks_tidy(window);
  retire_landmarks(window, false, ids_return);
  while (window->inertial_count >= inertial_frames) sound &= retire_oldest_inertial(window);
  vins_landmarks_tidy(window);
  while (oldest_must_leave(window, ids_return)) {
    retire_landmarks(window, true, ids_return);
    sound &= marginalise(window, window->frames[0], false, true);
    vins_landmarks_tidy(window);
  }
  return sound;
}
