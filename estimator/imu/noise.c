#include "estimator/imu/noise.h"

#include "estimator/math/vec.h"

static const double MEMORY_S = 0.5;
static const double NOISELESS = 1e-8; /* (rad/s)^2: quieter than any MEMS gyro, so simulated */
/* Vibration largely cancels within a frame's interval, so only a share of it counts. */
static const double ROUGH_SHARE = 0.5;

/* Errors of scale, alignment and temperature, as equivalent noise densities for a MEMS IMU. Against
 * sharp tracks they are what limits accuracy. Against blunt ones they do not show, and allowing for
 * them would only overstate the covariance. */
static const double UNMODELLED_GYRO = 1.5e-3;
static const double UNMODELLED_ACCEL = 0.02;
static const double UNMODELLED_GYRO_WALK = 1e-4;
static const double UNMODELLED_ACCEL_WALK = 0.01;
static const double SHARP_PX = 0.25;
static const double BLUNT_PX = 0.45;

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

bool vins_imu_noise_is_stuck(const vins_imu_noise *noise, const vins_imu_history *history,
                             vins_imu_sample sample) {
  if (noise->gyro_variance < NOISELESS) return false;
  vins_imu_sample last = vins_imu_history_at(history, vins_imu_history_count(history) - 1);
  return v3_distance(sample.gyro, last.gyro) == 0 && v3_distance(sample.accel, last.accel) == 0;
}

static double raised(double given, double rough, double unmodelled) {
  return vins_max(given, vins_max(rough, unmodelled));
}

vins_imu_spec vins_imu_noise_spec(const vins_imu_noise *noise, vins_imu_spec given,
                                  double track_noise_px) {
  double shown = vins_clamp((BLUNT_PX - track_noise_px) / (BLUNT_PX - SHARP_PX), 0, 1);
  double gyro = ROUGH_SHARE * sqrt(noise->gyro_variance * noise->period_s);
  double accel = ROUGH_SHARE * sqrt(noise->accel_variance * noise->period_s);
  given.gyro_noise = raised(given.gyro_noise, gyro, shown * UNMODELLED_GYRO);
  given.accel_noise = raised(given.accel_noise, accel, shown * UNMODELLED_ACCEL);
  given.gyro_walk = vins_max(given.gyro_walk, shown * UNMODELLED_GYRO_WALK);
  given.accel_walk = vins_max(given.accel_walk, shown * UNMODELLED_ACCEL_WALK);
  return given;
}
