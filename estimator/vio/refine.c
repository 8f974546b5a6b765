#include "estimator/vio/refine.h"

#include "estimator/vio/inertial.h"
#include "estimator/vio/landmarks.h"
#include "estimator/vio/solve.h"

#include <string.h>

enum { STARTING_STEPS = 12, RUNNING_STEPS = 5 };

/* A track's errors are correlated in time, so it is never trusted beyond this. */
static const double LEAST_PIXEL_SIGMA = 0.3;
static const double STARTING_GAIN = 0.5;
static const double RUNNING_GAIN = 0.15;
static const double OUTLIER_SIGMAS = 4;
static const double OUTLIER_MEDIANS = 3;

/* If most landmarks are still this far off after the solve, the IMU has had a glitch. */
static const double DISPUTE_SIGMAS = 3;
static const double DISPUTE_DOUBT = 30;

static void learn_noise(vins_window *window, double gain) {
  double noise_px = vins_landmarks_noise(window);
  if (noise_px == 0) return;
  window->track_noise += (window->track_noise > 0 ? gain : 1) * (noise_px - window->track_noise);
  window->pixel_sigma += gain * (vins_max(noise_px, LEAST_PIXEL_SIGMA) - window->pixel_sigma);
}

bool vins_window_refine(vins_window *window) {
  bool starting = window->starting;
  double freedom[VINS_CAL_PARTS];
  memcpy(freedom, window->calibration.freedom, sizeof freedom);
  if (!vins_window_solve(window, starting ? STARTING_STEPS : RUNNING_STEPS)) return false;
  double error_px = vins_landmarks_newest_error(window);
  if (!starting && error_px > DISPUTE_SIGMAS * window->pixel_sigma) {
    memcpy(window->calibration.freedom, freedom, sizeof freedom);
    window->disputed_ns = vins_window_newest(window)->stamp_ns;
    vins_inertial_doubt(window, DISPUTE_DOUBT);
    if (!vins_window_solve(window, RUNNING_STEPS)) return false;
    error_px = vins_landmarks_newest_error(window);
  }
  learn_noise(window, starting ? STARTING_GAIN : RUNNING_GAIN);
  vins_landmarks_weed(window,
                      vins_max(OUTLIER_SIGMAS * window->pixel_sigma, OUTLIER_MEDIANS * error_px));
  return true;
}
