#include "estimator/map/trail.h"

#include "estimator/math/pose.h"

#include <string.h>

/* The VIO's drift, as random walks: deviations after a second, a metre and a radian. */
#define POSITION_PER_S 0.002
#define POSITION_PER_M 0.005
#define ROTATION_PER_S 0.0005
#define ROTATION_PER_RAD 0.001

void vins_trail_clear(vins_trail *trail) {
  trail->fix.node = trail->keyframe.node = VINS_NO_NODE;
  trail->frame_count = trail->window_count = 0;
}

/* For each frame that is still in the window, how the last solve moved it. */
static int find_corrections(vins_window_pose *corrections, const vins_trail *trail,
                            const vins_odometry *odometry) {
  int count = 0, old = 0;
  for (const vins_window_pose *now = odometry->poses; now < odometry->poses + odometry->pose_count;
       now++) {
    while (old < trail->window_count && trail->window[old].t_ns < now->t_ns) old++;
    if (old < trail->window_count && trail->window[old].t_ns == now->t_ns)
      corrections[count++] = (vins_window_pose){
          now->t_ns, pose_mul(now->T_odom_imu, pose_inverse(trail->window[old].T_odom_imu))};
  }
  return count;
}

/* A frame that has left the window moves with the next one that has not. */
static void correct(vins_window_pose *frame, const vins_window_pose *corrections, int count) {
  int i = 0;
  while (i + 1 < count && corrections[i].t_ns < frame->t_ns) i++;
  if (count) frame->T_odom_imu = pose_mul(corrections[i].T_odom_imu, frame->T_odom_imu);
}

static double trace(const double covariance[36], int block) {
  return covariance[7 * block] + covariance[7 * block + 7] + covariance[7 * block + 14];
}

/* Without vision, the drift is whatever the VIO's own covariance has grown by. */
static vins_link step_of(const vins_trail *trail, const vins_odometry *odometry,
                         vins_window_pose now) {
  const vins_estimate *before = &trail->served, *after = &odometry->estimate;
  vins_link step = {.T_from_to = pose_between(trail->now.T_odom_imu, now.T_odom_imu)};
  double seconds = fabs(vins_seconds(now.t_ns) - vins_seconds(trail->now.t_ns));
  double metres = v3_norm(step.T_from_to.p),
         radians = quat_angle(step.T_from_to.q, quat_identity());
  double speed = metres / vins_max(seconds, 1e-3); /* a fast robot sees a far scene */
  if (odometry->at_rest) seconds /= 100;
  double position = vins_square(POSITION_PER_S) * seconds +
                    vins_square(POSITION_PER_M * vins_clamp(speed, 1, 20)) * metres;
  double rotation = vins_square(ROTATION_PER_S) * seconds + vins_square(ROTATION_PER_RAD) * radians;
  if (before->tracking != VINS_TRACKING || after->tracking != VINS_TRACKING) {
    position += vins_max(trace(after->covariance, VINS_P) - trace(before->covariance, VINS_P), 0);
    rotation += vins_max(trace(after->covariance, VINS_R) - trace(before->covariance, VINS_R), 0);
  }
  for (int i = 0; i < 6; i++) step.covariance[7 * i] = (i < VINS_R ? position : rotation) + 1e-12;
  return step;
}

static void append(vins_trail *trail, const vins_odometry *odometry) {
  if (trail->frame_count == VINS_TRAIL_FRAMES) {
    trail->frame_count /= 2;
    memcpy(trail->frames, trail->frames + trail->frame_count,
           (size_t)trail->frame_count * sizeof *trail->frames);
  }
  trail->frames[trail->frame_count++] = (vins_trail_frame){
      trail->now, pose_between(trail->now.T_odom_imu, odometry->estimate.state.T_world_imu)};
}

void vins_trail_advance(vins_trail *trail, const vins_odometry *odometry) {
  vins_window_pose corrections[VINS_ODOMETRY_MAX_POSES],
      now = odometry->poses[odometry->pose_count - 1];
  int count = find_corrections(corrections, trail, odometry);
  for (int i = 0; i < trail->frame_count; i++) correct(&trail->frames[i].frame, corrections, count);
  correct(&trail->now, corrections, count);
  vins_tether *tethers[] = {&trail->fix, &trail->keyframe};
  for (int i = 0; i < 2; i++) {
    if (tethers[i]->node == VINS_NO_NODE) continue;
    vins_link step = step_of(trail, odometry, now);
    correct(&tethers[i]->frame, corrections, count);
    tethers[i]->drift = vins_link_chain(&tethers[i]->drift, &step);
  }
  trail->now = now, trail->served = odometry->estimate, trail->window_count = odometry->pose_count;
  memcpy(trail->window, odometry->poses, (size_t)odometry->pose_count * sizeof *trail->window);
  append(trail, odometry);
}

vins_tether vins_trail_tie(const vins_trail *trail, int node, const vins_link *link) {
  return (vins_tether){node, *link, trail->now, {.T_from_to = pose_identity()}};
}

vins_link vins_trail_follow(const vins_trail *trail, const vins_tether *tether) {
  vins_link since = tether->drift;
  since.T_from_to = pose_between(tether->frame.T_odom_imu, trail->now.T_odom_imu);
  return vins_link_chain(&tether->link, &since);
}

vins_pose vins_tether_reach(const vins_tether *tether, vins_pose T_odom_imu) {
  return pose_mul(tether->link.T_from_to, pose_between(tether->frame.T_odom_imu, T_odom_imu));
}
