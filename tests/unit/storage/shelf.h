/* A data directory that lasts for one test, and made-up things to put in it. */
#ifndef TESTS_STORAGE_SHELF_H
#define TESTS_STORAGE_SHELF_H

#include "storage/graph.h"
#include "tests/unit/support/check.h"

#include <ftw.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STEP_NS INT64_C(50000000)
#define assert_ok(call) assert_int_equal(call, VINS_OK)

typedef struct {
  char directory[128];
  vinsd_storage_options options;
  vinsd_storage *storage;
  vinsd_map_file *map; /* "lab", once a session is begun */
  vinsd_session_info session;
  vins_error error;
} shelf;

static inline void shelf_close(shelf *s) {
  vinsd_map_file_release(s->map);
  vinsd_storage_close(s->storage, NULL);
  s->map = NULL;
  s->storage = NULL;
}

static inline void shelf_reopen(shelf *s) {
  shelf_close(s);
  s->storage = vinsd_storage_open(&s->options, &s->error);
  assert_non_null(s->storage);
}

static inline int shelf_set_up(void **fixture) {
  shelf *s = *fixture = calloc(1, sizeof *s);
  strcpy(s->directory, "/tmp/vinsd stôrage?%41#-XXXXXX"); /* none of which may be read as a URI */
  s->options.directory = mkdtemp(s->directory);
  shelf_reopen(s);
  return 0;
}

static inline int remove_entry(const char *path, const struct stat *stat, int kind,
                               struct FTW *at) {
  (void)stat, (void)kind, (void)at;
  return remove(path);
}

static inline int shelf_tear_down(void **fixture) {
  shelf *s = *fixture;
  shelf_close(s);
  int result = nftw(s->directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
  free(s);
  return result;
}

#define SHELF_TEST(name) cmocka_unit_test_setup_teardown(name, shelf_set_up, shelf_tear_down)

typedef struct {
  char text[256];
} shelf_path;

static inline shelf_path path_of(const shelf *s, const char *file) {
  shelf_path path;
  snprintf(path.text, sizeof path.text, "%s/maps/%s", s->directory, file);
  return path;
}

/* Runs SQL on a file behind storage's back, and gives the first integer of the last row. */
static inline int keep_first(void *value, int count, char **texts, char **names) {
  (void)count, (void)names;
  *(int64_t *)value = texts[0] ? strtoll(texts[0], NULL, 10) : 0;
  return 0;
}

static inline int64_t run_sql(const shelf *s, const char *file, const char *sql) {
  sqlite3 *db = NULL;
  int64_t value = -1;
  assert_int_equal(sqlite3_open(path_of(s, file).text, &db), SQLITE_OK);
  assert_int_equal(sqlite3_exec(db, sql, keep_first, &value, NULL), SQLITE_OK);
  sqlite3_close(db);
  return value;
}

static inline vins_rig some_rig(void) {
  vins_random random = {3};
  vins_rig rig = {.imu = {1e-4, 2e-3, 3e-5, 4e-3, 9.81, VINS_IMU_BEFORE},
                  .time_shift_ns = -1234567,
                  .T_imu_body = random_pose(&random, 1, 1)};
  for (int i = 0; i < 2; i++)
    rig.camera[i] = (vins_camera){
        {VINS_LENS_UNIFIED, 752, 480 + i, 450, 451, 370, 240, {1, 2, 3, 4, 5, 6, 7, 8 + i}},
        random_pose(&random, 1, 1)};
  return rig;
}

static inline void begin_session(shelf *s, const char *robot) {
  vins_rig rig = some_rig();
  if (!s->map) assert_ok(vinsd_map_file_acquire(s->storage, "lab", true, &s->map, &s->error));
  assert_ok(vinsd_map_file_add_session(s->map, robot, 7, &rig, "a='b'; --", &s->session, NULL));
}

static inline vinsd_stored_pose pose_number(int index) {
  vins_random random = {(uint64_t)index + 100};
  vinsd_stored_pose pose = {
      .estimate = {.state = random_state(&random), .tracking = VINS_TRACKING}};
  pose.estimate.state.t_ns = index * STEP_NS;
  for (int row = 0; row < 6; row++)
    for (int column = 0; column < 6; column++)
      pose.estimate.covariance[6 * row + column] = 1.0 / (1 + row + column);
  return pose;
}

static inline void add_poses(shelf *s, int from, int to) {
  for (int i = from; i < to; i++) {
    vinsd_stored_pose pose = pose_number(i);
    vinsd_map_file_add_pose(s->map, s->session.id, VINSD_STORED_VIO, &pose);
  }
}

static inline vinsd_pose_source vio_of(const vinsd_session_info *session) {
  return (vinsd_pose_source){session, VINSD_STORED_VIO, false};
}

/* Reads a trajectory in small pages, checks that it is pose_number(from) and on, and counts it. */
static inline int count_poses(shelf *s, const vinsd_session_info *session, int from) {
  vinsd_stored_pose poses[7];
  vinsd_pose_page page = {poses, COUNT(poses), 0, true, INT64_MIN};
  int count = 0;
  while (page.more) {
    assert_ok(vinsd_storage_trajectory(s->storage, vio_of(session), page.next_t_ns, INT64_MAX,
                                       &page, &s->error));
    for (size_t i = 0; i < page.count; i++) {
      vinsd_stored_pose expected = pose_number(from + count++);
      assert_memory_equal(&poses[i].estimate, &expected.estimate, sizeof expected.estimate);
    }
  }
  return count;
}

/* A node, its keyframe, and a factor from the node before: one consistent change, not yet marked.
 */
static inline void put_link(shelf *s, uint32_t serial, size_t image_bytes) {
  const vins_store *store = vinsd_map_file_store(s->map);
  uint64_t id = vins_store_id(s->session.id, VINS_LAYER_FUSED, serial);
  uint8_t *image = memset(malloc(image_bytes), (int)serial, image_bytes);
  store->put_factor(
      store->context,
      &(vins_stored_factor){
          id, serial % 2 ? VINS_FACTOR_LOOP : 0, serial ? id - 1 : id, id, {image, 3}});
  store->put_keyframe(store->context, id, (vins_blob[]){{image, image_bytes}, {image, 9}, {0}});
  store->put_node(store->context, &(vins_stored_node){id, serial, pose_identity(), true});
  free(image);
}

static inline void add_link(shelf *s, uint32_t serial, size_t image_bytes) {
  put_link(s, serial, image_bytes);
  vinsd_map_file_store(s->map)->mark(vinsd_map_file_store(s->map)->context);
}

static inline vins_status count_node(void *count, const vins_stored_node *node, vins_error *error) {
  (void)node, (void)error;
  ((int *)count)[0]++;
  return VINS_OK;
}

static inline vins_status count_factor(void *count, const vins_stored_factor *f,
                                       vins_error *error) {
  (void)f, (void)error;
  ((int *)count)[1]++;
  return VINS_OK;
}

/* Checks that there are as many factors as nodes. */
static inline int count_links(const vins_store *store) {
  int counts[2] = {0, 0};
  vins_store_visitor visitor = {counts, count_node, count_factor};
  assert_ok(store->load(store->context, VINS_LAYER_FUSED, &visitor, NULL));
  assert_int_equal(counts[0], counts[1]);
  return counts[0];
}

#endif
