#include "tests/unit/imu/samples.h"

typedef long double real;
enum { Q = 0, P = 4, V = 7, SIZE = 10 }; /* the layout of a fine state: q as x y z w, p, v */

static void rotate(real out[3], const real q[4], const real x[3]) {
  real t[3];
  for (int i = 0, j = 1, k = 2; i < 3; j = k, k = i++) t[i] = 2 * (q[j] * x[k] - q[k] * x[j]);
  for (int i = 0, j = 1, k = 2; i < 3; j = k, k = i++)
    out[i] = x[i] + q[3] * t[i] + q[j] * t[k] - q[k] * t[j];
}

/* The rate and the push are constant in the IMU's axes, and `fall` in the world's. */
typedef struct {
  real rate[3], push[3], fall[3];
} forcing;

static void slope(real d[SIZE], const real x[SIZE], const forcing *f) {
  const real *w = f->rate;
  d[3] = -(x[0] * w[0] + x[1] * w[1] + x[2] * w[2]) / 2;
  rotate(d + V, x + Q, f->push);
  for (int i = 0, j = 1, k = 2; i < 3; j = k, k = i++) {
    d[i] = (x[3] * w[i] + x[j] * w[k] - x[k] * w[j]) / 2;
    d[P + i] = x[V + i];
    d[V + i] += f->fall[i];
  }
}

static void runge_kutta(real x[SIZE], const forcing *f, real duration) {
  enum { STEPS = 200 };
  const real h = duration / STEPS, ahead[] = {h / 2, h / 2, h, 0}, share[] = {1, 2, 2, 1};
  for (int step = 0; step < STEPS; step++) {
    real probe[SIZE], sum[SIZE] = {0}, d[SIZE];
    for (int i = 0; i < SIZE; i++) probe[i] = x[i];
    for (int stage = 0; stage < 4; stage++) {
      slope(d, probe, f);
      for (int i = 0; i < SIZE; i++)
        sum[i] += share[stage] * d[i], probe[i] = x[i] + ahead[stage] * d[i];
    }
    for (int i = 0; i < SIZE; i++) x[i] += h / 6 * sum[i];
  }
}

/* Adds a share of gravity's pull, in the IMU's axes as they are `after` seconds from `x`. */
static void add_local_gravity(forcing *f, const real x[SIZE], real after, real share) {
  real then[SIZE], pull[3];
  for (int i = 0; i < SIZE; i++) then[i] = x[i];
  runge_kutta(then, f, after);
  rotate(pull, (real[]){-then[0], -then[1], -then[2], then[3]}, (real[]){0, 0, -9.81});
  for (int i = 0; i < 3; i++) f->push[i] += share * pull[i];
}

/* Follows one model's own assumption from `from` to `to`, both between samples a and b. */
static void follow(real x[SIZE], const vins_preint *preint, vins_imu_sample a, vins_imu_sample b,
                   int64_t from, int64_t to) {
  vins_imu_timing timing = preint->spec.timing;
  double s = (0.5 * (double)(from + to) - (double)a.t_ns) / (double)(b.t_ns - a.t_ns);
  if (timing != VINS_IMU_INSTANT) s = timing == VINS_IMU_BEFORE;
  vins_vec3 rate = v3_sub(v3_lerp(a.gyro, b.gyro, s), preint->start.gyro_bias);
  vins_vec3 push = v3_sub(v3_lerp(a.accel, b.accel, s), preint->start.accel_bias);
  forcing f = {{rate.x, rate.y, rate.z}, {push.x, push.y, push.z}, {0}};
  if (preint->model == VINS_DISCRETE) {
    rotate(f.fall, x + Q, f.push);
    f.push[0] = f.push[1] = f.push[2] = 0;
  }
  if (preint->model != VINS_CPI2) {
    f.fall[2] -= 9.81;
  } else if (timing == VINS_IMU_INSTANT) {
    add_local_gravity(&f, x, 0, 0.5);
    add_local_gravity(&f, x, vins_seconds(to - from), 0.5);
  } else {
    add_local_gravity(&f, x, vins_seconds((timing == VINS_IMU_BEFORE ? b : a).t_ns - from), 1);
  }
  runge_kutta(x, &f, vins_seconds(to - from));
}

static vins_state finely(const vins_preint *preint, const vins_imu_history *history) {
  vins_state s = preint->start;
  vins_pose T = s.T_world_imu;
  real x[SIZE] = {T.q.x, T.q.y, T.q.z,        T.q.w,        T.p.x,
                  T.p.y, T.p.z, s.velocity.x, s.velocity.y, s.velocity.z};
  for (size_t i = 1; i < vins_imu_history_count(history); i++) {
    vins_imu_sample a = vins_imu_history_at(history, i - 1), b = vins_imu_history_at(history, i);
    int64_t from = a.t_ns > s.t_ns ? a.t_ns : s.t_ns;
    int64_t to = b.t_ns < preint->end_ns ? b.t_ns : preint->end_ns;
    if (from < to) follow(x, preint, a, b, from, to);
  }
  double y[SIZE];
  for (int i = 0; i < SIZE; i++) y[i] = (double)x[i];
  s.T_world_imu = (vins_pose){quat_unit((vins_quat){y[0], y[1], y[2], y[3]}), v3_load(y + P)};
  s.velocity = v3_load(y + V);
  return s;
}

/* Rates lie on both sides of each switch between series and closed form. */
TEST(means_match_a_fine_integration_of_each_models_assumption) {
  const double rates[] = {0, 1e-12, 1e-8, 1e-5, 1e-3, 0.1, 2, 16, 35, 170};
  double worst = 0;
  for (int seed = 0; seed < MODELS * TIMINGS * COUNT(rates); seed++) {
    vins_random random = {seed};
    double rate = rates[seed / (MODELS * TIMINGS)];
    vins_imu_history *history = uneven_samples(&random, 40, rate);
    vins_state start = random_state(&random);
    start.t_ns = 1 * MS, start.gyro_bias = v3_scale(start.gyro_bias, rate);
    vins_preint preint = integrated(seed % MODELS, VINS_IMU_INSTANT + seed / MODELS % TIMINGS,
                                    history, &start, 110 * MS);
    vins_state predicted = vins_preint_predict(&preint, &start), fine = finely(&preint, history);
    assert_below(state_distance(&predicted, &fine), 1e-10);
    if (rate <= 35) worst = vins_max(worst, state_distance(&predicted, &fine));
    vins_imu_history_free(history);
  }
  print_message("largest error up to 35 rad/s: %.1e\n", worst);
  assert_below(worst, 1e-12);
}

TEST(an_interval_may_be_cut_anywhere_and_run_backwards) {
  for (int seed = 0; seed < 2 * TIMINGS; seed++) {
    vins_random random = {seed};
    vins_imu_history *history = uneven_samples(&random, 40, 3);
    vins_state start = random_state(&random);
    vins_imu_timing timing = VINS_IMU_INSTANT + seed / 2;
    vins_preint whole = integrated(seed % 2, timing, history, &start, 110 * MS);
    vins_preint parts = integrated(seed % 2, timing, history, &start, 0);
    for (int i = 1; i <= 10; i++) vins_preint_extend(&parts, history, 11 * MS * i);
    vins_state a = vins_preint_predict(&whole, &start), b = vins_preint_predict(&parts, &start);
    assert_below(state_distance(&a, &b), timing == VINS_IMU_INSTANT ? 2e-4 : 1e-13);

    vins_state ahead = vins_imu_propagate(&start, &whole.spec, history, 110 * MS);
    vins_state back = vins_imu_propagate(&ahead, &whole.spec, history, 0);
    if (whole.model == VINS_CPI1) assert_below(state_distance(&ahead, &a), 1e-13);
    assert_below(state_distance(&back, &start), 1e-13);
    vins_imu_history_free(history);
  }
}

TEST(timing_says_which_sample_describes_an_interval) {
  vins_imu_history *history = vins_imu_history_new(2);
  vins_imu_history_add(history, (vins_imu_sample){0, {0, 0, 1}, {0, 0, 9.81}});
  vins_imu_history_add(history, (vins_imu_sample){10 * MS, {0, 0, 3}, {0, 0, 9.81}});
  const double turns[] = {[VINS_IMU_AUTO] = 0.02,
                          [VINS_IMU_INSTANT] = 0.02,
                          [VINS_IMU_BEFORE] = 0.03,
                          [VINS_IMU_AFTER] = 0.01};
  vins_state start = {.T_world_imu = pose_identity()};
  for (int timing = 0; timing < COUNT(turns); timing++)
    assert_near(quat_log(integrated(VINS_CPI2, timing, history, &start, 10 * MS).mean.q).z,
                turns[timing], 1e-15);
  vins_imu_history_free(history);
}

/* The samples, with white noise and with biases that walk from the start's. Each noisy sample is
 * cut in four, so that the noise varies within what the clean samples hold constant. */
static vins_imu_history *spoil(vins_state *end, vins_random *random, const vins_imu_history *clean,
                               const vins_imu_spec *spec) {
  size_t count = vins_imu_history_count(clean);
  vins_imu_history *noisy = vins_imu_history_new(4 * count);
  vins_vec3 gyro = v3_zero(), accel = v3_zero();
  for (size_t i = 0; i + 1 < count; i++) {
    vins_imu_sample held = vins_imu_history_at(clean, i);
    int64_t step_ns = (vins_imu_history_at(clean, i + 1).t_ns - held.t_ns) / 4;
    double root = sqrt(vins_seconds(step_ns));
    for (int k = 0; k < 4; k++) {
      vins_imu_sample s = {held.t_ns + k * step_ns, v3_add(held.gyro, gyro),
                           v3_add(held.accel, accel)};
      s.gyro = v3_add(s.gyro, vins_random_vec3(random, spec->gyro_noise / root));
      s.accel = v3_add(s.accel, vins_random_vec3(random, spec->accel_noise / root));
      vins_imu_history_add(noisy, s);
      gyro = v3_add(gyro, vins_random_vec3(random, spec->gyro_walk * root));
      accel = v3_add(accel, vins_random_vec3(random, spec->accel_walk * root));
    }
  }
  end->gyro_bias = v3_add(end->gyro_bias, gyro), end->accel_bias = v3_add(end->accel_bias, accel);
  return noisy;
}

static vins_imu_motion mean_of(const vins_preint *like, const vins_imu_history *history) {
  vins_imu_origin origin = {like->model, like->start.gyro_bias, like->start.accel_bias,
                            vins_imu_gravity(&like->spec, like->start.T_world_imu.q)};
  vins_imu_cutter cutter = vins_imu_cut(history, like->spec.timing, 0, like->end_ns);
  vins_imu_motion motion = {.q = quat_identity()};
  for (vins_imu_piece piece; vins_imu_next_piece(&cutter, &piece);)
    vins_imu_step(&motion, NULL, &origin, &piece);
  return motion;
}

/* Whitened errors must have the identity as their covariance: all 120 entries, each to four and a
 * half of its standard errors. The gyro's noise and the walks are raised until they show. */
TEST(covariance_matches_monte_carlo) {
  enum { RUNS = 2000 };
  const vins_imu_spec spec = {4e-3, 2e-3, 5e-2, 5e-2, 9.81, VINS_IMU_AFTER}, silent = {0};
  for (int model = 0; model < MODELS; model++) {
    vins_random random = {model};
    vins_imu_history *clean = uneven_samples(&random, 21, 6);
    vins_state start = random_state(&random), unused = start;
    vins_preint preint;
    vins_preint_begin(&preint, model, &spec, &start);
    vins_preint_extend(&preint, clean, vins_imu_history_at(clean, 20).t_ns);
    vins_imu_history *cut = spoil(&unused, &random, clean, &silent);
    vins_imu_motion exact = mean_of(&preint, cut);
    double W[N * N], sum[N * N] = {0}, res[N], white[N], chi2 = 0;
    assert_true(vins_preint_whitener(W, &preint));
    for (int run = 0; run < RUNS; run++) {
      vins_state end = vins_imu_arrive(&start, &exact, preint.end_ns);
      vins_imu_history *noisy = spoil(&end, &random, clean, &spec);
      preint.mean = mean_of(&preint, noisy);
      vins_imu_residual(res, NULL, &preint, &start, &end);
      vins_mul(white, W, res, N, N, 1);
      for (int i = 0; i < N * N; i++) sum[i] += white[i / N] * white[i % N] / RUNS;
      chi2 += vins_dot(white, white, N) / RUNS;
      vins_imu_history_free(noisy);
    }
    print_message("model %d: mean squared whitened residual %.2f of %d\n", model, chi2, N);
    assert_near(chi2, N, 4 * sqrt(2.0 * N / RUNS));
    for (int i = 0; i < N * N; i++) {
      int own = i % (N + 1) == 0;
      assert_near(sum[i], own, 4.5 * sqrt((1.0 + own) / RUNS));
    }
    vins_imu_history_free(cut);
    vins_imu_history_free(clean);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(means_match_a_fine_integration_of_each_models_assumption),
      cmocka_unit_test(an_interval_may_be_cut_anywhere_and_run_backwards),
      cmocka_unit_test(timing_says_which_sample_describes_an_interval),
      cmocka_unit_test(covariance_matches_monte_carlo),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
