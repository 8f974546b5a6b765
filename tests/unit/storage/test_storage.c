/* What is stored is what comes back: before the commit, after it, and after a restart. */
#include "storage/encoding.h"
#include "tests/unit/storage/shelf.h"

TEST(poses_read_the_same_queued_committed_and_reopened) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  add_poses(s, -10, 60);
  assert_int_equal(count_poses(s, &s->session, -10), 70);
  add_poses(s, 55, 77); /* some for a second time */
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(count_poses(s, &s->session, -10), 87);
  assert_int_equal(vinsd_map_file_info(s->map).poses, 87);
  assert_int_equal(vinsd_storage_check(s->storage).queued_bytes, 0);
  add_poses(s, 77, 80);
  shelf_reopen(s);
  vinsd_session_info found;
  assert_ok(vinsd_storage_find_session(s->storage, "rover", 0, &found, NULL));
  assert_int_equal(count_poses(s, &found, -10), 90);
  assert_true(found.has_poses && !found.closed && !found.running);
  assert_int_equal(found.first_t_ns, -10 * STEP_NS);
  assert_int_equal(found.last_t_ns, 79 * STEP_NS);
}

TEST(a_pose_at_a_time_is_interpolated_but_never_invented) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  vinsd_pose_source vio = vio_of(&s->session);
  vinsd_stored_pose pose, reset = pose_number(102);
  assert_int_equal(vinsd_storage_last_pose(s->storage, vio, &pose, &s->error), VINS_NOT_FOUND);
  assert_mentions(s->error.message, "no vio poses");
  add_poses(s, 1, 10);
  add_poses(s, 100, 102);
  reset.estimate.resets = 1;
  vinsd_map_file_add_pose(s->map, s->session.id, VINSD_STORED_VIO, &reset);

  assert_ok(vinsd_storage_pose_at(s->storage, vio, 3 * STEP_NS + STEP_NS / 4, &pose, NULL));
  vins_pose expected = pose_interpolate(pose_number(3).estimate.state.T_world_imu,
                                        pose_number(4).estimate.state.T_world_imu, 0.25);
  assert_pose_near(pose.estimate.state.T_world_imu, expected, 1e-12, 1e-7);
  assert_ok(vinsd_storage_pose_at(s->storage, vio, 102 * STEP_NS, &pose, NULL));
  assert_int_equal(pose.estimate.resets, 1);
  const struct {
    int64_t t_ns;
    const char *words;
  } refused[] = {{0, "from 0.050000000 to 5.100000000 s"},
                 {INT64_MIN, "-9223372036.854775808 s is outside"},
                 {INT64_MAX, "is outside"},
                 {50 * STEP_NS, "a gap"},
                 {102 * STEP_NS - 1, "a reset"}};
  for (int i = 0; i < COUNT(refused); i++) {
    assert_int_equal(vinsd_storage_pose_at(s->storage, vio, refused[i].t_ns, &pose, &s->error),
                     VINS_NOT_FOUND);
    assert_mentions(s->error.message, refused[i].words);
  }
}

TEST(past_poses_follow_their_keyframes) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  const vins_store *store = vinsd_map_file_store(s->map);
  vinsd_stored_pose served = pose_number(1), pose;
  vins_stored_node node = {42, 0, pose_number(2).estimate.state.T_world_imu, false};
  served.anchored = true;
  served.node = node.id;
  served.T_node_imu = pose_between(node.T_map_imu, served.estimate.state.T_world_imu);
  store->put_node(store->context, &node);
  store->mark(store->context);
  vinsd_map_file_add_pose(s->map, s->session.id, VINSD_STORED_FUSED, &served);

  vins_pose quarter_turn = {quat_exp((vins_vec3){0, 0, acos(0)}), {1, 2, 3}};
  node.T_map_imu = pose_mul(quarter_turn, node.T_map_imu);
  node.placed = true;
  store->put_node(store->context, &node);
  store->mark(store->context);
  vinsd_pose_source fused = {&s->session, VINSD_STORED_FUSED, false};
  assert_ok(vinsd_storage_last_pose(s->storage, fused, &pose, NULL));
  vins_state expected = state_transform(quarter_turn, &served.estimate.state);
  assert_pose_near(pose.estimate.state.T_world_imu, expected.T_world_imu, 1e-12, 1e-7);
  assert_vec3_near(pose.estimate.state.velocity, expected.velocity, 1e-12);
  assert_near(pose.estimate.covariance[0], served.estimate.covariance[7], 1e-12);
  assert_true(pose.placed);

  vinsd_map_file_anchor_pose(s->map, s->session.id, VINSD_STORED_FUSED, STEP_NS, node.id,
                             pose_identity());
  shelf_reopen(s);
  assert_ok(vinsd_storage_last_pose(s->storage, fused, &pose, NULL));
  assert_pose_near(pose.estimate.state.T_world_imu, node.T_map_imu, 1e-12, 1e-7);
  fused.as_served = true;
  assert_ok(vinsd_storage_last_pose(s->storage, fused, &pose, NULL));
  assert_memory_equal(&pose.estimate, &served.estimate, sizeof pose.estimate);
  assert_false(pose.placed);
}

TEST(sessions_are_numbered_for_each_robot_over_all_maps) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  begin_session(s, "drone");
  shelf_reopen(s);
  assert_ok(vinsd_map_file_acquire(s->storage, "yard", true, &s->map, NULL));
  begin_session(s, "rover");
  assert_int_equal(s->session.number, 2);
  assert_int_equal(s->session.id, 1);

  vinsd_session_info *list = NULL, found;
  size_t count = 0;
  assert_ok(vinsd_storage_sessions(s->storage, NULL, NULL, &list, &count, NULL));
  assert_int_equal(count, 3);
  assert_string_equal(list[0].robot, "drone");
  assert_int_equal(list[0].id, 2);
  assert_string_equal(list[2].map, "yard");
  free(list);
  assert_ok(vinsd_storage_find_session(s->storage, "rover", 1, &found, NULL));
  assert_string_equal(found.map, "lab");
  assert_int_equal(vinsd_storage_find_session(s->storage, "rover", 3, &found, &s->error),
                   VINS_NOT_FOUND);
  assert_mentions(s->error.message, "its latest is 2");
}

TEST(a_sessions_state_outlives_the_daemon) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  vinsd_session_state state, last = {some_rig(), some_rig().T_imu_body, (uint8_t[]){0, 1, 0}, 3};
  assert_ok(vinsd_storage_session_state(s->storage, &s->session, &state, NULL));
  assert_int_equal(state.rig.time_shift_ns, -1234567);
  assert_null(state.report);
  last.rig.camera[1].lens.fx = 460;
  vinsd_map_file_update_session(s->map, s->session.id, &last, true);
  shelf_reopen(s);
  assert_ok(vinsd_storage_find_session(s->storage, "rover", 1, &s->session, NULL));
  assert_true(s->session.closed);
  assert_ok(vinsd_storage_session_state(s->storage, &s->session, &state, NULL));
  assert_true(state.rig.camera[1].lens.fx == 460 && state.rig.camera[1].lens.k[7] == 9);
  assert_int_equal(state.rig.imu.timing, VINS_IMU_BEFORE);
  assert_memory_equal(&state.rig.camera[0].T_imu_cam, &last.rig.camera[0].T_imu_cam,
                      sizeof(vins_pose));
  assert_memory_equal(&state.T_map_odom, &last.T_map_odom, sizeof(vins_pose));
  assert_int_equal(state.report_size, 3);
  assert_memory_equal(state.report, last.report, 3);
  free(state.report);
}

static size_t part_size(const vins_store *store, uint32_t serial, vins_keyframe_part part) {
  vins_blob blob;
  uint64_t id = vins_store_id(1, VINS_LAYER_FUSED, serial);
  assert_ok(store->get_keyframe(store->context, id, part, &blob, NULL));
  if (blob.size) assert_int_equal(blob.data[blob.size - 1], serial);
  free(blob.data);
  return blob.size;
}

TEST(unmarked_writes_are_read_but_never_committed) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  const vins_store *store = vinsd_map_file_store(s->map);
  add_link(s, 0, 50000);
  add_link(s, 1, 50000);
  put_link(s, 2, 70000);
  assert_int_equal(count_links(store), 3);
  assert_int_equal(part_size(store, 2, VINS_PART_IMAGE), 70000);
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(count_links(store), 3);
  assert_int_equal(run_sql(s, "lab.db", "SELECT count(*) FROM nodes"), 2);
  store->mark(store->context);

  shelf_reopen(s);
  assert_ok(vinsd_map_file_acquire(s->storage, "lab", false, &s->map, NULL));
  store = vinsd_map_file_store(s->map);
  assert_int_equal(part_size(store, 2, VINS_PART_DEPTH), 9);
  assert_int_equal(part_size(store, 2, VINS_PART_DESCRIPTORS), 0);
  vins_blob blob;
  assert_int_equal(store->get_keyframe(store->context, 9, 0, &blob, NULL), VINS_NOT_FOUND);
  int counts[2] = {0, 0};
  vins_store_visitor visitor = {counts, count_node, count_factor};
  assert_ok(store->load(store->context, VINS_LAYER_DIRECT, &visitor, NULL));
  assert_int_equal(counts[0] + counts[1], 0);
  assert_int_equal(vinsd_map_file_info(s->map).keyframes, 3);
  assert_int_equal(vinsd_map_file_info(s->map).loops, 1);
  store->remove_factor(store->context, vins_store_id(1, VINS_LAYER_FUSED, 1));
  store->mark(store->context);
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(vinsd_map_file_info(s->map).loops, 0);
}

TEST(a_fast_mapper_is_slowed_and_the_log_stays_short) {
  shelf *s = *fixture;
  s->options.queue_bytes = 1 << 20;
  shelf_reopen(s);
  begin_session(s, "rover");
  for (uint32_t i = 0; i < 100; i++) {
    add_link(s, i, 300000);
    assert_in_range(vinsd_map_file_info(s->map).queued_bytes, 0, 1 << 20);
  }
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(count_links(vinsd_map_file_store(s->map)), 100);
  struct stat log;
  assert_int_equal(stat(path_of(s, "lab.db-wal").text, &log), 0);
  assert_in_range(log.st_size, 1, 8 << 20);
}

TEST(retention_keeps_each_robots_newest_poses) {
  shelf *s = *fixture;
  s->options.pose_history_s = 5;
  shelf_reopen(s);
  const char *robots[] = {"rover", "rover", "drone", "rover"};
  const int poses[] = {50, 100, 300, 61};
  vinsd_session_info sessions[4];
  for (int i = 0; i < 4; i++) {
    begin_session(s, robots[i]);
    add_poses(s, 0, poses[i]);
    sessions[i] = s->session;
  }
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(count_poses(s, &sessions[3], 0), 61);  /* three seconds */
  assert_int_equal(count_poses(s, &sessions[1], 60), 40); /* and the two before them */
  assert_int_equal(count_poses(s, &sessions[0], 0), 0);
  assert_int_equal(count_poses(s, &sessions[2], 200), 100);
  assert_int_equal(vinsd_map_file_info(s->map).poses, 201);
}

TEST(a_clock_that_jumps_ahead_expires_nothing) {
  shelf *s = *fixture;
  s->options.pose_history_s = 60;
  shelf_reopen(s);
  begin_session(s, "rover");
  add_poses(s, 0, 100);
  begin_session(s, "rover");
  add_poses(s, 0, 100);
  add_poses(s, 50000000, 50000100); /* a month later */
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(vinsd_map_file_info(s->map).poses, 300);
}

TEST(a_snapshot_holds_still_and_its_copy_is_a_map) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  add_poses(s, 0, 30);
  add_link(s, 0, 50000);
  vinsd_snapshot *snapshot = NULL;
  assert_ok(vinsd_snapshot_take(s->storage, "lab", true, &snapshot, NULL));
  add_poses(s, 30, 60);
  add_link(s, 1, 50000);
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(count_links(vinsd_snapshot_store(snapshot)), 1);
  int copy = -1;
  assert_ok(vinsd_snapshot_copy(snapshot, &copy, &s->error));
  vinsd_snapshot_free(snapshot);

  FILE *restored = fopen(path_of(s, "restored.db").text, "wb");
  char bytes[4096];
  for (ssize_t size; (size = read(copy, bytes, sizeof bytes)) > 0;)
    fwrite(bytes, 1, (size_t)size, restored);
  fclose(restored);
  close(copy);
  assert_int_equal(vinsd_storage_delete_map(s->storage, "lab", &s->error), VINS_INVALID);
  assert_mentions(s->error.message, "in use");
  vinsd_map_file_release(s->map);
  s->map = NULL;
  assert_ok(vinsd_storage_delete_map(s->storage, "lab", NULL));
  assert_int_equal(access(path_of(s, "lab.db").text, F_OK), -1);
  assert_int_equal(access(path_of(s, "lab.db-wal").text, F_OK), -1);
  assert_int_equal(vinsd_storage_delete_map(s->storage, "lab", NULL), VINS_NOT_FOUND);
  assert_int_equal(vinsd_storage_find_session(s->storage, "rover", 0, &s->session, NULL),
                   VINS_NOT_FOUND);

  vinsd_storage_rescan(s->storage);
  assert_ok(vinsd_storage_find_session(s->storage, "rover", 0, &s->session, NULL));
  assert_string_equal(s->session.map, "restored");
  assert_int_equal(count_poses(s, &s->session, 0), 30);
}

TEST(names_cannot_leave_the_directory) {
  shelf *s = *fixture;
  char longest[66] = {0};
  const char *names[] = {"",
                         "..",
                         "../lab",
                         "a/b",
                         "/lab",
                         ".lab",
                         "-lab",
                         "a b",
                         "é",
                         "a?b=c",
                         memset(longest, 'a', 65)};
  for (int i = 0; i < COUNT(names); i++) {
    assert_int_equal(vinsd_map_file_acquire(s->storage, names[i], true, &s->map, NULL),
                     VINS_INVALID);
    assert_int_equal(vinsd_storage_delete_map(s->storage, names[i], NULL), VINS_INVALID);
  }
  assert_int_equal(vinsd_map_file_acquire(s->storage, "lab", false, &s->map, NULL), VINS_NOT_FOUND);
  assert_ok(vinsd_map_file_acquire(s->storage, longest + 1, true, &s->map, NULL));
}

TEST(a_transform_has_its_documented_bytes) {
  uint8_t bytes[VINSD_TRANSFORM_BYTES], expected[VINSD_TRANSFORM_BYTES] = {1};
  expected[7] = 0xf0, expected[8] = 0x3f;   /* x = 1 */
  expected[24] = 0xc0;                      /* z = -2 */
  expected[55] = 0xf0, expected[56] = 0x3f; /* qw = 1 */
  vins_pose T = {quat_identity(), {1, 0, -2}};
  vinsd_transform_encode(bytes, T);
  assert_memory_equal(bytes, expected, sizeof bytes);
  assert_true(vinsd_transform_decode(&T, bytes, sizeof bytes));
  assert_false(vinsd_transform_decode(&T, bytes, sizeof bytes - 1));
  bytes[8] = 0x7f; /* x is infinite */
  assert_false(vinsd_transform_decode(&T, bytes, sizeof bytes));
  expected[0] = 2;
  assert_false(vinsd_transform_decode(&T, expected, sizeof bytes));
}

static void add_direct_keyframe(shelf *s) {
  const vins_store *store = vinsd_map_file_store(s->map);
  uint64_t id = vins_store_id(s->session.id, VINS_LAYER_DIRECT, 0);
  store->put_node(store->context, &(vins_stored_node){id, 0, pose_identity(), false});
  store->put_keyframe(store->context, id, (vins_blob[VINS_PARTS]){{0}});
  store->mark(store->context);
}

static void close_session(shelf *s) {
  vinsd_session_state state = {.rig = some_rig(), .T_map_odom = pose_identity()};
  vinsd_map_file_update_session(s->map, s->session.id, &state, true);
}

static void assert_holds(shelf *s, uint64_t keyframes, uint64_t nodes) {
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(vinsd_map_file_info(s->map).keyframes, keyframes);
  assert_int_equal(vinsd_map_file_info(s->map).nodes, nodes);
}

TEST(direct_keyframes_go_with_their_session_if_the_map_has_others) {
  shelf *s = *fixture;
  begin_session(s, "alone");
  add_direct_keyframe(s);
  close_session(s);
  assert_holds(s, 1, 1);
  begin_session(s, "crashing");
  add_direct_keyframe(s);
  add_link(s, 0, 10);
  begin_session(s, "closing");
  add_direct_keyframe(s);
  assert_holds(s, 3, 4);
  close_session(s);
  assert_holds(s, 2, 4);
  shelf_reopen(s);
  begin_session(s, "later");
  assert_holds(s, 1, 4);
  assert_int_equal(run_sql(s, "lab.db", "SELECT max(node >> 31 & 1) FROM keyframes"), 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SHELF_TEST(poses_read_the_same_queued_committed_and_reopened),
      SHELF_TEST(a_pose_at_a_time_is_interpolated_but_never_invented),
      SHELF_TEST(past_poses_follow_their_keyframes),
      SHELF_TEST(sessions_are_numbered_for_each_robot_over_all_maps),
      SHELF_TEST(a_sessions_state_outlives_the_daemon),
      SHELF_TEST(unmarked_writes_are_read_but_never_committed),
      SHELF_TEST(a_fast_mapper_is_slowed_and_the_log_stays_short),
      SHELF_TEST(retention_keeps_each_robots_newest_poses),
      SHELF_TEST(a_clock_that_jumps_ahead_expires_nothing),
      SHELF_TEST(a_snapshot_holds_still_and_its_copy_is_a_map),
      SHELF_TEST(direct_keyframes_go_with_their_session_if_the_map_has_others),
      SHELF_TEST(names_cannot_leave_the_directory),
      SHELF_TEST(a_transform_has_its_documented_bytes),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
