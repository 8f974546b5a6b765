#include "estimator/map/link.h"

#include "estimator/map/bytes.h"
#include "estimator/math/dense.h"
#include "estimator/math/pose.h"

#include <string.h>

vins_link vins_link_inverse(const vins_link *link) {
  vins_link inverse = {.T_from_to = pose_inverse(link->T_from_to)};
  /* The error, seen from the link's far end, moves its near end the opposite way. */
  pose_carry_covariance(inverse.covariance, link->covariance, inverse.T_from_to, link->T_from_to,
                        inverse.T_from_to);
  return inverse;
}

vins_link vins_link_chain(const vins_link *a_b, const vins_link *b_c) {
  vins_link a_c = {.T_from_to = pose_mul(a_b->T_from_to, b_c->T_from_to)};
  double second[36];
  pose_carry_covariance(a_c.covariance, a_b->covariance, pose_identity(), a_b->T_from_to,
                        b_c->T_from_to);
  pose_carry_covariance(second, b_c->covariance, a_b->T_from_to, b_c->T_from_to, pose_identity());
  for (int i = 0; i < 36; i++) a_c.covariance[i] += second[i];
  return a_c;
}

/* The difference from a to b, and the Cholesky factor of its covariance. */
static bool difference(double delta[6], double L[36], const vins_link *a, const vins_link *b) {
  pose_local(delta, a->T_from_to, b->T_from_to);
  for (int i = 0; i < 36; i++) L[i] = a->covariance[i] + b->covariance[i];
  return vins_cholesky(L, 6);
}

double vins_link_disagreement(const vins_link *a, const vins_link *b) {
  double delta[6], L[36];
  if (!difference(delta, L, a, b)) return INFINITY;
  vins_lower_solve(delta, L, 6);
  return vins_dot(delta, delta, 6);
}

/* With the gain K = A (A + B)^-1, the mean is a + K (b - a) and the covariance K B. */
vins_link vins_link_combine(const vins_link *a, const vins_link *b) {
  double delta[6], L[36], K[36], step[6], product[36];
  if (!difference(delta, L, a, b)) return *a;
  memcpy(K, a->covariance, sizeof K);
  for (int row = 0; row < 6; row++) vins_cholesky_solve(K + 6 * row, L, 6);
  vins_mul(step, K, delta, 6, 6, 1);
  vins_mul(product, K, b->covariance, 6, 6, 6);
  vins_link both = {.T_from_to = pose_retract(a->T_from_to, step)};
  for (int i = 0; i < 36; i++) both.covariance[i] = (product[i] + product[i % 6 * 6 + i / 6]) / 2;
  return both;
}

void vins_link_encode(uint8_t bytes[VINS_LINK_BYTES], const vins_link *link) {
  vins_bytes out = vins_bytes_over((vins_blob){bytes, VINS_LINK_BYTES});
  vins_put_tag(&out, "LNK", 1);
  vins_put_pose(&out, link->T_from_to);
  for (int i = 0; i < 6; i++)
    for (int j = 0; j <= i; j++) vins_put_f64(&out, link->covariance[6 * i + j]);
}

vins_status vins_link_decode(vins_link *link, vins_blob blob, vins_error *error) {
  vins_bytes in = vins_bytes_over(blob);
  if (vins_get_tag(&in, "LNK", 1, error)) return VINS_INVALID;
  link->T_from_to = vins_get_pose(&in);
  for (int i = 0; i < 6; i++)
    for (int j = 0; j <= i; j++)
      link->covariance[6 * i + j] = link->covariance[6 * j + i] = vins_get_f64(&in);
  double L[36];
  memcpy(L, link->covariance, sizeof L);
  if (!vins_cholesky(L, 6)) in.failed = true;
  for (int i = 0; i < 6; i++) in.failed |= !(L[7 * i] > 1e-12);
  return vins_bytes_finish(&in, "link", error);
}
