#include "estimator/vio/start.h"

static const vins_start_sigmas GUESSED = {.position = 1e-3,
                                          .tilt = 0.5,
                                          .yaw = 1e-3,
                                          .velocity = VINS_ANY_SPEED,
                                          .gyro_bias = VINS_ANY_GYRO_BIAS,
                                          .accel_bias = 0.1};
static const vins_start_sigmas GIVEN = {.position = 1e-4,
                                        .tilt = 5e-4,
                                        .yaw = 1e-4,
                                        .velocity = 0.02,
                                        .gyro_bias = 0.005,
                                        .accel_bias = 0.03};

static const int64_t GRAVITY_REACH_NS = 150000000; /* of samples averaged to find it */
static const double GRAVITY_FACTOR = 3;            /* by which manoeuvres may change the reading */
static const int64_t RATE_REACH_NS = 10000000;

bool vins_start_guess(vins_start *start, vins_pose last, double gravity,
                      const vins_imu_history *history, int64_t t_ns) {
  vins_vec3 up = v3_zero();
  size_t from = vins_imu_history_find(history, t_ns - GRAVITY_REACH_NS);
  size_t to = vins_imu_history_find(history, t_ns + RATE_REACH_NS);
  for (size_t i = from; i < to; i++) up = v3_add(up, vins_imu_history_at(history, i).accel);
  double expected = gravity * (double)(to - from);
  if (!(v3_norm(up) > expected / GRAVITY_FACTOR && v3_norm(up) < expected * GRAVITY_FACTOR))
    return false;
  vins_quat level = quat_between(quat_rotate(last.q, up), v3(0, 0, 1));
  *start = (vins_start){{.t_ns = t_ns, .T_world_imu = {quat_mul(level, last.q), last.p}}, GUESSED};
  return true;
}

vins_start vins_start_given(const vins_state *given, const vins_imu_spec *spec,
                            const vins_imu_history *history, int64_t t_ns) {
  vins_start start = {vins_imu_propagate(given, spec, history, t_ns), GIVEN};
  if (spec->timing != VINS_IMU_AUTO) return start;
  /* The samples' own timing is in doubt, so the state is tied to the frame rather than to them. */
  vins_state before = vins_imu_propagate(&start.state, spec, history, t_ns - RATE_REACH_NS);
  double *rate = start.sigmas.rate;
  state_local(rate, &before, &start.state);
  vins_vec3 turned = v3_cross(v3_load(rate + VINS_R), start.state.velocity);
  v3_store(rate + VINS_V, v3_sub(v3_load(rate + VINS_V), turned));
  for (int i = 0; i < VINS_STATE_DIM; i++) rate[i] /= vins_seconds(RATE_REACH_NS);
  return start;
}
