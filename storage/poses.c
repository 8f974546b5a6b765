/* Poses: each is kept as it was first served, and corrected through its anchor as it is read. */
#include "estimator/math/pose.h"
#include "storage/encoding.h"
#include "storage/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const uint64_t LONGEST_GAP_NS = 2000000000;

/* ---- Writing ---- */

static void widen(vinsd_session_info *session, int64_t t_ns) {
  if (!session->has_poses || t_ns < session->first_t_ns) session->first_t_ns = t_ns;
  if (!session->has_poses || t_ns > session->last_t_ns) session->last_t_ns = t_ns;
  session->has_poses = true;
}

/* The graph stops at the queue's bound, and poses have a quarter more, so that a burst of keyframes
 * cannot crowd them out. */
static bool has_room(const vinsd_map_file *map) {
  return map->unwritten_bytes < map->storage->queue_bytes + map->storage->queue_bytes / 4;
}

void vinsd_map_file_add_pose(vinsd_map_file *map, uint32_t session_id,
                             vinsd_stored_estimate estimate, const vinsd_stored_pose *pose) {
  uint8_t served[VINSD_ESTIMATE_BYTES], anchor[VINSD_TRANSFORM_BYTES];
  vinsd_estimate_encode(served, &pose->estimate, pose->placed);
  vinsd_transform_encode(anchor, pose->T_node_imu);
  int64_t t_ns = pose->estimate.state.t_ns;
  vins_estimate readable = {0};
  bool placed = false, sound = vinsd_estimate_decode(&readable, &placed, served, sizeof served);

  vinsd_writes writes = {0};
  pthread_mutex_lock(&map->storage->lock);
  bool anchored = pose->anchored && !map->graph_cut;
  vinsd_writes_add(&writes, SQL_PUT_POSE,
                   SQL_VALUES(SQL_INT(session_id), SQL_INT(estimate), SQL_INT(t_ns),
                              SQL_BLOB(served, sizeof served),
                              anchored ? SQL_INT(pose->node) : SQL_NULL,
                              anchored ? SQL_BLOB(anchor, sizeof anchor) : SQL_NULL));
  vinsd_session_info *session = vinsd_sessions_find(&map->sessions, session_id);
  if (session && sound && writes.first && has_room(map)) {
    widen(session, t_ns);
    vinsd_map_enqueue(map, &writes);
  }
  vinsd_map_drop(map, &writes);
  pthread_mutex_unlock(&map->storage->lock);
}

void vinsd_map_file_anchor_pose(vinsd_map_file *map, uint32_t session_id,
                                vinsd_stored_estimate estimate, int64_t t_ns, uint64_t node,
                                vins_pose T_node_imu) {
  uint8_t anchor[VINSD_TRANSFORM_BYTES];
  vinsd_transform_encode(anchor, T_node_imu);
  vinsd_writes writes = {0};
  vinsd_writes_add(&writes, SQL_ANCHOR_POSE,
                   SQL_VALUES(SQL_INT(session_id), SQL_INT(estimate), SQL_INT(t_ns), SQL_INT(node),
                              SQL_BLOB(anchor, sizeof anchor)));
  pthread_mutex_lock(&map->storage->lock);
  if (!map->graph_cut && !writes.incomplete && has_room(map)) vinsd_map_enqueue(map, &writes);
  vinsd_map_drop(map, &writes);
  pthread_mutex_unlock(&map->storage->lock);
}

/* ---- Reading ---- */

enum { T_NS, SERVED, NODE, T_NODE_IMU, T_MAP_NODE, NODE_PLACED }; /* the columns */

static void correct(vins_estimate *estimate, vins_pose T_map_imu) {
  vins_pose T_served_imu = estimate->state.T_world_imu;
  vins_pose T_map_served = pose_mul(T_map_imu, pose_inverse(T_served_imu));
  pose_carry_covariance(estimate->covariance, estimate->covariance, T_map_served, T_served_imu,
                        pose_identity());
  estimate->state.velocity = quat_rotate(T_map_served.q, estimate->state.velocity);
  estimate->state.T_world_imu = T_map_imu;
}

/* A pose whose anchor cannot be followed stands as it was served. */
static bool read_pose(vinsd_stored_pose *pose, sqlite3_stmt *row, bool as_served) {
  *pose = (vinsd_stored_pose){.estimate.state.t_ns = sqlite3_column_int64(row, T_NS)};
  if (!vinsd_estimate_decode(&pose->estimate, &pose->placed, SQL_COLUMN_BLOB(row, SERVED)))
    return false;
  vins_pose T_map_node;
  pose->node = (uint64_t)sqlite3_column_int64(row, NODE);
  pose->anchored = vinsd_transform_decode(&pose->T_node_imu, SQL_COLUMN_BLOB(row, T_NODE_IMU)) &&
                   vinsd_transform_decode(&T_map_node, SQL_COLUMN_BLOB(row, T_MAP_NODE));
  if (!pose->anchored || as_served) return true;
  correct(&pose->estimate, pose_mul(T_map_node, pose->T_node_imu));
  pose->placed = sqlite3_column_int(row, NODE_PLACED);
  return true;
}

static int start_at(vinsd_db *db, sqlite3_stmt **rows, vinsd_sql direction,
                    vinsd_pose_source source, int64_t t_ns) {
  return vinsd_db_query(
      db, rows, direction,
      SQL_VALUES(SQL_INT(source.session->id), SQL_INT(source.estimate), SQL_INT(t_ns)));
}

/* SQLITE_ROW if there is one. */
static int nearest(vinsd_db *db, vinsd_sql direction, vinsd_pose_source source, int64_t t_ns,
                   vinsd_stored_pose *pose) {
  sqlite3_stmt *rows = NULL;
  int code = start_at(db, &rows, direction, source, t_ns);
  if (code == SQLITE_ROW && !read_pose(pose, rows, source.as_served)) code = SQLITE_CORRUPT;
  sqlite3_reset(rows);
  return code;
}

typedef struct {
  char text[32];
} stamp_text;

static stamp_text in_seconds(int64_t t_ns) {
  uint64_t size = t_ns < 0 ? 0 - (uint64_t)t_ns : (uint64_t)t_ns;
  stamp_text out;
  snprintf(out.text, sizeof out.text, "%s%" PRIu64 ".%09" PRIu64, t_ns < 0 ? "-" : "",
           size / 1000000000, size % 1000000000);
  return out;
}

static vins_status fail_to_find(vinsd_pose_source source, int code, vins_error *error) {
  static const char *const names[VINSD_STORED_ESTIMATES] = {"vio", "direct", "fused"};
  if (code != SQLITE_DONE) return vinsd_db_fail(error, source.session->map, code);
  return vins_fail(error, VINS_NOT_FOUND, "session %" PRIu32 " of robot '%s' has no %s poses",
                   source.session->number, source.session->robot, names[source.estimate]);
}

static vins_status fail_outside(vinsd_db *db, vinsd_pose_source source, int64_t t_ns,
                                vins_error *error) {
  vinsd_stored_pose first, last;
  int code = nearest(db, SQL_POSES_FROM, source, INT64_MIN, &first);
  if (code == SQLITE_ROW) code = nearest(db, SQL_POSES_BACK_FROM, source, INT64_MAX, &last);
  if (code != SQLITE_ROW) return fail_to_find(source, code, error);
  return vins_fail(error, VINS_NOT_FOUND,
                   "%s s is outside session %" PRIu32 " of robot '%s', whose poses run from %s to "
                   "%s s",
                   in_seconds(t_ns).text, source.session->number, source.session->robot,
                   in_seconds(first.estimate.state.t_ns).text,
                   in_seconds(last.estimate.state.t_ns).text);
}

static void blend(vins_estimate *a, const vins_estimate *b, double s) {
  a->state.T_world_imu = pose_interpolate(a->state.T_world_imu, b->state.T_world_imu, s);
  a->state.velocity = v3_lerp(a->state.velocity, b->state.velocity, s);
  a->state.gyro_bias = v3_lerp(a->state.gyro_bias, b->state.gyro_bias, s);
  a->state.accel_bias = v3_lerp(a->state.accel_bias, b->state.accel_bias, s);
  for (int i = 0; i < 36; i++) a->covariance[i] += s * (b->covariance[i] - a->covariance[i]);
  if (b->tracking > a->tracking) a->tracking = b->tracking;
}

/* `pose` holds the one before. */
static vins_status interpolate(vinsd_stored_pose *pose, const vinsd_stored_pose *after,
                               int64_t t_ns, vins_error *error) {
  int64_t from_ns = pose->estimate.state.t_ns, to_ns = after->estimate.state.t_ns;
  uint64_t gap_ns = (uint64_t)to_ns - (uint64_t)from_ns;
  const char *obstacle = pose->estimate.resets != after->estimate.resets ? "a reset"
                         : pose->placed != after->placed ? "the robot's placement in the map"
                         : gap_ns > LONGEST_GAP_NS       ? "a gap in the poses"
                                                         : NULL;
  if (obstacle)
    return vins_fail(error, VINS_NOT_FOUND, "there is no pose at %s s: %s lies between %s and %s s",
                     in_seconds(t_ns).text, obstacle, in_seconds(from_ns).text,
                     in_seconds(to_ns).text);
  blend(&pose->estimate, &after->estimate,
        (double)((uint64_t)t_ns - (uint64_t)from_ns) / (double)gap_ns);
  pose->estimate.state.t_ns = t_ns;
  pose->anchored = false;
  return VINS_OK;
}

static vins_status find_at(vinsd_db *db, vinsd_pose_source source, int64_t t_ns,
                           vinsd_stored_pose *pose, vins_error *error) {
  vinsd_stored_pose after;
  int code = nearest(db, SQL_POSES_BACK_FROM, source, t_ns, pose);
  if (code == SQLITE_ROW && pose->estimate.state.t_ns == t_ns) return VINS_OK;
  if (code == SQLITE_ROW) code = nearest(db, SQL_POSES_FROM, source, t_ns, &after);
  if (code == SQLITE_ROW) return interpolate(pose, &after, t_ns, error);
  if (code == SQLITE_DONE) return fail_outside(db, source, t_ns, error);
  return fail_to_find(source, code, error);
}

vins_status vinsd_storage_pose_at(vinsd_storage *storage, vinsd_pose_source source, int64_t t_ns,
                                  vinsd_stored_pose *pose, vins_error *error) {
  vinsd_map_file *map = NULL;
  vins_status status = vinsd_map_enter(storage, source.session->map, &map, error);
  if (status != VINS_OK) return status;
  status = find_at(&map->db, source, t_ns, pose, error);
  vinsd_map_leave(map);
  return status;
}

vins_status vinsd_storage_last_pose(vinsd_storage *storage, vinsd_pose_source source,
                                    vinsd_stored_pose *pose, vins_error *error) {
  vinsd_map_file *map = NULL;
  vins_status status = vinsd_map_enter(storage, source.session->map, &map, error);
  if (status != VINS_OK) return status;
  int code = nearest(&map->db, SQL_POSES_BACK_FROM, source, INT64_MAX, pose);
  vinsd_map_leave(map);
  return code == SQLITE_ROW ? VINS_OK : fail_to_find(source, code, error);
}

static int fill_page(vinsd_db *db, vinsd_pose_source source, int64_t from_t_ns, int64_t to_t_ns,
                     vinsd_pose_page *page) {
  sqlite3_stmt *rows = NULL;
  int code = start_at(db, &rows, SQL_POSES_FROM, source, from_t_ns);
  while (code == SQLITE_ROW && sqlite3_column_int64(rows, T_NS) <= to_t_ns) {
    page->next_t_ns = sqlite3_column_int64(rows, T_NS);
    page->more = page->count == page->capacity;
    if (page->more) break;
    bool sound = read_pose(&page->poses[page->count++], rows, source.as_served);
    code = sound ? sqlite3_step(rows) : SQLITE_CORRUPT;
  }
  sqlite3_reset(rows);
  return code == SQLITE_ROW || code == SQLITE_DONE ? SQLITE_OK : code;
}

vins_status vinsd_storage_trajectory(vinsd_storage *storage, vinsd_pose_source source,
                                     int64_t from_t_ns, int64_t to_t_ns, vinsd_pose_page *page,
                                     vins_error *error) {
  page->count = 0;
  page->more = false;
  vinsd_map_file *map = NULL;
  vins_status status = vinsd_map_enter(storage, source.session->map, &map, error);
  if (status != VINS_OK) return status;
  int code = fill_page(&map->db, source, from_t_ns, to_t_ns, page);
  vinsd_map_leave(map);
  return code == SQLITE_OK ? VINS_OK : vinsd_db_fail(error, source.session->map, code);
}
