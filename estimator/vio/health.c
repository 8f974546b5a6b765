#include "estimator/vio/health.h"

#include "estimator/vio/landmarks.h"

#include <stdio.h>

enum { FEWEST_TO_TRACK = 6 };

static const double BEHIND = -0.1;         /* 1/m: no noise puts a point this far past infinity */
static const double MOST_SPEED = 150;      /* m/s */
static const double MOST_GYRO_BIAS = 0.5;  /* rad/s */
static const double MOST_ACCEL_BIAS = 2.5; /* m/s^2 */
static const double MOST_NOISE_RAD = 0.015;
static const double MOST_DOUBTS =
    4.5; /* that a camera's parameter may move: 9 degrees, 9 cm, 4.5% */
static const double MOST_OFFSET_S = 0.15;

vins_support vins_health_support(const vins_window *window) {
  vins_support support = {0};
  for (int i = 0; i < window->landmark_count; i++) {
    const vins_landmark *landmark = window->landmarks[i];
    if (landmark->seen_ns != vins_window_newest(window)->stamp_ns) continue;
    if (!vins_landmark_spans_frames(landmark)) continue;
    support.offered++;
    if (landmark->rejected || landmark->point.inverse_distance < BEHIND) continue;
    support.supported++;
    support.ranged +=
        landmark->in_stereo && landmark->has_depth && landmark->point.inverse_distance > 0;
  }
  return support;
}

bool vins_health_sees(vins_support support) {
  return support.supported >= FEWEST_TO_TRACK && 4 * support.supported >= support.offered;
}

bool vins_health_can_start(vins_support support) {
  return support.ranged >= VINS_FEWEST_TO_START && 4 * support.ranged >= support.offered;
}

bool vins_health_is_sound(char *symptom, size_t size, const vins_window *window) {
  const vins_state *state = &vins_window_newest(window)->state;
  const struct {
    const char *what, *unit;
    double value, limit;
  } checks[] = {
      {"speed", "m/s", v3_norm(state->velocity), MOST_SPEED},
      {"gyro bias", "rad/s", v3_norm(state->gyro_bias), MOST_GYRO_BIAS},
      {"accelerometer bias", "m/s^2", v3_norm(state->accel_bias), MOST_ACCEL_BIAS},
      {"time offset", "s", fabs(window->calibration.offset_s), MOST_OFFSET_S},
      /* A free calibration would otherwise absorb any disagreement between the sensors. */
      {"change in calibration", "sigmas", vins_calibration_strayed(&window->calibration),
       MOST_DOUBTS},
      {"reprojection error", "px", window->pixel_sigma,
       MOST_NOISE_RAD * window->calibration.camera[0].lens.fx},
      {"position sigma", "m",
       sqrt(window->covariance[0] + window->covariance[7] + window->covariance[14]), 1e6},
  };
  for (size_t i = 0; i < sizeof checks / sizeof *checks; i++) {
    if (checks[i].value <= checks[i].limit) continue;
    snprintf(symptom, size, "the %s reached %.3g %s", checks[i].what, checks[i].value,
             checks[i].unit);
    return false;
  }
  snprintf(symptom, size, "the state is not finite");
  return state_is_finite(state);
}
