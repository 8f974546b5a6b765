#include "tests/unit/graph/batch.h"

static const vins_graph_tolerances TIGHT = {1e-8, 1e-8, 1e-11};

/* A smoother and its oracle, told the same things. */
typedef struct {
  vins_graph *graph;
  batch *oracle;
  vins_random random;
  vins_pose truth[BATCH_NODES];
  double covariance[36];
} pair;

static void diagonal(double *covariance, int n, double sigma) {
  for (int i = 0; i < n * n; i++) covariance[i] = i % (n + 1) ? 0 : sigma * sigma;
}

static vins_pose noisy(pair *p, vins_pose T) {
  return pose_mul(T, random_pose(&p->random, 0.02, 0.01));
}

static vins_node add_pose(pair *p, vins_pose truth) {
  vins_pose guess = noisy(p, truth);
  vins_node node = vins_graph_add_pose(p->graph, guess);
  batch_set_node(p->oracle, node, VINS_POSE_DIM, (vins_value){guess});
  p->truth[node] = truth;
  return node;
}

static void add_prior(pair *p, vins_node node) {
  vins_pose T = noisy(p, p->truth[node]);
  batch_set_factor(p->oracle, vins_graph_add_prior(p->graph, node, T, p->covariance),
                   &vins_prior_factor, &node, &T, p->covariance);
}

static vins_factor add_link(pair *p, vins_node from, vins_node to) {
  vins_pose T = noisy(p, pose_between(p->truth[from], p->truth[to]));
  vins_factor factor = vins_graph_add_relative(p->graph, from, to, T, p->covariance);
  batch_set_factor(p->oracle, factor, &vins_relative_factor, (vins_node[]){from, to}, &T,
                   p->covariance);
  return factor;
}

static pair pair_new(int seed, const vins_graph_tolerances *tolerances) {
  pair p = {.graph = vins_graph_new(tolerances), .oracle = calloc(1, sizeof(batch))};
  p.random.state = seed;
  diagonal(p.covariance, 6, 0.02);
  p.covariance[0 * 6 + 4] = p.covariance[4 * 6 + 0] = 2e-4;
  return p;
}

static void pair_free(pair *p) {
  vins_graph_free(p->graph);
  free(p->oracle);
}

static void check_poses(pair *p, double tolerance) {
  batch_solve(p->oracle);
  for (vins_node i = 0; i < BATCH_NODES; i++)
    if (p->oracle->dims[i] == VINS_POSE_DIM)
      assert_pose_near(vins_graph_pose(p->graph, i), p->oracle->values[i].pose, tolerance,
                       tolerance);
}

static void check_covariance(pair *p, vins_node a, vins_node b) {
  double joint[N * N];
  int split = p->oracle->dims[a], n = split + p->oracle->dims[b];
  assert_true(vins_graph_covariance(p->graph, (vins_node[]){a, b}, 2, joint));
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      double expected = batch_covariance(p->oracle, i < split ? a : b, i < split ? i : i - split,
                                         j < split ? a : b, j < split ? j : j - split);
      assert_near(joint[i * n + j], expected, 1e-5 * sqrt(joint[i * n + i] * joint[j * n + j]));
    }
}

/* A chain with loops to anywhere, some taken back, and side nodes that come and go. */
static void wander(pair *p, int length, int steps) {
  vins_node chain[BATCH_NODES] = {add_pose(p, pose_identity())}, side = VINS_GRAPH_NONE;
  vins_factor loop = VINS_GRAPH_NONE;
  add_prior(p, chain[0]);
  for (int i = 1; i < length; i++) {
    chain[i] = add_pose(p, pose_mul(p->truth[chain[i - 1]], random_pose(&p->random, 0.5, 0.3)));
    add_link(p, chain[i - 1], chain[i]);
    vins_node old = chain[vins_random_index(&p->random, i)];
    int action = vins_random_index(&p->random, 6);
    if (action <= 1) loop = add_link(p, chain[i], old);
    if (action == 2 && loop != VINS_GRAPH_NONE) {
      vins_graph_remove_factor(p->graph, loop);
      p->oracle->factors[loop].type = NULL;
      loop = VINS_GRAPH_NONE;
    }
    if (action == 3) {
      if (side != VINS_GRAPH_NONE) batch_remove_node(p->oracle, side);
      vins_graph_remove_node(p->graph, side);
      side = add_pose(p, p->truth[old]);
      add_link(p, old, side), add_link(p, side, chain[i]);
    }
    if (action != 4) assert_int_equal(vins_graph_update(p->graph, steps), VINS_OK);
  }
  assert_int_equal(vins_graph_update(p->graph, 30), VINS_OK);
}

TEST(tight_tolerances_give_the_batch_solution_and_covariance) {
  for (int seed = 0; seed < 6; seed++) {
    pair p = pair_new(seed, &TIGHT);
    wander(&p, 30, 1 + seed % 3);
    check_poses(&p, 1e-7);
    vins_node last = BATCH_NODES - 1;
    while (!p.oracle->dims[last]) last--;
    check_covariance(&p, last, 0);
    pair_free(&p);
  }
}

/* Here most subtrees stand from one update to the next. The noise is 20 times the tolerance. */
TEST(default_tolerances_stay_near_the_batch_solution) {
  for (int seed = 10; seed < 22; seed++) {
    pair p = pair_new(seed, NULL);
    wander(&p, 40, 1);
    check_poses(&p, 2e-3);
    pair_free(&p);
  }
}

TEST(inertial_states_match_the_batch_solution) {
  pair p = pair_new(3, &TIGHT);
  vins_imu_history *history = uneven_samples(&p.random, 400, 1);
  vins_state truth = random_state(&p.random);
  vins_state_nodes last = {0};
  vins_preint preint;
  for (int i = 0; i < 10; i++) {
    vins_state_nodes now = vins_graph_add_state(p.graph, &truth);
    vins_value motion = vins_value_of_motion(&truth);
    batch_set_node(p.oracle, now.pose, VINS_POSE_DIM,
                   (vins_value){p.truth[now.pose] = truth.T_world_imu});
    batch_set_node(p.oracle, now.motion, VINS_MOTION_DIM, motion);
    if (i == 0) {
      double loose[VINS_MOTION_DIM * VINS_MOTION_DIM];
      diagonal(loose, VINS_MOTION_DIM, 0.05);
      batch_set_factor(p.oracle, vins_graph_add_motion_prior(p.graph, now.motion, &truth, loose),
                       &vins_motion_factor, &now.motion, &motion, loose);
      add_prior(&p, now.pose);
    } else {
      batch_set_factor(
          p.oracle, vins_graph_add_inertial(p.graph, last, now, &preint), &vins_inertial_factor,
          (vins_node[]){last.pose, last.motion, now.pose, now.motion}, &preint, preint.covariance);
      add_link(&p, last.pose, now.pose);
    }
    assert_int_equal(vins_graph_update(p.graph, 20), VINS_OK);
    preint = integrated(VINS_CPI2, VINS_IMU_INSTANT, history, &truth, truth.t_ns + 200 * MS);
    truth = vins_preint_predict(&preint, &truth);
    last = now;
  }
  check_poses(&p, 1e-6);
  check_covariance(&p, last.pose, last.motion);
  assert_vec3_near(vins_graph_state(p.graph, last, 0).velocity,
                   v3_load(p.oracle->values[last.motion].motion), 1e-6);
  vins_imu_history_free(history);
  pair_free(&p);
}

static const vins_pose STRIDE = {{0, 0, 0, 1}, {1, 0, 0}};

/* Nodes 0 to count - 1, a metre apart along x, with exact links good to 1 cm and 0.01 rad. */
static vins_graph *corridor(int count, bool anchored, double covariance[36]) {
  vins_graph *graph = vins_graph_new(NULL);
  diagonal(covariance, 6, 0.01);
  for (int i = 0; i < count; i++) {
    vins_graph_add_pose(graph, (vins_pose){quat_identity(), v3(i, 0, 0)});
    if (i > 0) vins_graph_add_relative(graph, i - 1, i, STRIDE, covariance);
    if (i == 0 && anchored) vins_graph_add_prior(graph, 0, pose_identity(), covariance);
    assert_int_equal(vins_graph_update(graph, 3), VINS_OK);
  }
  return graph;
}

TEST(an_update_touches_only_what_it_must) {
  double covariance[36];
  vins_graph *graph = corridor(500, true, covariance);
  size_t moved;
  assert_in_range(vins_graph_count(graph).eliminated, 2, 4);
  assert_int_equal(vins_graph_count(graph).relinearised, 0);
  assert_int_equal(vins_graph_moved(graph, &moved)[0], 499);
  assert_int_equal(moved, 1);

  vins_graph_add_relative(graph, 489, 499, (vins_pose){quat_identity(), {10.11, 0, 0}}, covariance);
  vins_graph_update(graph, 1);
  assert_in_range(vins_graph_count(graph).eliminated, 11, 13);
  vins_graph_moved(graph, &moved);
  assert_int_equal(moved, 10);
  assert_near(vins_graph_pose(graph, 499).p.x, 499.1, 1e-6);
  vins_graph_free(graph);
}

TEST(relative_covariance_adds_up_along_a_chain) {
  double covariance[36], relative[36];
  vins_graph *graph = corridor(30, true, covariance);
  assert_true(vins_graph_relative_covariance(graph, 20, 23, relative));
  assert_near(relative[0], 3e-4, 1e-10);
  assert_near(relative[7], (3 + 1 + 4) * 1e-4, 1e-10); /* yaw errors act over 1 m and 2 m */
  assert_near(relative[35], 3e-4, 1e-10);
  vins_graph_free(graph);
}

TEST(a_robust_loss_outvotes_a_false_loop) {
  double covariance[36];
  vins_graph *graph = corridor(10, true, covariance);
  vins_pose wrong = {quat_identity(), {8, 0, 0}}, right = {quat_identity(), {9, 0, 0}};
  vins_factor loop = vins_graph_add_relative(graph, 0, 9, wrong, covariance);
  for (int i = 0; i < 2; i++) vins_graph_add_relative(graph, 0, 9, right, covariance);
  vins_graph_update(graph, 5);
  assert_near(vins_graph_pose(graph, 9).p.x, 9 - 1 / (3 + 1.0 / 9), 1e-6);
  vins_graph_set_loss(graph, loop, VINS_LOSS_HUBER, 3);
  vins_graph_update(graph, 20);
  assert_near(vins_graph_pose(graph, 9).p.x, 9 - 0.03 / (2 + 1.0 / 9), 2e-3);
  vins_graph_set_loss(graph, loop, VINS_LOSS_CAUCHY, 3);
  vins_graph_update(graph, 20);
  assert_near(vins_graph_pose(graph, 9).p.x, 9, 1e-3);
  assert_near(vins_graph_chi2(graph, loop), 1e4, 20);
  vins_graph_free(graph);
}

TEST(a_floating_graph_keeps_its_shape_and_has_no_covariance) {
  double covariance[36];
  vins_graph *graph = corridor(5, false, covariance);
  vins_node alone = vins_graph_add_pose(graph, STRIDE);
  vins_graph_set_pose(graph, 2, (vins_pose){quat_exp(v3(0, 0.1, 0)), {2, 0.3, 0}});
  assert_int_equal(vins_graph_update(graph, 10), VINS_OK);
  assert_pose_near(pose_between(vins_graph_pose(graph, 2), vins_graph_pose(graph, 3)), STRIDE, 1e-3,
                   1e-3);
  assert_pose_near(vins_graph_pose(graph, alone), STRIDE, 1e-15, 1e-15);
  assert_false(vins_graph_covariance(graph, &alone, 1, covariance));
  vins_graph_free(graph);
}

TEST(bad_input_changes_nothing) {
  double covariance[36], zero[36] = {0};
  vins_graph *graph = corridor(3, true, covariance);
  vins_pose nan = {quat_identity(), {NAN, 0, 0}};
  assert_int_equal(vins_graph_add_pose(graph, nan), VINS_GRAPH_NONE);
  assert_int_equal(vins_graph_add_relative(graph, 0, 1, nan, covariance), VINS_GRAPH_NONE);
  assert_int_equal(vins_graph_add_relative(graph, 0, 1, STRIDE, zero), VINS_GRAPH_NONE);
  assert_int_equal(vins_graph_add_relative(graph, 1, 1, STRIDE, covariance), VINS_GRAPH_NONE);
  assert_int_equal(vins_graph_add_relative(graph, 1, 3, STRIDE, covariance), VINS_GRAPH_NONE);
  assert_int_equal(vins_graph_add_tilt(graph, 1, v3_zero(), 0.01), VINS_GRAPH_NONE);
  assert_int_equal(vins_graph_count(graph).nodes, 3);
  assert_int_equal(vins_graph_count(graph).factors, 3);
  vins_graph_free(graph);
}

TEST(numbers_are_used_again) {
  double covariance[36];
  vins_graph *graph = corridor(3, true, covariance);
  for (int i = 0; i < 200; i++) {
    vins_node node = vins_graph_add_pose(graph, pose_identity());
    assert_in_range(node, 3, 4);
    assert_int_equal(vins_graph_add_relative(graph, 2, node, STRIDE, covariance), 3);
    vins_graph_update(graph, 2);
    assert_near(vins_graph_pose(graph, node).p.x, 3, 1e-9);
    vins_graph_remove_node(graph, node);
  }
  vins_graph_free(graph);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(tight_tolerances_give_the_batch_solution_and_covariance),
      cmocka_unit_test(default_tolerances_stay_near_the_batch_solution),
      cmocka_unit_test(inertial_states_match_the_batch_solution),
      cmocka_unit_test(an_update_touches_only_what_it_must),
      cmocka_unit_test(relative_covariance_adds_up_along_a_chain),
      cmocka_unit_test(a_robust_loss_outvotes_a_false_loop),
      cmocka_unit_test(a_floating_graph_keeps_its_shape_and_has_no_covariance),
      cmocka_unit_test(bad_input_changes_nothing),
      cmocka_unit_test(numbers_are_used_again),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
