#include "estimator/direct/direct_clock.h"

#include "estimator/math/loss.h"

static const double FIRST_SIGMA_S = 0.02, MOST_OFFSET_S = 0.15;
static const double WALK = 1e-4;          /* s/sqrt(s) */
static const double BIAS_SIGMA = 0.005;   /* rad/s */
static const double LEAST_CHANGE = 0.05;  /* rad/s: a smaller change of rate may be vibration */
static const double LONGEST_TURN_S = 0.3; /* beyond which the gyro's bias hides the offset */
static const int64_t RATE_OVER_NS = 10000000;

vins_direct_clock vins_direct_clock_start(void) {
  return (vins_direct_clock){0, FIRST_SIGMA_S * FIRST_SIGMA_S};
}

static vins_quat gyro_turn(const vins_imu_history *history, const vins_imu_spec *spec,
                           vins_vec3 bias, int64_t from_ns, int64_t to_ns) {
  vins_state from = {.t_ns = from_ns, .T_world_imu = pose_identity(), .gyro_bias = bias};
  return vins_imu_propagate(&from, spec, history, to_ns).T_world_imu.q;
}

static bool has_gap(const vins_imu_history *history, int64_t from_ns, int64_t to_ns) {
  vins_imu_cutter cutter = vins_imu_cut(history, VINS_IMU_INSTANT, from_ns, to_ns);
  for (vins_imu_piece piece; vins_imu_next_piece(&cutter, &piece);)
    if (piece.gap || piece.clipped) return true;
  return false;
}

/* Samples may not reach as far as the exposure while the offset is still being found, so the
 * derivative looks backwards. */
void vins_direct_clock_update(vins_direct_clock *clock, const vins_seen_turn *turn,
                              const vins_imu_history *history, const vins_imu_spec *spec,
                              vins_vec3 gyro_bias) {
  int64_t offset_ns = vins_direct_clock_offset_ns(clock);
  int64_t from_ns = turn->from_ns + offset_ns, to_ns = turn->to_ns + offset_ns;
  double span_s = vins_seconds(to_ns - from_ns);
  clock->variance = vins_min(clock->variance + WALK * WALK * span_s, FIRST_SIGMA_S * FIRST_SIGMA_S);
  if (span_s > LONGEST_TURN_S || has_gap(history, from_ns - RATE_OVER_NS, to_ns)) return;

  vins_quat felt = gyro_turn(history, spec, gyro_bias, from_ns, to_ns);
  vins_vec3 first = quat_log(gyro_turn(history, spec, gyro_bias, from_ns - RATE_OVER_NS, from_ns));
  vins_vec3 last = quat_log(gyro_turn(history, spec, gyro_bias, to_ns - RATE_OVER_NS, to_ns));
  vins_vec3 h = v3_scale(v3_sub(last, quat_unrotate(felt, first)), 1 / vins_seconds(RATE_OVER_NS));
  double change = v3_norm(h), noise = vins_square(spec->gyro_noise);
  if (!(change > vins_max(LEAST_CHANGE, 5 * sqrt(noise / vins_seconds(RATE_OVER_NS))))) return;

  vins_vec3 excess = quat_log(quat_mul(quat_inverse(felt), turn->q_from_to));
  double error_s = v3_dot(excess, h) / (change * change);
  double variance =
      (turn->variance + noise * span_s + vins_square(BIAS_SIGMA * span_s)) / (change * change);
  variance /= vins_cauchy_weight(error_s * error_s / (variance + clock->variance), 3);
  double gain = clock->variance / (clock->variance + variance);
  if (!isfinite(gain * error_s)) return;
  clock->offset_s = vins_clamp(clock->offset_s + gain * error_s, -MOST_OFFSET_S, MOST_OFFSET_S);
  clock->variance *= 1 - gain;
}
