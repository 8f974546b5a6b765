/* A bare window on a simulated robot, for looking inside it. */
#ifndef TESTS_WINDOW_RIG_H
#define TESTS_WINDOW_RIG_H

#include "clients/sim/sim.h"
#include "estimator/vio/gauge.h"
#include "estimator/vio/landmarks.h"
#include "estimator/vio/refine.h"
#include "estimator/vio/slide.h"

typedef struct {
  vins_rig rig;
  sim_robot *sim;
  vins_imu_history *history;
  vins_window *window;
  size_t frame;
} window_rig;

static inline void window_rig_observe(window_rig *w) {
  size_t count = 0;
  const vins_track *tracks = sim_tracks(w->sim, w->frame, &count);
  vins_landmarks_observe(w->window, tracks, count);
}

/* Starts at the first frame, from the truth. The run is at most 20 s long. */
static inline window_rig window_rig_start(const sim_config *config, const vins_settings *settings,
                                          const vins_start_sigmas *sigmas) {
  window_rig w = {.rig = sim_rig(SIM_RIG_STANDARD), .history = vins_imu_history_new(4096)};
  w.sim = sim_new(config, &w.rig, NULL);
  for (size_t i = 0; i < sim_imu_count(w.sim); i++)
    vins_imu_history_add(w.history, sim_imu(w.sim, i));
  w.window = vins_window_new(settings, w.history);
  vins_state first = sim_truth(w.sim, sim_frame_time(w.sim, 0));
  vins_calibration calibration = vins_calibration_start(&w.rig, settings);
  vins_window_start(w.window, &calibration, first.t_ns, &first, sigmas);
  window_rig_observe(&w);
  return w;
}

/* Solves and slides the window, then adds the next frame and leaves it unsolved. */
static inline bool window_rig_advance(window_rig *w) {
  if (!vins_window_refine(w->window)) return false;
  vins_window_newest(w->window)->keyframe = vins_window_wants_keyframe(w->window);
  int64_t t_ns = sim_frame_time(w->sim, ++w->frame);
  if (!vins_window_slide(w->window, w->window->settings.vio_inertial_frames, false) ||
      !vins_window_extend(w->window, t_ns, t_ns, &w->rig.imu))
    return false;
  vins_gauge_recentre(w->window);
  window_rig_observe(w);
  return true;
}

static inline void window_rig_free(window_rig *w) {
  vins_window_free(w->window);
  vins_imu_history_free(w->history);
  sim_free(w->sim);
}

#endif
