#include "estimator/direct/direct_filter.h"
#include "estimator/graph/graph.h"
#include "tests/unit/imu/samples.h"

/* On a chain, a filter's newest state and its covariance are the smoother's. */
TEST(the_filter_agrees_with_the_smoother) {
  vins_random random = {4};
  vins_imu_history *history = uneven_samples(&random, 200, 1);
  vins_state start = random_state(&random);
  double first[N * N] = {0}, pose[36], motion[VINS_MOTION_DIM * VINS_MOTION_DIM];
  for (int i = 0; i < N; i++) first[i * (N + 1)] = 1e-6 * (1 + i);
  vins_filter filter;
  vins_filter_start(&filter, &start, first);
  vins_filter_block(pose, &filter, 0, VINS_POSE_DIM);
  vins_filter_block(motion, &filter, VINS_POSE_DIM, VINS_MOTION_DIM);

  vins_graph *graph = vins_graph_new(&(vins_graph_tolerances){1e-7, 1e-7, 1e-10});
  vins_state_nodes key = vins_graph_add_state(graph, &start), head = key;
  vins_graph_add_prior(graph, key.pose, start.T_world_imu, pose);
  vins_graph_add_motion_prior(graph, key.motion, &start, motion);
  for (int i = 1; i <= 4; i++) {
    vins_preint preint =
        integrated(VINS_CPI2, VINS_IMU_INSTANT, history, &filter.state, 200 * MS * i);
    vins_filter_predict(&filter, &preint);
    vins_state_nodes next = vins_graph_add_state(graph, &filter.state);
    vins_graph_add_inertial(graph, head, next, &preint);
    head = next;
    vins_link link = {
        pose_mul(vins_filter_link(&filter).T_from_to, random_pose(&random, 3e-4, 3e-4)), {0}};
    for (int k = 0; k < VINS_POSE_DIM; k++) link.covariance[7 * k] = 1e-7 * (1 + k);
    vins_filter_correct(&filter, &link);
    vins_graph_add_relative(graph, key.pose, head.pose, link.T_from_to, link.covariance);
  }
  assert_int_equal(vins_graph_update(graph, 10), VINS_OK);

  enum { DIM = VINS_FILTER_DIM };
  double P[DIM * DIM], relative[36];
  vins_state smoothed = vins_graph_state(graph, head, 0);
  assert_below(state_distance(&smoothed, &filter.state), 1e-5);
  assert_pose_near(vins_graph_pose(graph, key.pose), filter.T_world_key, 1e-5, 1e-5);
  assert_true(vins_graph_covariance(graph, (vins_node[]){head.pose, head.motion, key.pose}, 3, P));
  for (int i = 0; i < DIM; i++)
    for (int j = 0; j < DIM; j++)
      assert_near(filter.covariance[i * DIM + j], P[i * DIM + j],
                  5e-3 * sqrt(P[i * DIM + i] * P[j * DIM + j]));
  assert_true(vins_graph_relative_covariance(graph, key.pose, head.pose, relative));
  for (int i = 0; i < 36; i++)
    assert_near(vins_filter_link(&filter).covariance[i], relative[i], 1e-9);
  vins_graph_free(graph);
  vins_imu_history_free(history);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_filter_agrees_with_the_smoother)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
