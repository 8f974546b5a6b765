#include "estimator/map/link.h"
#include "estimator/math/dense.h"
#include "tests/unit/support/check.h"

#include <string.h>

enum { DRAWS = 4000 };

static vins_link random_link(vins_random *random) {
  vins_link link = {.T_from_to = random_pose(random, 2, 1)};
  double root[36];
  for (int i = 0; i < 36; i++) root[i] = vins_random_normal(random, 1e-4) + (i % 7 ? 0 : 3e-4);
  vins_mul_nt(link.covariance, root, root, 6, 6, 6);
  return link;
}

static vins_pose draw(const vins_link *link, vins_random *random) {
  double L[36], unit[6], delta[6];
  memcpy(L, link->covariance, sizeof L);
  assert_true(vins_cholesky(L, 6));
  for (int i = 0; i < 6; i++) unit[i] = vins_random_normal(random, 1);
  vins_mul(delta, L, unit, 6, 6, 1);
  return pose_retract(link->T_from_to, delta);
}

TEST(covariances_of_inverses_and_chains_agree_with_monte_carlo) {
  vins_random random = {1};
  vins_link a = random_link(&random), b = random_link(&random);
  vins_link inverse = vins_link_inverse(&a), chain = vins_link_chain(&a, &b);
  double inverse_sum = 0, chain_sum = 0;
  for (int i = 0; i < DRAWS; i++) {
    vins_pose first = draw(&a, &random), second = draw(&b, &random);
    inverse_sum += vins_link_disagreement(&inverse, &(vins_link){.T_from_to = pose_inverse(first)});
    chain_sum += vins_link_disagreement(&chain, &(vins_link){.T_from_to = pose_mul(first, second)});
  }
  assert_near(inverse_sum / DRAWS, 6, 0.2);
  assert_near(chain_sum / DRAWS, 6, 0.2);
}

TEST(two_measurements_combine_to_their_stated_covariance) {
  vins_random random = {2};
  vins_link a = random_link(&random), b = random_link(&random), truth = {.T_from_to = a.T_from_to};
  b.T_from_to = a.T_from_to;
  double sum = 0;
  for (int i = 0; i < DRAWS; i++) {
    vins_link first = a, second = b;
    first.T_from_to = draw(&a, &random), second.T_from_to = draw(&b, &random);
    vins_link both = vins_link_combine(&first, &second);
    assert_below(both.covariance[0], vins_min(a.covariance[0], b.covariance[0]));
    sum += vins_link_disagreement(&both, &truth);
  }
  assert_near(sum / DRAWS, 6, 0.2);
}

TEST(the_encoding_is_as_documented) {
  vins_link link = {.T_from_to = {quat_identity(), v3(1, 0, 0)}}, back;
  for (int i = 0; i < 6; i++) link.covariance[7 * i] = 2;
  uint8_t bytes[VINS_LINK_BYTES];
  vins_link_encode(bytes, &link);
  assert_memory_equal(bytes, "LNK\1\0\0\0\0\0\0\xf0\x3f", 12);
  assert_memory_equal(bytes + 52, "\0\0\0\0\0\0\xf0\x3f\0\0\0\0\0\0\0\x40", 16);
  assert_int_equal(vins_link_decode(&back, (vins_blob){bytes, sizeof bytes}, NULL), VINS_OK);
  assert_memory_equal(&back, &link, sizeof link);
}

TEST(a_newer_short_or_indefinite_link_is_refused_by_name) {
  vins_random random = {3};
  vins_link link = random_link(&random), back;
  uint8_t bytes[VINS_LINK_BYTES];
  vins_error error;
  vins_link_encode(bytes, &link);
  assert_int_equal(vins_link_decode(&back, (vins_blob){bytes, sizeof bytes - 1}, &error),
                   VINS_INVALID);
  assert_mentions(error.message, "link is damaged");
  bytes[3] = 2;
  assert_int_equal(vins_link_decode(&back, (vins_blob){bytes, sizeof bytes}, &error), VINS_INVALID);
  assert_mentions(error.message, "version 2");
  link.covariance[14] = -1;
  vins_link_encode(bytes, &link);
  assert_int_equal(vins_link_decode(&back, (vins_blob){bytes, sizeof bytes}, &error), VINS_INVALID);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(covariances_of_inverses_and_chains_agree_with_monte_carlo),
      cmocka_unit_test(two_measurements_combine_to_their_stated_covariance),
      cmocka_unit_test(the_encoding_is_as_documented),
      cmocka_unit_test(a_newer_short_or_indefinite_link_is_refused_by_name),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
