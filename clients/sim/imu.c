/* The simulated IMU: true motion, vibration, bias, white noise and clipping, in that order. */
#include "clients/sim/noise.h"
#include "clients/sim/robot.h"

#include <stdlib.h>

/* The walk is drawn at this step whatever the IMU's rate, so that rates can be compared. */
static const double WALK_STEP_S = 0.025;

static sim_imu_pair add_scaled(sim_imu_pair a, sim_imu_pair b, double s) {
  return (sim_imu_pair){v3_add_scaled(a.gyro, b.gyro, s), v3_add_scaled(a.accel, b.accel, s)};
}

static sim_imu_pair draw(vins_random *random, double gyro_sigma, double accel_sigma) {
  sim_imu_pair pair;
  pair.gyro = vins_random_vec3(random, gyro_sigma);
  pair.accel = vins_random_vec3(random, accel_sigma);
  return pair;
}

bool sim_walk_biases(sim_robot *sim) {
  const sim_config *c = &sim->config;
  sim->bias_count = (size_t)((c->duration + 2 * SIM_MARGIN_S) / WALK_STEP_S) + 2;
  sim->biases = calloc(sim->bias_count, sizeof *sim->biases);
  if (!sim->biases) return false;
  vins_random random = sim_stream((uint64_t)c->bias_seed, 0);
  sim->biases[0] = draw(&random, c->gyro_bias, c->accel_bias);
  for (size_t i = 1; i < sim->bias_count; i++) {
    sim_imu_pair step = draw(&random, sim->rig.imu.gyro_walk, sim->rig.imu.accel_walk);
    sim->biases[i] = add_scaled(sim->biases[i - 1], step, c->imu_noise * sqrt(WALK_STEP_S));
  }
  return true;
}

sim_imu_pair sim_bias_at(const sim_robot *sim, double t) {
  double u = (t + SIM_MARGIN_S) / WALK_STEP_S;
  double step = vins_clamp(floor(u), 0, (double)sim->bias_count - 2);
  const sim_imu_pair *at = &sim->biases[(size_t)step];
  return add_scaled(at[0], add_scaled(at[1], at[0], -1), u - step);
}

/* Motors never turn at quite one speed, so the axes beat against each other and the frames. */
static sim_imu_pair vibration(double phase) {
  vins_vec3 accel = v3(sin(1.004 * phase), sin(0.983 * phase + 1), sin(1.013 * phase + 2));
  return (sim_imu_pair){v3_scale(v3(accel.y, accel.z, accel.x), 0.02), accel};
}

static sim_imu_pair felt_at(const sim_robot *sim, double t) {
  const sim_config *c = &sim->config;
  sim_motion motion = sim_motion_at(sim, t);
  vins_vec3 force = v3_add(motion.acceleration, v3(0, 0, sim->rig.imu.gravity));
  sim_imu_pair felt = {motion.rate, quat_unrotate(motion.pose.q, force)};
  if (c->vibration == 0) return felt;
  return add_scaled(felt, vibration(2 * VINS_PI * c->vibration_rate * t), c->vibration);
}

/* The mean over an interval, by three-point Gauss-Legendre quadrature. */
static sim_imu_pair felt_over(const sim_robot *sim, double middle, double length) {
  double reach = length / 2 * sqrt(0.6);
  sim_imu_pair mean = add_scaled((sim_imu_pair){0}, felt_at(sim, middle), 8. / 18);
  mean = add_scaled(mean, felt_at(sim, middle - reach), 5. / 18);
  return add_scaled(mean, felt_at(sim, middle + reach), 5. / 18);
}

static sim_imu_pair felt_by_sample(const sim_robot *sim, double t) {
  double period = 1 / sim->config.imu_rate;
  switch (sim->rig.imu.timing) {
  case VINS_IMU_BEFORE: return felt_over(sim, t - period / 2, period);
  case VINS_IMU_AFTER: return felt_over(sim, t + period / 2, period);
  default: return felt_at(sim, t);
  }
}

static vins_vec3 clip(vins_vec3 a, double range) {
  return v3(vins_clamp(a.x, -range, range), vins_clamp(a.y, -range, range),
            vins_clamp(a.z, -range, range));
}

size_t sim_imu_count(const sim_robot *sim) {
  return (size_t)((sim->config.duration + 2 * SIM_MARGIN_S) * sim->config.imu_rate + 1e-6) + 1;
}

vins_imu_sample sim_imu(const sim_robot *sim, size_t index) {
  const sim_config *c = &sim->config;
  int64_t since_ns = llround(1e9 * ((double)index / c->imu_rate - SIM_MARGIN_S));
  double t = vins_seconds(since_ns);
  vins_random random = sim_stream((uint64_t)c->imu_seed, index);
  sim_imu_pair noise = draw(&random, sim->rig.imu.gyro_noise, sim->rig.imu.accel_noise);
  sim_imu_pair read = add_scaled(felt_by_sample(sim, t), sim_bias_at(sim, t), 1);
  read = add_scaled(read, noise, c->imu_noise * sqrt(c->imu_rate));
  return (vins_imu_sample){sim->epoch_ns + since_ns, read.gyro, clip(read.accel, c->accel_range)};
}
