#include "estimator/vio/report.h"

#include "estimator/vio/gauge.h"
#include "estimator/vio/landmarks.h"

static const double REST_SPEED = 0.03; /* m/s */
static const double REST_RATE = 0.03;  /* rad/s */

vins_rig vins_report_rig(const vins_rig *given, const vins_calibration *calibration) {
  vins_rig rig = *given;
  for (int c = 0; c < 2; c++) rig.camera[c] = calibration->camera[c];
  rig.time_shift_ns += llround(1e9 * calibration->offset_s);
  return rig;
}

static void report_points(vins_odometry *odometry, const vins_window *window) {
  const vins_view *view = &vins_window_newest(window)->view[0];
  odometry->point_count = 0;
  for (int i = 0; i < window->landmark_count; i++) {
    const vins_landmark *landmark = window->landmarks[i];
    if (!vins_landmark_in_view(window, landmark) || !landmark->has_depth) continue;
    vins_vec3 sight = vins_line_of_sight(&landmark->point, view->position);
    odometry->points[odometry->point_count++] = (vins_odometry_point){
        .track = landmark->track,
        .direction = v3_unit(m3_apply_transposed(view->R_world_cam, sight)),
        .inverse_distance = vins_max(0, landmark->point.inverse_distance) / v3_norm(sight)};
  }
}

static bool is_at_rest(const vins_window *window) {
  const vins_state *now = &vins_window_newest(window)->state;
  const vins_state *then = &window->frames[vins_window_first_inertial(window)]->state;
  return v3_norm(now->velocity) < REST_SPEED &&
         quat_angle(now->T_world_imu.q, then->T_world_imu.q) <=
             REST_RATE * vins_seconds(now->t_ns - then->t_ns);
}

void vins_report_window(vins_odometry *odometry, const vins_window *window,
                        const vins_imu_spec *spec, int64_t t_ns) {
  const vins_window_frame *newest = vins_window_newest(window);
  odometry->estimate.state = vins_imu_propagate(&newest->state, spec, window->history, t_ns);
  odometry->estimate.state.t_ns = newest->stamp_ns;
  vins_gauge_covariance(odometry->estimate.covariance, window);
  odometry->exposure = vins_window_exposure(window, newest);
  odometry->keyframe = newest->keyframe;
  odometry->at_rest = is_at_rest(window);
  odometry->pose_count = window->frame_count;
  for (int i = 0; i < window->frame_count; i++)
    odometry->poses[i] = (vins_window_pose){
        window->frames[i]->stamp_ns, vins_window_exposure(window, window->frames[i]).T_world_imu};
  report_points(odometry, window);
}
