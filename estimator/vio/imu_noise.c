#include "estimator/vio/imu_noise.h"

#include "estimator/math/vec.h"

static const double MEMORY_S = 0.5;
/* Vibration largely cancels within a frame's interval, so only a share of it counts. */
static const double GYRO_SHARE = 0.5;
static const double ACCEL_SHARE = 0.5;
static const double WALK_SCALE = 1;

/* The third difference removes smooth motion, and multiplies white noise's variance by 20. */
static double roughness(vins_vec3 a, vins_vec3 b, vins_vec3 c, vins_vec3 d) {
  vins_vec3 third = v3_add_scaled(v3_sub(d, a), v3_sub(b, c), 3);
  return v3_dot(third, third) / (3 * 20);
}

void vins_imu_noise_update(vins_imu_noise *noise, const vins_imu_history *history) {
  size_t count = vins_imu_history_count(history);
  if (count < 4) return;
  vins_imu_sample s[4];
  double longest = 0, shortest = INFINITY;
  for (int i = 0; i < 4; i++) s[i] = vins_imu_history_at(history, count - 4 + i);
  for (int i = 0; i < 3; i++) {
    longest = vins_max(longest, vins_seconds(s[i + 1].t_ns - s[i].t_ns));
    shortest = vins_min(shortest, vins_seconds(s[i + 1].t_ns - s[i].t_ns));
  }
  if (longest > 3 * shortest) return; /* across a gap, motion is not smooth */
  double period_s = vins_seconds(s[3].t_ns - s[0].t_ns) / 3;
  noise->count += noise->count < 1000000;
  double gain = vins_clamp(period_s / MEMORY_S, 1.0 / noise->count, 1);
  noise->period_s += gain * (period_s - noise->period_s);
  noise->gyro_variance +=
      gain * (roughness(s[0].gyro, s[1].gyro, s[2].gyro, s[3].gyro) - noise->gyro_variance);
  noise->accel_variance +=
      gain * (roughness(s[0].accel, s[1].accel, s[2].accel, s[3].accel) - noise->accel_variance);
}

vins_imu_spec vins_imu_noise_spec(const vins_imu_noise *noise, vins_imu_spec given) {
  given.gyro_noise =
      vins_max(given.gyro_noise, GYRO_SHARE * sqrt(noise->gyro_variance * noise->period_s));
  given.accel_noise =
      vins_max(given.accel_noise, ACCEL_SHARE * sqrt(noise->accel_variance * noise->period_s));
  given.gyro_walk *= WALK_SCALE;
  return given;
}
