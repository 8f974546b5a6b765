/* The graph's judgement of loops, with no images: robots go round a ring of NODES places. */
#include "estimator/map/jury.h"
#include "tests/unit/support/check.h"

enum { NODES = 40 };

typedef struct {
  vins_store *store;
  vins_network network;
  vins_jury jury;
  int place[4 * NODES]; /* of each node */
} ring;

static vins_pose place_pose(int place) {
  double angle = 2 * VINS_PI * place / NODES;
  return (vins_pose){quat_exp(v3(0, 0, angle)), v3(6 * sin(angle), 6 - 6 * cos(angle), 0)};
}

static vins_link link_between(int from, int to, double metres, double radians) {
  vins_link link = {.T_from_to = pose_between(place_pose(from), place_pose(to))};
  for (int i = 0; i < 6; i++) link.covariance[7 * i] = vins_square(i < VINS_R ? metres : radians);
  return link;
}

static void ring_open(ring *r) {
  *r = (ring){.store = vins_memory_store_new()};
  assert_int_equal(vins_network_load(&r->network, r->store, NULL), VINS_OK);
}

static void ring_close(ring *r) {
  vins_network_release(&r->network), vins_memory_store_free(r->store);
}

/* A run over `count` places, whose odometry climbs by `creep` at each. Returns its first node. */
static int walk(ring *r, uint32_t session, int first_place, int count, double sigma, double creep) {
  int first = r->network.node_count;
  for (int i = 0; i < count; i++) {
    vins_new_node new_node = {i * INT64_C(1000000000), pose_identity(), v3(0, 0, 1), 0.01};
    int node = vins_network_add_node(&r->network, session, &new_node);
    r->place[node] = first_place + i;
    vins_link step = link_between(0, 1, sigma, 0.001);
    step.T_from_to.p.z += creep;
    if (i) vins_network_connect(&r->network, session, true, node - 1, node, &step);
  }
  vins_network_solve(&r->network);
  return first;
}

/* Node `from` sees node `to`, as if it stood `mistake` places from where it does. */
static vins_ruling propose(ring *r, int from, int to, int mistake) {
  vins_proposal p = {from, to, link_between(r->place[from] + mistake, r->place[to], 0.003, 0.001)};
  vins_ruling ruling = {.added = 1};
  if (vins_jury_admits(&r->network, &p))
    vins_network_connect(&r->network, 9, false, from, to, &p.link);
  else
    ruling = vins_jury_appeal(&r->jury, &r->network, 9, &p);
  ruling.removed += vins_network_solve(&r->network);
  vins_network_save(&r->network, 0);
  return ruling;
}

static double error_of(const ring *r, int node) {
  return v3_distance(r->network.nodes[node].T_map_imu.p, place_pose(r->place[node]).p);
}

TEST(a_true_loop_takes_out_the_drift) {
  ring r;
  ring_open(&r);
  walk(&r, 1, 0, NODES + 1, 0.01, 0.005);
  assert_near(error_of(&r, NODES), 0.2, 0.001);
  assert_int_equal(propose(&r, NODES, 0, 0).added, 1);
  assert_below(error_of(&r, NODES), 0.003);
  assert_below(error_of(&r, NODES / 2), 0.02);
  ring_close(&r);
}

TEST(a_look_alike_that_odometry_rules_out_is_never_believed) {
  ring r;
  ring_open(&r);
  walk(&r, 1, 0, NODES, 0.01, 0);
  for (int i = 0; i < 12; i++) assert_int_equal(propose(&r, 20 + i, 12 + i, -8).added, 0);
  assert_below(error_of(&r, NODES - 1), 1e-6);
  ring_close(&r);
}

TEST(a_slip_of_odometry_is_forgiven_once_three_loops_agree) {
  ring r;
  ring_open(&r);
  walk(&r, 1, 0, NODES + 4, 0.001, 0.02);
  assert_int_equal(propose(&r, NODES, 0, 0).added, 0);
  assert_int_equal(propose(&r, NODES, 1, 0).added, 0); /* the same view again is no new vote */
  assert_int_equal(propose(&r, NODES + 1, 1, 0).added, 0);
  assert_int_equal(propose(&r, NODES + 2, 2, 0).added, 4);
  assert_below(error_of(&r, NODES), 0.03);
  ring_close(&r);
}

TEST(a_false_loop_that_slipped_through_is_outvoted) {
  ring r;
  ring_open(&r);
  walk(&r, 1, 0, NODES + 6, 0.03, 0);
  vins_proposal wrong = {NODES, 0, link_between(0, 0, 0.003, 0.001)};
  wrong.link.T_from_to.p.y += 0.9;
  assert_true(vins_jury_admits(&r.network, &wrong));
  vins_network_connect(&r.network, 1, false, NODES, 0, &wrong.link);
  assert_int_equal(vins_network_solve(&r.network), 0);
  assert_between(error_of(&r, NODES), 0.8, 1.1);
  int removed = 0;
  for (int i = 1; i < 5; i++) removed += propose(&r, NODES + i, i, 0).removed;
  assert_int_equal(removed, 1);
  assert_below(error_of(&r, NODES), 0.01);
  ring_close(&r);
}

TEST(a_run_joined_to_the_wrong_place_moves_to_the_right_one_and_the_store_follows) {
  ring r;
  ring_open(&r);
  walk(&r, 1, 0, 20, 0.01, 0);
  int second = walk(&r, 2, -5, 15, 0.01, 0);
  assert_false(vins_network_is_placed(&r.network, second));
  propose(&r, second, 10, 15);
  assert_true(vins_network_is_placed(&r.network, second));
  assert_between(error_of(&r, second), 5, 20);
  int removed = 0;
  for (int i = 0; i < 3; i++) removed += propose(&r, second + 5 + i, i, 0).removed;
  assert_int_equal(removed, 1);
  vins_network_release(&r.network);
  assert_int_equal(vins_network_load(&r.network, r.store, NULL), VINS_OK);
  assert_int_equal(r.network.edge_count, 19 + 14 + 3);
  for (int i = 0; i < 35; i++)
    assert_true(vins_network_is_placed(&r.network, i) && error_of(&r, i) < 0.001);
  ring_close(&r);
}

TEST(a_run_that_keeps_missing_what_it_should_see_is_cut_loose) {
  ring r;
  ring_open(&r);
  walk(&r, 1, 0, 20, 0.01, 0);
  int second = walk(&r, 2, 25, 10, 0.01, 0);
  propose(&r, second, 5, -20);
  for (int i = 1; i < 4; i++)
    assert_int_equal(vins_jury_doubt(&r.jury, &r.network, second + i, 5 + i), 0);
  assert_int_equal(vins_jury_doubt(&r.jury, &r.network, second + 4, 9), 1);
  assert_false(vins_network_is_placed(&r.network, second));
  assert_true(vins_network_is_placed(&r.network, 5));
  ring_close(&r);
}

TEST(components_are_not_joined_against_gravity) {
  ring r;
  ring_open(&r);
  walk(&r, 1, 0, 2, 0.01, 0);
  vins_proposal p = {walk(&r, 2, 0, 2, 0.01, 0), 0, link_between(0, 0, 0.003, 0.001)};
  assert_true(vins_jury_admits(&r.network, &p));
  p.link.T_from_to.q = quat_exp(v3(0.3, 0, 0));
  assert_false(vins_jury_admits(&r.network, &p));
  ring_close(&r);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_true_loop_takes_out_the_drift),
      cmocka_unit_test(a_look_alike_that_odometry_rules_out_is_never_believed),
      cmocka_unit_test(a_slip_of_odometry_is_forgiven_once_three_loops_agree),
      cmocka_unit_test(a_false_loop_that_slipped_through_is_outvoted),
      cmocka_unit_test(
          a_run_joined_to_the_wrong_place_moves_to_the_right_one_and_the_store_follows),
      cmocka_unit_test(a_run_that_keeps_missing_what_it_should_see_is_cut_loose),
      cmocka_unit_test(components_are_not_joined_against_gravity),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
