#include "daemon/pose.h"

#include "estimator/imu/preintegration.h"
#include "estimator/math/pose.h"
#include "proto/convert.h"

/* How far past the last frame a pose still counts as tracking, and how far it is carried at all. */
static const double TRACKING_S = 0.5, HORIZON_S = 3.0;
static const double NEAR_S = 0.1;

/* The estimator's covariance leaves out velocity and biases. While coasting, these generous
 * figures stand in for their errors. */
static const double VELOCITY_SIGMA = 0.05, ACCEL_BIAS_SIGMA = 0.05, GYRO_BIAS_SIGMA = 0.002;

/* In doubles, since stamps from a faulty clock may be too far apart for an int64. */
static double seconds_between(int64_t from_ns, int64_t to_ns) {
  return 1e-9 * ((double)to_ns - (double)from_ns);
}

pb_pose *vinsd_put_pose(vinsd_arena *arena, const vinsd_pose_facts *facts) {
  pb_pose *out = PB_NEW(arena, pose);
  double *covariance = vinsd_arena_array(arena, 36, sizeof *covariance);
  if (!out || !covariance) return NULL;
  const vins_state *state = &facts->estimate.state;
  vins_pose T = state->T_world_imu;
  vins_vec3 swing = quat_rotate(T.q, v3_cross(facts->rate, facts->T_imu_body.p));
  pose_carry_covariance(covariance, facts->estimate.covariance, pose_identity(), T,
                        facts->T_imu_body);
  out->t_ns = state->t_ns;
  out->t_world_body = vinsd_put_transform(arena, pose_mul(T, facts->T_imu_body));
  out->velocity = vinsd_put_vec3(arena, v3_add(state->velocity, swing));
  if (facts->has_rate)
    out->angular_velocity = vinsd_put_vec3(arena, quat_unrotate(facts->T_imu_body.q, facts->rate));
  out->gyro_bias = vinsd_put_vec3(arena, state->gyro_bias);
  out->accel_bias = vinsd_put_vec3(arena, state->accel_bias);
  out->n_covariance = 36;
  out->covariance = covariance;
  out->tracking = (pb_tracking)facts->estimate.tracking;
  out->resets = facts->estimate.resets;
  out->placed = facts->placed;
  out->estimate = facts->which;
  out->session = facts->session;
  return out;
}

void vinsd_pose_add_rate(vinsd_pose_facts *facts, const vins_imu_history *history) {
  const vins_state *state = &facts->estimate.state;
  size_t count = history ? vins_imu_history_count(history) : 0;
  if (!count) return;
  size_t index = vins_imu_history_find(history, state->t_ns);
  vins_imu_sample sample = vins_imu_history_at(history, index < count ? index : count - 1);
  facts->has_rate = fabs(seconds_between(sample.t_ns, state->t_ns)) < NEAR_S;
  if (facts->has_rate) facts->rate = v3_sub(sample.gyro, state->gyro_bias);
}

pb_estimate vinsd_resolve_estimate(pb_estimate wanted, const bool runs[VINSD_ESTIMATES]) {
  return wanted != PB_ENUM(ESTIMATE, BEST) ? wanted
         : runs[PB_ENUM(ESTIMATE, FUSED)]  ? PB_ENUM(ESTIMATE, FUSED)
         : runs[PB_ENUM(ESTIMATE, VIO)]    ? PB_ENUM(ESTIMATE, VIO)
                                           : PB_ENUM(ESTIMATE, DIRECT);
}

static void widen(double covariance[36], const vins_imu_spec *imu, double dt) {
  double drift = vins_square(VELOCITY_SIGMA * dt) + vins_square(0.5 * ACCEL_BIAS_SIGMA * dt * dt) +
                 vins_square(imu->accel_noise) * dt * dt * dt / 3;
  double turn = vins_square(GYRO_BIAS_SIGMA * dt) + vins_square(imu->gyro_noise) * dt;
  for (int i = 0; i < 6; i++) covariance[7 * i] += i < 3 ? drift : turn;
}

static void propagate(vins_estimate *estimate, const vins_imu_spec *imu,
                      const vins_imu_history *history) {
  size_t count = history ? vins_imu_history_count(history) : 0;
  if (!count || estimate->tracking == VINS_INITIALISING || estimate->tracking == VINS_LOST) return;
  int64_t oldest_ns = vins_imu_history_at(history, 0).t_ns;
  int64_t newest_ns = vins_imu_history_at(history, count - 1).t_ns;
  double dt = seconds_between(estimate->state.t_ns, newest_ns);
  if (dt > HORIZON_S) estimate->tracking = VINS_LOST;
  if (dt <= 0 || dt > HORIZON_S || seconds_between(estimate->state.t_ns, oldest_ns) > NEAR_S)
    return;
  if (dt > TRACKING_S) estimate->tracking = VINS_INERTIAL_ONLY;
  estimate->state = vins_imu_propagate(&estimate->state, imu, history, newest_ns);
  widen(estimate->covariance, imu, dt);
}

/* Mapping may be behind, so `fused` takes the VIO's latest motion and its own latest correction. */
static void catch_up(vins_estimate *fused, const vinsd_report *report) {
  const vins_estimate *vio = &report->latest[PB_ENUM(ESTIMATE, VIO)].estimate;
  if (vio->state.t_ns <= fused->state.t_ns || vio->resets != fused->resets) return;
  fused->state = state_transform(report->T_map_odom, &vio->state);
  fused->tracking = vio->tracking;
}

const vinsd_latest *vinsd_latest_of(const vinsd_report *report, pb_estimate which) {
  const vinsd_latest *latest = &report->latest[which],
                     *vio = &report->latest[PB_ENUM(ESTIMATE, VIO)];
  return which == PB_ENUM(ESTIMATE, FUSED) && !latest->exists && vio->exists ? vio : latest;
}

bool vinsd_latest_pose(vinsd_pose_facts *facts, const vinsd_session *session, pb_estimate which,
                       const vins_imu_history *history) {
  const vinsd_report *report = &session->report;
  const vinsd_latest *latest = vinsd_latest_of(report, which);
  *facts = (vinsd_pose_facts){.estimate = latest->estimate,
                              .T_imu_body = report->rig.T_imu_body,
                              .placed = latest->placed,
                              .which = which,
                              .session = session->info.number};
  if (!latest->exists) return false;
  if (which == PB_ENUM(ESTIMATE, FUSED)) catch_up(&facts->estimate, report);
  propagate(&facts->estimate, &report->rig.imu, history);
  vinsd_pose_add_rate(facts, history);
  return true;
}
