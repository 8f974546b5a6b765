#include "estimator/vio/gauge.h"

#include "estimator/vio/twist.h"

static const double RECENTRE_M = 5;
static const double REPIN_M = 1;
static const double PIN_INFORMATION = 1e6;
static const int UNOBSERVABLE[] = {VINS_P, VINS_P + 1, VINS_P + 2, VINS_R + 2};

/* With t_old = t + theta x (c_old - c), the prior is carried by a sparse congruence. */
static void recentre(vins_window *window, vins_vec3 centre) {
  vins_system *prior = &window->prior;
  vins_vec3 shift = v3_sub(window->centre, centre);
  for (int side = 0; side < 2; side++) {
    for (int i = 0; i <= prior->n; i++)
      for (int j = 0; j < i; j++) {
        double below = side ? prior->a[i][j] : prior->a[j][i];
        prior->a[i][j] = prior->a[j][i];
        prior->a[j][i] = below;
      }
    for (int i = 0; i <= prior->n; i++)
      for (int frame = 0; frame < window->frame_count; frame++) {
        double *pose = prior->a[i] + vins_window_pose_at(window, frame);
        v3_store(pose + VINS_R, v3_add(v3_load(pose + VINS_R), v3_cross(shift, v3_load(pose))));
      }
  }
  vins_twist_covariance(window->set_aside, window->set_aside, centre, window->centre);
  window->centre = centre;
}

void vins_gauge_recentre(vins_window *window) {
  vins_vec3 here = vins_window_newest(window)->state.T_world_imu.p;
  if (v3_distance(here, window->centre) > RECENTRE_M) recentre(window, here);
}

void vins_gauge_repin(vins_window *window) {
  const double *P = window->covariance;
  if (P[0] + P[7] + P[14] < REPIN_M * REPIN_M) return;
  recentre(window, vins_window_newest(window)->state.T_world_imu.p);
  for (int i = 0; i < 4; i++) {
    double direction[VINS_SYSTEM_MAX] = {0};
    for (int frame = 0; frame < window->frame_count; frame++)
      direction[vins_window_pose_at(window, frame) + UNOBSERVABLE[i]] = 1;
    vins_system_forget(&window->prior, direction);
  }
  int pinned = vins_window_pose_at(window, vins_window_first_inertial(window));
  for (int i = 0; i < 4; i++) {
    int axis = UNOBSERVABLE[i];
    window->prior.a[pinned + axis][pinned + axis] += PIN_INFORMATION;
    for (int j = 0; j < 4; j++)
      window->set_aside[6 * axis + UNOBSERVABLE[j]] += P[6 * axis + UNOBSERVABLE[j]];
  }
}

void vins_gauge_covariance(double covariance[36], const vins_window *window) {
  vins_twist_covariance(covariance, window->set_aside,
                        vins_window_newest(window)->state.T_world_imu.p, window->centre);
  for (int i = 0; i < 36; i++) covariance[i] += window->covariance[i];
}
