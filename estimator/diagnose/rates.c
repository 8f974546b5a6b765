#include "estimator/diagnose/rates.h"

#include "estimator/math/pose.h"

#include <string.h>

#define MAX_GAP_NS 60000000
#define MAX_BIAS 0.15 /* rad/s */

/* The mean of the samples from one time to another, unless there is a gap among them. */
static bool mean_rate(vins_vec3 *mean, const vins_imu_history *history, int64_t from_ns,
                      int64_t to_ns) {
  size_t from = vins_imu_history_find(history, from_ns);
  size_t to = vins_imu_history_find(history, to_ns + 1);
  *mean = v3_zero();
  for (size_t i = from; i < to; i++) {
    vins_imu_sample sample = vins_imu_history_at(history, i);
    if (sample.t_ns - from_ns > MAX_GAP_NS) return false;
    from_ns = sample.t_ns;
    *mean = v3_add_scaled(*mean, sample.gyro, 1 / (double)(to - from));
  }
  return to > from && to_ns - from_ns <= MAX_GAP_NS && v3_norm(*mean) < 1e9;
}

bool vins_rates_add(vins_rates *rates, const vins_rig *rig, const vins_turn *turn,
                    const vins_imu_history *history) {
  double span_s = vins_seconds(turn->to_ns - turn->from_ns);
  vins_quat q = pose_between(rig->camera[0].T_imu_cam, rig->camera[turn->camera].T_imu_cam).q;
  vins_rate rate = {.from_ns = turn->from_ns,
                    .to_ns = turn->to_ns,
                    .seen = quat_rotate(q, v3_scale(turn->rotation, 1 / span_s)),
                    .doubt = turn->doubt / span_s};
  if (!(span_s > 0) || !mean_rate(&rate.read, history, rate.from_ns, rate.to_ns)) return false;
  if (rates->count == VINS_RATES_KEPT)
    memmove(rates->at, rates->at + 1, (size_t)--rates->count * sizeof rate);
  rates->at[rates->count++] = rate;
  return true;
}

vins_rates vins_rates_shifted(const vins_rates *rates, const vins_imu_history *history,
                              double shift_s) {
  vins_rates shifted = {0};
  int64_t shift_ns = llround(1e9 * shift_s);
  for (int i = 0; i < rates->count; i++) {
    vins_rate rate = rates->at[i];
    if (mean_rate(&rate.read, history, rate.from_ns + shift_ns, rate.to_ns + shift_ns))
      shifted.at[shifted.count++] = rate;
  }
  return shifted;
}

double vins_rates_miss(const vins_rates *rates, vins_mat3 M) {
  vins_vec3 excess[VINS_RATES_KEPT], bias = v3_zero();
  for (int i = 0; i < rates->count; i++) {
    excess[i] = v3_sub(rates->at[i].seen, m3_apply(M, rates->at[i].read));
    bias = v3_add_scaled(bias, excess[i], 1.0 / rates->count);
  }
  bias = v3_scale(bias, MAX_BIAS / vins_max(v3_norm(bias), MAX_BIAS));
  double sum = 0;
  for (int i = 0; i < rates->count; i++)
    sum += vins_max(v3_distance(excess[i], bias) - rates->at[i].doubt, 0);
  return sum / rates->count;
}

vins_mat3 vins_rates_best_rotation(const vins_rates *rates) {
  vins_mat3 correlation = m3_diagonal(0);
  for (const vins_rate *rate = rates->at + 1; rate < rates->at + rates->count; rate++) /* no bias */
    correlation = m3_add(correlation, m3_outer(v3_sub(rate->seen, rate[-1].seen),
                                               v3_sub(rate->read, rate[-1].read)));
  return quat_to_matrix(quat_fit(correlation));
}
