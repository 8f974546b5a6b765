#include "estimator/direct/direct_place.h"

/* Less than this is drift, which `direct` keeps: it is an estimate of its own. */
static const double APART_M = 0.5, APART_RAD = 0.1;

static bool are_apart(vins_pose a, vins_pose b) {
  return v3_distance(a.p, b.p) > APART_M || quat_angle(a.q, b.q) > APART_RAD;
}

static bool has_jumped(const vins_direct_placer *placer, const vins_fused *fused) {
  vins_pose T_map_imu = fused->estimate.state.T_world_imu;
  return are_apart(T_map_imu,
                   pose_mul(placer->T_map_odom, pose_between(fused->T_map_odom, T_map_imu)));
}

/* Both frames are level, so they differ by a heading and a shift. */
static vins_pose map_from_world(vins_pose T_map_imu, vins_pose T_world_imu) {
  vins_quat yaw = quat_heading(quat_mul(T_map_imu.q, quat_inverse(T_world_imu.q)));
  return (vins_pose){yaw, v3_sub(T_map_imu.p, quat_rotate(yaw, T_world_imu.p))};
}

void vins_direct_placer_update(vins_direct_placer *placer, vins_direct_graph *graph,
                               const vins_estimate *own, const vins_fused *fused) {
  vins_placement now = vins_direct_graph_placement(graph);
  if (!fused->placed) {
    /* A reset of the VIO also leaves `fused` unplaced, but disproves nothing. */
    if (now.placed && fused->estimate.resets == placer->resets)
      vins_direct_graph_place(graph, now.T_map_world, false);
    placer->was_placed = false;
    return;
  }
  bool doubted = placer->doubted || !placer->was_placed || now.stretch != placer->stretch ||
                 has_jumped(placer, fused);
  *placer =
      (vins_direct_placer){true, fused->T_map_odom, fused->estimate.resets, now.stretch, doubted};
  vins_pose T_map_imu = fused->estimate.state.T_world_imu, T_world_imu = own->state.T_world_imu;
  if (own->tracking != VINS_TRACKING || fused->estimate.tracking != VINS_TRACKING ||
      !pose_is_finite(T_map_imu))
    return;
  if (!now.placed || (doubted && are_apart(T_map_imu, pose_mul(now.T_map_world, T_world_imu))))
    vins_direct_graph_place(graph, map_from_world(T_map_imu, T_world_imu), true);
  placer->doubted = false;
}
