#include "estimator/vio/solve.h"

#include "estimator/vio/inertial.h"
#include "estimator/vio/landmarks.h"
#include "estimator/vio/schur.h"
#include "estimator/vio/twist.h"

static const double BEND_SIGMAS = 2.5;
/* While the newest frame is far off, the loss is widened so that its inliers keep their pull. */
static const double BEND_MEDIANS = 1.5;
/* A step from this close, in sigmas of the newest frame's median error, needs no other after it. */
static const double CLOSE_SIGMAS = 3;
static const double CLOSE_GAIN = 0.5; /* shares of the cost */
static const double SETTLED_GAIN = 0.03;
static const double BOLD_GAIN = 0.2;

/* Gauss-Newton first: a share of the diagonal would swamp the directions that are weakly known. */
static const double FIRST_DAMPING = 1e-5;
static const double DAMPING_GROWTH = 30;
static const double CALM_S = 1;
static const double FROZEN = 1e14;

typedef struct {
  vins_state states[VINS_WINDOW_FRAMES];
  vins_calibration calibration;
} snapshot;

double vins_window_bend(const vins_window *window) { return BEND_SIGMAS * window->pixel_sigma; }

/* The cost at the point of linearisation, leaving out the priors'. */
typedef struct {
  double inertial, visual;
} costs;

/* Fills the scratch system with all but the calibration's prior. */
static costs linearise(vins_window *window, double bend_px) {
  costs cost = {0};
  vins_inertial_refresh(window);
  vins_system_copy(&window->system, &window->prior);
  for (int i = vins_window_first_inertial(window) + 1; i < window->frame_count; i++)
    cost.inertial += vins_inertial_add(window, i, &window->system);
  vins_schur_begin(window, bend_px);
  for (int i = 0; i < window->landmark_count; i++)
    cost.visual += vins_schur_take(window, window->landmarks[i], NULL);
  vins_schur_finish(window, &window->system);
  return cost;
}

static bool factor(vins_window *window, double damping, bool calibrate) {
  vins_system *system = &window->system;
  int calibration = vins_window_calibration_at(window);
  for (int i = 0; i < system->n; i++) system->a[i][i] += damping * system->a[i][i];
  if (!vins_system_eliminate(system, 0, calibration, window->gram)) return false;
  /* While a start is young, only its first stereo pair is evidence that owes nothing to the motion.
   */
  bool young =
      window->starting && window->frame_count > 1 && window->frame_count < VINS_WINDOW_INERTIAL;
  double sharpness = window->track_noise > 0 ? window->pixel_sigma / window->track_noise : 1;
  /* Nor is a quarrel with the IMU evidence against the cameras. */
  bool calm = vins_seconds(vins_window_newest(window)->stamp_ns - window->disputed_ns) > CALM_S;
  if (calibrate && damping == 0 && !young && calm)
    vins_calibration_judge(&window->calibration, system, sharpness, window->starting);
  for (int i = calibration; i < system->n && !calibrate; i++) system->a[i][i] += FROZEN;
  vins_calibration_add_prior(&window->calibration, system);
  return vins_system_eliminate(system, calibration, system->n, window->gram);
}

static void record_covariance(vins_window *window) {
  const vins_window_frame *newest = vins_window_newest(window);
  double twist[36];
  vins_system_covariance(twist, &window->system, vins_window_pose_at(window, newest->index), 6);
  vins_twist_covariance(window->covariance, twist, newest->state.T_world_imu.p, window->centre);
}

static void take_step(vins_window *window, snapshot *before, const double *step) {
  before->calibration = window->calibration;
  for (int i = 0; i < window->frame_count; i++) before->states[i] = window->frames[i]->state;
  vins_schur_move_points(window, step);
  vins_window_retract(window, step);
}

static void undo_step(vins_window *window, const snapshot *before, double bend_px) {
  window->calibration = before->calibration;
  for (int i = 0; i < window->frame_count; i++) window->frames[i]->state = before->states[i];
  vins_schur_restore_points(window);
  vins_window_place_views(window);
  vins_visual_cost(window, bend_px);
}

/* Tries the factored system's step, and returns the share of the cost that it saved: negative if it
 * was taken back. A long step's curvature alone can swell the stiff inertial cost, which the next
 * step then removes; so a `bold` one needs only to help the visual cost, and counts as saving all.
 */
static double try_step(vins_window *window, costs before, double bend_px, bool bold) {
  double step[VINS_SYSTEM_MAX], gradient[VINS_SYSTEM_MAX];
  snapshot saved;
  double cost = before.inertial + before.visual + vins_calibration_cost(&window->calibration);
  vins_system_back_substitute(step, &window->system);
  take_step(window, &saved, step);
  double visual = vins_visual_cost(window, bend_px);
  double after = visual + vins_inertial_cost(window) + vins_calibration_cost(&window->calibration) +
                 vins_system_evaluate(gradient, &window->prior, step);
  double gain = (cost + 1e-6 - after) / (cost + 1);
  if (bold && gain < SETTLED_GAIN && visual < (1 - BOLD_GAIN) * before.visual) gain = 1;
  if (!(gain >= 0)) {
    undo_step(window, &saved, bend_px);
    return -1;
  }
  for (int i = 0; i < window->prior.n; i++) window->prior.a[i][window->prior.n] = gradient[i];
  return gain;
}

bool vins_window_solve(vins_window *window, int most_steps) {
  double damping = 0;
  bool solved = false;
  /* Until the motion is roughly known, the calibration would be made to explain it. */
  bool calibrate = !window->starting || window->frame_count == 1;
  for (int step = 0; step < most_steps; step++) {
    vins_window_update_sweeps(window);
    vins_calibration_widen(&window->calibration);
    double error_px = vins_landmarks_newest_error(window), gain = -1;
    double bend_px = vins_max(vins_window_bend(window), BEND_MEDIANS * error_px);
    costs cost = linearise(window, bend_px);
    if (factor(window, damping, calibrate)) {
      if (damping == 0) record_covariance(window), solved = true;
      gain = try_step(window, cost, bend_px, step + 2 < most_steps);
    }
    if (gain < 0) {
      damping = vins_max(FIRST_DAMPING, damping * DAMPING_GROWTH);
      continue;
    }
    damping = damping > FIRST_DAMPING ? damping / DAMPING_GROWTH : 0;
    bool close = step == 0 && error_px < CLOSE_SIGMAS * window->pixel_sigma;
    if (gain >= (close ? CLOSE_GAIN : SETTLED_GAIN)) continue;
    if (calibrate || window->frame_count < 3) break;
    calibrate = true;
  }
  return solved;
}
