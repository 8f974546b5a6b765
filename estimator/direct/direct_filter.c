#include "estimator/direct/direct_filter.h"

#include "estimator/graph/factor.h"
#include "estimator/math/dense.h"

#include <string.h>

enum { POSE = VINS_POSE_DIM, STATE = VINS_STATE_DIM, KEY = STATE, DIM = VINS_FILTER_DIM };

void vins_filter_start(vins_filter *filter, const vins_state *state,
                       const double covariance[STATE * STATE]) {
  *filter = (vins_filter){.state = *state};
  for (int i = 0; i < STATE; i++)
    memcpy(filter->covariance + i * DIM, covariance + i * STATE, STATE * sizeof *covariance);
  vins_filter_rekey(filter);
}

void vins_filter_rekey(vins_filter *filter) {
  double *P = filter->covariance;
  filter->T_world_key = filter->state.T_world_imu;
  for (int i = 0; i < STATE; i++) memcpy(P + i * DIM + KEY, P + i * DIM, POSE * sizeof *P);
  memcpy(P + KEY * DIM, P, sizeof *P * POSE * DIM);
}

void vins_filter_block(double *block, const vins_filter *filter, int first, int size) {
  for (int i = 0; i < size; i++)
    memcpy(block + i * size, filter->covariance + (first + i) * DIM + first, size * sizeof *block);
}

/* out = A S A^T for a symmetric S, with the sparse A on the left of both products. */
static void sandwich(double *out, const double *A, const double *S, int rows, int columns) {
  double half[DIM * DIM], turned[DIM * DIM];
  vins_mul(half, A, S, rows, columns, columns);
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < columns; j++) turned[j * rows + i] = half[i * columns + j];
  vins_mul(out, A, turned, rows, columns, rows);
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < i; j++) out[j * rows + i] = out[i * rows + j];
}

/* The residual's error is J_from d_from + J_to d_to, and at the prediction J_to is orthogonal. */
void vins_filter_predict(vins_filter *filter, const vins_preint *preint) {
  vins_state to = vins_preint_predict(preint, &filter->state);
  vins_imu_jac jac;
  double res[STATE], F[DIM * DIM] = {0}, back[DIM * DIM] = {0}, P[DIM * DIM];
  vins_imu_residual(res, &jac, preint, &filter->state, &to);
  for (int i = 0; i < STATE; i++)
    for (int j = 0; j < STATE; j++) {
      F[i * DIM + j] = -jac.d_res_d_from[i * STATE + j];
      back[j * DIM + i] = jac.d_res_d_to[i * STATE + j];
    }
  for (int i = KEY; i < DIM; i++) F[i * DIM + i] = back[i * DIM + i] = 1;
  sandwich(P, F, filter->covariance, DIM, DIM);
  for (int i = 0; i < STATE; i++)
    for (int j = 0; j < STATE; j++) P[i * DIM + j] += preint->covariance[i * STATE + j];
  sandwich(filter->covariance, back, P, DIM, DIM);
  filter->state = to;
}

/* The filter's T_key_imu less `measured`, and its Jacobian. */
static void observe(double res[POSE], double H[POSE * DIM], const vins_filter *filter,
                    vins_pose measured) {
  vins_value values[] = {{filter->T_world_key}, {filter->state.T_world_imu}};
  double J[POSE * 2 * POSE] = {0};
  vins_relative_factor.evaluate(res, J, &measured, values);
  memset(H, 0, sizeof *H * POSE * DIM);
  for (int i = 0; i < POSE; i++) {
    memcpy(H + i * DIM + KEY, J + 2 * POSE * i, POSE * sizeof *H);
    memcpy(H + i * DIM, J + 2 * POSE * i + POSE, POSE * sizeof *H);
  }
}

vins_link vins_filter_link(const vins_filter *filter) {
  vins_link link = {.T_from_to = pose_between(filter->T_world_key, filter->state.T_world_imu)};
  double res[POSE], H[POSE * DIM];
  observe(res, H, filter, link.T_from_to);
  sandwich(link.covariance, H, filter->covariance, POSE, DIM);
  return link;
}

/* With S = L L^T the innovation's covariance and U = P H^T L^-T, P loses U U^T. */
void vins_filter_correct(vins_filter *filter, const vins_link *link) {
  double res[POSE], H[POSE * DIM], U[DIM * POSE], L[POSE * POSE], delta[DIM];
  double *P = filter->covariance;
  observe(res, H, filter, link->T_from_to);
  vins_mul_nt(U, P, H, DIM, DIM, POSE);
  vins_mul(L, H, U, POSE, DIM, POSE);
  for (int i = 0; i < POSE * POSE; i++) L[i] += link->covariance[i];
  if (!vins_cholesky(L, POSE)) return;
  vins_lower_solve(res, L, POSE);
  for (int i = 0; i < DIM; i++) {
    vins_lower_solve(U + i * POSE, L, POSE);
    delta[i] = -vins_dot(U + i * POSE, res, POSE);
    for (int j = 0; j <= i; j++)
      P[j * DIM + i] = P[i * DIM + j] -= vins_dot(U + i * POSE, U + j * POSE, POSE);
  }
  filter->state = state_retract(&filter->state, delta);
  filter->T_world_key = pose_retract(filter->T_world_key, delta + KEY);
}
