/* IMU samples for the tests of preintegration. */
#ifndef TESTS_IMU_SAMPLES_H
#define TESTS_IMU_SAMPLES_H

#include "estimator/imu/preintegration.h"
#include "estimator/math/dense.h"
#include "tests/unit/support/check.h"

enum { N = VINS_STATE_DIM, MODELS = 3, TIMINGS = 3 };

#define MS INT64_C(1000000)

static inline vins_imu_spec mems_spec(vins_imu_timing timing) {
  return (vins_imu_spec){1.7e-4, 2e-3, 2e-5, 3e-3, 9.81, timing};
}

/* From time zero, 3 to 9 ms apart, with rates of exactly this size about wandering axes. */
static inline vins_imu_history *uneven_samples(vins_random *random, int count, double rate) {
  vins_imu_history *history = vins_imu_history_new(count);
  vins_vec3 axis = vins_random_vec3(random, 1), force = vins_random_vec3(random, 5);
  int64_t t_ns = 0;
  for (int i = 0; i < count; i++) {
    axis = v3_unit(v3_add(axis, vins_random_vec3(random, 0.2)));
    force = v3_add(force, vins_random_vec3(random, 0.5));
    assert_true(
        vins_imu_history_add(history, (vins_imu_sample){t_ns, v3_scale(axis, rate), force}));
    t_ns += 3 * MS + vins_random_index(random, 6 * MS);
  }
  return history;
}

static inline vins_preint integrated(vins_imu_model model, vins_imu_timing timing,
                                     const vins_imu_history *history, const vins_state *start,
                                     int64_t end_ns) {
  vins_preint preint;
  vins_imu_spec spec = mems_spec(timing);
  vins_preint_begin(&preint, model, &spec, start);
  vins_preint_extend(&preint, history, end_ns);
  return preint;
}

static inline double state_distance(const vins_state *a, const vins_state *b) {
  double delta[N];
  state_local(delta, a, b);
  return sqrt(vins_dot(delta, delta, N));
}

/* The squared whitened residual. */
static inline double surprise(const vins_preint *preint, const vins_state *from,
                              const vins_state *to) {
  double res[N], W[N * N], white[N];
  vins_imu_residual(res, NULL, preint, from, to);
  assert_true(vins_preint_whitener(W, preint));
  vins_mul(white, W, res, N, N, 1);
  return vins_dot(white, white, N);
}

#endif
