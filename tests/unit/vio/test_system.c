/* The window's dense system, against textbook algebra on the whole matrix. */
#include "estimator/math/dense.h"
#include "estimator/vio/system.h"
#include "tests/unit/support/check.h"

#include <stdlib.h>

enum { N = 29 };

typedef struct {
  vins_system system, scratch;
  double mean[N], covariance[N * N];
} problem;

static int make_problem(void **fixture) {
  problem *p = *fixture = calloc(1, sizeof *p);
  vins_random random = {1};
  double J[2 * N * N], H[N * N], g[N];
  for (int i = 0; i < COUNT(J); i++) J[i] = vins_random_normal(&random, 1);
  vins_mul_tn(H, J, J, N, 2 * N, N);
  vins_system_clear(&p->system, N);
  for (int i = 0; i < N; i++) {
    for (int j = i; j < N; j++) p->system.a[i][j] = H[i * N + j];
    p->system.a[i][N] = g[i] = vins_random_normal(&random, 10);
  }
  assert_true(vins_symmetric_inverse(p->covariance, H, N));
  for (int i = 0; i < N; i++) p->mean[i] = -vins_dot(p->covariance + i * N, g, N);
  return 0;
}

static int free_problem(void **fixture) {
  free(*fixture);
  return 0;
}

/* The system's variable i is the problem's `kept[i]`. */
static void expect_distribution(problem *p, const int *kept) {
  double x[N], covariance[36];
  int n = p->system.n;
  assert_true(vins_system_eliminate(&p->system, 0, n, vins_gram_for(vins_cpu_best())));
  vins_system_back_substitute(x, &p->system);
  for (int i = 0; i < n; i++) assert_near(x[i], p->mean[kept[i]], 1e-12);
  for (int at = 0; at + 6 <= n; at++) {
    vins_system_covariance(covariance, &p->system, at, 6);
    for (int i = 0; i < 36; i++)
      assert_near(covariance[i], p->covariance[kept[at + i / 6] * N + kept[at + i % 6]], 1e-13);
  }
}

static void marginalising_keeps_the_distribution_of_the_rest(void **fixture) {
  problem *p = *fixture;
  int leaving[N], kept[N], count = 0;
  for (int i = 0; i < N; i++)
    if (i % 3 == 1)
      leaving[count++] = i;
    else
      kept[i - count] = i;
  assert_true(vins_system_marginalise(&p->system, leaving, count, &p->scratch, vins_gram_portable));
  assert_int_equal(p->system.n, N - count);
  expect_distribution(p, kept);
}

static void diffusion_adds_variance_to_one_variable_alone(void **fixture) {
  problem *p = *fixture;
  int all[N];
  for (int i = 0; i < N; i++) all[i] = i;
  vins_system_diffuse(&p->system, 11, 0.25);
  p->covariance[11 * N + 11] += 0.25;
  expect_distribution(p, all);
}

static void inserted_variables_leave_the_cost_alone(void **fixture) {
  problem *p = *fixture;
  double x[N + 4], gradient[N + 4], half_slope = 0;
  for (int i = 0; i < N; i++) half_slope += 0.5 * p->system.a[i][N] * p->mean[i];
  vins_system_insert(&p->system, 5, 4);
  for (int i = 0; i < N + 4; i++) x[i] = i < 5 ? p->mean[i] : i < 9 ? 7 : p->mean[i - 4];
  assert_near(vins_system_evaluate(gradient, &p->system, x), half_slope, 1e-10);
  for (int i = 0; i < N + 4; i++) assert_near(gradient[i], 0, 1e-10);
  assert_false(vins_system_eliminate(&p->system, 0, N + 4, vins_gram_portable));
}

#define ON_PROBLEM(test) cmocka_unit_test_setup_teardown(test, make_problem, free_problem)

int main(void) {
  const struct CMUnitTest tests[] = {ON_PROBLEM(marginalising_keeps_the_distribution_of_the_rest),
                                     ON_PROBLEM(diffusion_adds_variance_to_one_variable_alone),
                                     ON_PROBLEM(inserted_variables_leave_the_cost_alone)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
