#include "estimator/math/dense.h"
#include "estimator/math/loss.h"
#include "estimator/math/median.h"
#include "tests/unit/support/check.h"

#include <string.h>

static const double ANGLES[] = {0, 1e-12, 1e-6, 0.0316, 0.0317, 0.5, 3, 3.1415};

static vins_vec3 of_length(vins_random *random, double length) {
  return v3_scale(v3_unit(vins_random_vec3(random, 1)), length);
}

TEST(a_quarter_turn_about_z_takes_x_to_y) {
  vins_quat q = quat_exp(v3(0, 0, VINS_PI / 2));
  assert_near(q.z, sqrt(0.5), 1e-15);
  assert_vec3_near(quat_rotate(q, v3(1, 0, 0)), v3(0, 1, 0), 1e-15);
  assert_vec3_near(m3_column(quat_to_matrix(q), 0), v3(0, 1, 0), 1e-15);
  vins_pose T = {q, v3(1, 2, 3)};
  assert_vec3_near(pose_apply(pose_mul(T, T), v3(1, 0, 0)), v3(-2, 3, 6), 1e-14);
  assert_pose_near(pose_between(T, T), pose_identity(), 1e-15, 1e-15);
}

TEST(rotations_survive_every_round_trip) {
  vins_random random = {1};
  for (int i = 0; i < 20 * COUNT(ANGLES); i++) {
    double angle = ANGLES[i % COUNT(ANGLES)];
    vins_vec3 phi = of_length(&random, angle);
    vins_quat q = quat_exp(phi), negated = {-q.x, -q.y, -q.z, -q.w};
    assert_vec3_near(quat_log(q), phi, 1e-14 * angle);
    assert_vec3_near(quat_log(negated), phi, 1e-14 * angle);
    assert_below(quat_angle(quat_from_matrix(quat_to_matrix(q)), q), 1e-14);
  }
}

static void turned(double *value, const double *delta, const void *context) {
  vins_vec3 phi = *(const vins_vec3 *)context;
  v3_store(value, quat_log(quat_mul(quat_exp(v3_add(phi, v3_load(delta))), quat_exp(v3_neg(phi)))));
}

static void logged(double *value, const double *delta, const void *context) {
  v3_store(value,
           quat_log(quat_mul(quat_exp(v3_load(delta)), quat_exp(*(const vins_vec3 *)context))));
}

TEST(the_left_jacobian_and_its_inverse_match_differences) {
  vins_random random = {2};
  for (int i = 0; i < COUNT(ANGLES); i++) {
    vins_vec3 phi = of_length(&random, ANGLES[i]);
    vins_mat3 J = so3_left_jacobian(phi), inverse = so3_left_jacobian_inverse(phi);
    check_jacobian("left", *J.m, 3, 3, 3, turned, &phi, 1e-8);
    check_jacobian("inverse", *inverse.m, 3, 3, 3, logged, &phi, 1e-8);
  }
}

TEST(fitted_rotations_are_the_true_ones) {
  vins_random random = {3};
  vins_quat q = random_pose(&random, 0, 1).q;
  vins_mat3 correlation = m3_diagonal(0);
  for (int i = 0; i < 2; i++) {
    vins_vec3 a = vins_random_vec3(&random, 1);
    correlation = m3_add(correlation, m3_outer(quat_rotate(q, a), a));
    assert_below(v3_angle(quat_rotate(quat_between(a, v3(0, 0, 2)), a), v3(0, 0, 1)), 1e-14);
    assert_below(v3_angle(quat_rotate(quat_between(a, v3_neg(a)), a), v3_neg(a)), 1e-14);
  }
  assert_below(quat_angle(quat_fit(correlation), q), 1e-12);
  vins_quat heading = quat_exp(v3(0, 0, 2));
  assert_below(quat_angle(quat_heading(quat_mul(heading, quat_exp(v3(0.3, 0.2, 0)))), heading),
               1e-14);
}

TEST(a_carried_covariance_is_that_of_the_carried_error) {
  vins_random random = {4};
  vins_pose left = random_pose(&random, 2, 1), T = random_pose(&random, 2, 1);
  vins_pose right = random_pose(&random, 2, 1);
  double error[6], carried[6], covariance[36];
  for (int i = 0; i < 6; i++) error[i] = vins_random_normal(&random, 1e-6);
  pose_local(carried, pose_mul(left, pose_mul(T, right)),
             pose_mul(left, pose_mul(pose_retract(T, error), right)));
  vins_mul(covariance, error, error, 6, 1, 6);
  pose_carry_covariance(covariance, covariance, left, T, right);
  for (int i = 0; i < 36; i++) assert_near(covariance[i], carried[i / 6] * carried[i % 6], 1e-15);
}

TEST(inverses_and_eigenvectors_satisfy_their_definitions) {
  enum { N = 7 };
  vins_random random = {5};
  double B[N * N], A[N * N], work[N * N], inverse[N * N], product[N * N], values[N], vectors[N * N];
  for (int i = 0; i < N * N; i++) B[i] = vins_random_normal(&random, 1);
  vins_mul_tn(A, B, B, N, N, N);
  assert_true(vins_symmetric_inverse(inverse, memcpy(work, A, sizeof A), N));
  vins_mul(product, A, inverse, N, N, N);
  for (int i = 0; i < N * N; i++) assert_near(product[i], i % (N + 1) == 0, 1e-9);
  vins_symmetric_eigen(values, vectors, memcpy(work, A, sizeof A), N);
  vins_mul_nt(product, vectors, A, N, N, N);
  for (int i = 0; i < N * N; i++) assert_near(product[i], values[i / N] * vectors[i], 1e-12);
  for (int i = 1; i < N; i++) assert_below(values[i - 1], values[i]);
  A[0] = -1;
  assert_false(vins_cholesky(A, N));
}

TEST(a_loss_has_its_weight_as_slope) {
  for (int i = 0; i < 8; i++) {
    double s = 0.1 * (1 << i), h = 1e-6;
    assert_near((vins_cauchy_cost(s + h, 2) - vins_cauchy_cost(s - h, 2)) / (2 * h),
                vins_cauchy_weight(s, 2), 1e-8);
    assert_near((vins_huber_cost(s + h, 2) - vins_huber_cost(s - h, 2)) / (2 * h),
                vins_huber_weight(s, 2), 1e-8);
  }
}

TEST(the_median_has_half_the_values_on_each_side) {
  vins_random random = {6};
  for (int count = 1; count < 60; count++) {
    double values[60];
    for (int i = 0; i < count; i++) values[i] = vins_random_index(&random, 12);
    double median = vins_median(values, count);
    int below = 0, above = 0;
    for (int i = 0; i < count; i++) below += values[i]<median, above += values[i]> median;
    assert_in_range(below, 0, count / 2);
    assert_in_range(above, 0, (count - 1) / 2);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_quarter_turn_about_z_takes_x_to_y),
      cmocka_unit_test(rotations_survive_every_round_trip),
      cmocka_unit_test(the_left_jacobian_and_its_inverse_match_differences),
      cmocka_unit_test(fitted_rotations_are_the_true_ones),
      cmocka_unit_test(a_carried_covariance_is_that_of_the_carried_error),
      cmocka_unit_test(inverses_and_eigenvectors_satisfy_their_definitions),
      cmocka_unit_test(a_loss_has_its_weight_as_slope),
      cmocka_unit_test(the_median_has_half_the_values_on_each_side)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
