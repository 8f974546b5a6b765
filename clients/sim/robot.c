/* Makes a robot, and says where it is. */
#include "clients/sim/robot.h"

#include "clients/sim/noise.h"
#include "clients/sim/path.h"
#include "estimator/camera/lens.h"
#include "estimator/core/error.h"

#include <stdlib.h>

static const int64_t EPOCH_NS = 1700000000000000000;
static const double PATH_KNOT_S = 1 / 27.3; /* in step with no usual sensor rate */
static const double WAYPOINT_KNOT_S = 0.1;  /* closer knots would turn jitter into acceleration */
static const double LONGEST_S = 86400, FARTHEST_M = 1e7;

static double path_time(const sim_config *c, double t) {
  return c->start +
         (c->stop_for > 0 ? sim_paused_clock(t, c->stop_at, c->stop_at + c->stop_for) : t);
}

static vins_pose built_in_pose(double t, const void *context) {
  const sim_robot *sim = context;
  vins_quat mount = quat_mul(sim_camera_ahead(), quat_inverse(sim->rig.camera[0].T_imu_cam.q));
  return pose_mul(sim_path_pose(sim->config.path, path_time(&sim->config, t)),
                  (vins_pose){mount, v3_zero()});
}

static double waypoint_time(const sim_config *config, size_t index) {
  return vins_seconds(config->waypoints[index].t_ns - config->waypoints[0].t_ns);
}

static vins_pose waypoint_pose(double t, const void *context) {
  const sim_config *config = context;
  size_t low = 0, high = config->waypoint_count - 1;
  while (high - low > 1) {
    size_t middle = (low + high) / 2;
    *(waypoint_time(config, middle) <= t ? &low : &high) = middle;
  }
  double from = waypoint_time(config, low), to = waypoint_time(config, high);
  return pose_interpolate(config->waypoints[low].T_world_imu, config->waypoints[high].T_world_imu,
                          vins_clamp((t - from) / (to - from), 0, 1));
}

static vins_status check_waypoints(const sim_config *config, vins_error *error) {
  if (config->waypoint_count < 2)
    return vins_fail(error, VINS_INVALID, "a trajectory needs two poses or more to be followed");
  if (config->stop_for > 0)
    return vins_fail(error, VINS_INVALID, "stop_for applies only to the built-in paths");
  for (size_t i = 0; i < config->waypoint_count; i++) {
    const vins_state *at = &config->waypoints[i];
    if (!pose_is_finite(at->T_world_imu) || v3_norm(at->T_world_imu.p) > FARTHEST_M)
      return vins_fail(error, VINS_INVALID, "pose %zu of the trajectory is out of range", i + 1);
    if (at->t_ns < 0 || (i > 0 && at->t_ns <= at[-1].t_ns))
      return vins_fail(error, VINS_INVALID, "the time of pose %zu of the trajectory does not rise",
                       i + 1);
  }
  return VINS_OK;
}

/* The run keeps the waypoints' clock, and stays inside their span. */
static vins_status follow_waypoints(sim_robot *sim, vins_error *error) {
  sim_config *c = &sim->config;
  if (check_waypoints(c, error)) return VINS_INVALID;
  double span = waypoint_time(c, c->waypoint_count - 1), lead = c->start + SIM_MARGIN_S;
  double available = span - lead - SIM_MARGIN_S;
  if (available <= 0 || c->duration > available || span > LONGEST_S)
    return vins_fail(error, VINS_INVALID,
                     "the trajectory lasts %.6g s: it must last from %.6g s (start, duration and "
                     "%g s at each end) to a day, with stamps in seconds",
                     span, lead + c->duration + SIM_MARGIN_S, SIM_MARGIN_S);
  if (c->duration == 0) c->duration = available;
  sim->epoch_ns = c->waypoints[0].t_ns + llround(1e9 * lead);
  double intervals = vins_min((double)c->waypoint_count - 1, ceil(span / WAYPOINT_KNOT_S));
  if (!sim_spline_fit(&sim->spline, 0, span * (1 - 1e-12), span / intervals, waypoint_pose, c))
    return vins_fail(error, VINS_NO_MEMORY, "no memory for the path");
  sim->spline.first -= lead;
  return VINS_OK;
}

static vins_status follow_path(sim_robot *sim, vins_error *error) {
  sim_config *c = &sim->config;
  if (c->duration == 0) c->duration = sim_path_duration(c->path) + c->stop_for;
  sim->epoch_ns = EPOCH_NS;
  if (!sim_spline_fit(&sim->spline, -1, c->duration + 1, PATH_KNOT_S, built_in_pose, sim))
    return vins_fail(error, VINS_NO_MEMORY, "no memory for the path");
  return VINS_OK;
}

static void derive_seeds(sim_config *c) {
  int *seeds[] = {&c->imu_seed, &c->bias_seed, &c->pixel_seed, &c->landmark_seed};
  for (size_t i = 0; i < sizeof seeds / sizeof *seeds; i++) {
    vins_random random = sim_stream((uint64_t)c->seed, i);
    if (*seeds[i] == 0) *seeds[i] = 1 + vins_random_index(&random, 999999999);
  }
}

static vins_status build(sim_robot *sim, vins_error *error) {
  derive_seeds(&sim->config);
  vins_status status = (sim->config.waypoints ? follow_waypoints : follow_path)(sim, error);
  if (status) return status;
  sim->tracks = calloc((size_t)sim->config.tracks, sizeof *sim->tracks);
  sim->landmarks = calloc((size_t)sim->config.tracks, sizeof *sim->landmarks);
  if (!sim->tracks || !sim->landmarks || !sim_walk_biases(sim) ||
      !sim_scene_build(&sim->scene, &sim->config))
    return vins_fail(error, VINS_NO_MEMORY, "no memory for the simulation");
  sim->config.waypoints = NULL; /* they were only lent */
  return VINS_OK;
}

sim_robot *sim_new(const sim_config *config, const vins_rig *rig, vins_error *error) {
  sim_robot *sim = calloc(1, sizeof *sim);
  if (!sim) {
    vins_error_set(error, VINS_NO_MEMORY, "no memory for the simulation");
    return NULL;
  }
  sim->config = *config;
  sim->rig = *rig;
  if (build(sim, error) == VINS_OK) return sim;
  sim_free(sim);
  return NULL;
}

void sim_free(sim_robot *sim) {
  if (!sim) return;
  sim_renderer_free(sim->renderer);
  sim_scene_release(&sim->scene);
  sim_spline_release(&sim->spline);
  free(sim->biases);
  free(sim->tracks);
  free(sim->landmarks);
  free(sim);
}

const sim_config *sim_configuration(const sim_robot *sim) { return &sim->config; }

/* A knock: an impulse through two fast lags, which the mounts undo through two slow ones. */
static void add_shock(sim_motion *motion, double impulse, double t) {
  static const double RATES[4] = {200, 120, 25, 15};
  for (int i = 0; i < 4; i++) {
    double term = impulse * RATES[0] * RATES[1] * exp(-RATES[i] * t);
    for (int j = 0; j < 4; j++)
      if (j != i) term /= RATES[j] - RATES[i];
    motion->pose.p.z += term;
    motion->velocity.z -= RATES[i] * term;
    motion->acceleration.z += RATES[i] * RATES[i] * term;
  }
}

sim_motion sim_motion_at(const sim_robot *sim, double t) {
  const sim_config *c = &sim->config;
  sim_motion motion = sim_spline_at(&sim->spline, t);
  if (c->shock > 0 && t > c->shock_at) add_shock(&motion, c->shock, t - c->shock_at);
  return motion;
}

vins_state sim_truth(const sim_robot *sim, int64_t t_ns) {
  double t = vins_seconds(t_ns - sim->epoch_ns);
  sim_motion motion = sim_motion_at(sim, t);
  sim_imu_pair bias = sim_bias_at(sim, t);
  return (vins_state){t_ns, motion.pose, motion.velocity, bias.gyro, bias.accel};
}

size_t sim_frame_count(const sim_robot *sim) {
  return (size_t)vins_max(ceil(sim->config.duration * sim->config.frame_rate - 1e-6), 1);
}

int64_t sim_frame_time(const sim_robot *sim, size_t frame) {
  return sim->epoch_ns + llround(1e9 * (double)frame / sim->config.frame_rate);
}

vins_pose sim_camera_pose(const sim_robot *sim, size_t frame, int camera) {
  return pose_mul(sim_motion_at(sim, sim_frame_seconds(sim, frame)).pose,
                  sim->rig.camera[camera].T_imu_cam);
}

bool sim_in_field(const sim_robot *sim, vins_vec3 direction) {
  return direction.z >= v3_norm(direction) * cos(sim->config.field_of_view / 2 * VINS_DEGREE);
}

bool sim_scene_point(vins_vec3 *point, const sim_robot *sim, size_t frame, int camera,
                     vins_vec2 pixel) {
  vins_vec3 bearing;
  if (!vins_lens_unproject(&bearing, &sim->rig.camera[camera].lens, pixel)) return false;
  vins_pose T_world_cam = sim_camera_pose(sim, frame, camera);
  vins_vec3 direction = quat_rotate(T_world_cam.q, bearing);
  sim_hit hit = sim_scene_cast(&sim->scene, T_world_cam.p, direction);
  if (hit.face.axis == SIM_SKY) return false;
  *point = v3_add_scaled(T_world_cam.p, direction, hit.distance);
  return true;
}
