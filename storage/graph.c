#include "storage/encoding.h"
#include "storage/internal.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* ---- Reading, through any connection ---- */

static int copy_blob(vins_blob *blob, const void *bytes, size_t size) {
  *blob = (vins_blob){malloc(size ? size : 1), size};
  if (blob->data && size) memcpy(blob->data, bytes, size);
  return blob->data ? SQLITE_OK : SQLITE_NOMEM;
}

vins_status vinsd_graph_keyframe(vinsd_db *db, const char *map, uint64_t id,
                                 vins_keyframe_part part, vins_blob *blob, vins_error *error) {
  *blob = (vins_blob){0};
  sqlite3_stmt *rows = NULL;
  int code = vinsd_db_query(db, &rows, SQL_KEYFRAME, SQL_VALUES(SQL_INT(id), SQL_INT(part)));
  if (code == SQLITE_ROW) code = copy_blob(blob, SQL_COLUMN_BLOB(rows, 0));
  sqlite3_reset(rows);
  if (code == SQLITE_DONE)
    return vins_fail(error, VINS_NOT_FOUND, "map '%s' has no keyframe %" PRIu64, map, id);
  return code == SQLITE_OK ? VINS_OK : vinsd_db_fail(error, map, code);
}

static vins_status visit_node(sqlite3_stmt *row, const char *map, const vins_store_visitor *visitor,
                              vins_error *error) {
  vins_stored_node node = {.id = (uint64_t)sqlite3_column_int64(row, 0),
                           .t_ns = sqlite3_column_int64(row, 1),
                           .placed = sqlite3_column_int(row, 3)};
  if (!vinsd_transform_decode(&node.T_map_imu, SQL_COLUMN_BLOB(row, 2)))
    return vins_fail(error, VINS_INVALID, "map '%s' is corrupt: node %" PRIu64 " has no valid pose",
                     map, node.id);
  return visitor->node(visitor->context, &node, error);
}

static vins_status visit_factor(sqlite3_stmt *row, const char *map,
                                const vins_store_visitor *visitor, vins_error *error) {
  int64_t kind = sqlite3_column_int64(row, 1);
  vins_stored_factor factor = {
      .id = (uint64_t)sqlite3_column_int64(row, 0),
      .from = (uint64_t)sqlite3_column_int64(row, 2),
      .to = (uint64_t)sqlite3_column_int64(row, 3),
      .data = {(uint8_t *)sqlite3_column_blob(row, 4), vinsd_db_blob_size(row, 4)}};
  if (kind < 0 || kind > UINT8_MAX)
    return vins_fail(error, VINS_INVALID, "map '%s' is corrupt: factor %" PRIu64 " is of no kind",
                     map, factor.id);
  factor.kind = (vins_factor_kind)kind;
  return visitor->factor(visitor->context, &factor, error);
}

static vins_status visit_rows(vinsd_db *db, vinsd_sql sql, const char *map, vins_layer layer,
                              const vins_store_visitor *visitor, vins_error *error) {
  sqlite3_stmt *rows = NULL;
  vins_status status = VINS_OK;
  int code = vinsd_db_query(db, &rows, sql, SQL_VALUES(SQL_INT(layer)));
  for (; code == SQLITE_ROW && status == VINS_OK; code = sqlite3_step(rows))
    status = (sql == SQL_NODES ? visit_node : visit_factor)(rows, map, visitor, error);
  sqlite3_reset(rows);
  return status != VINS_OK || code == SQLITE_DONE ? status : vinsd_db_fail(error, map, code);
}

vins_status vinsd_graph_load(vinsd_db *db, const char *map, vins_layer layer,
                             const vins_store_visitor *visitor, vins_error *error) {
  vins_status status = VINS_OK;
  if (visitor->node) status = visit_rows(db, SQL_NODES, map, layer, visitor, error);
  if (visitor->factor && status == VINS_OK)
    status = visit_rows(db, SQL_FACTORS, map, layer, visitor, error);
  return status;
}

/* ---- The store of an open map ---- */

/* Writes that are not marked yet must be seen, but never committed: they run in a savepoint. */
static void begin_read(vinsd_map_file *map) {
  pthread_mutex_lock(&map->connection);
  vinsd_map_catch_up(map);
  if (map->unmarked.first && vinsd_db_exec(&map->db, "SAVEPOINT unmarked") == SQLITE_OK)
    vinsd_writes_run(&map->unmarked, &map->db);
}

static void end_read(vinsd_map_file *map) {
  if (map->unmarked.first &&
      vinsd_db_exec(&map->db, "ROLLBACK TO unmarked; RELEASE unmarked") != SQLITE_OK)
    vinsd_db_exec(&map->db, "ROLLBACK");
  pthread_mutex_unlock(&map->connection);
}

static vins_status get_keyframe(void *context, uint64_t id, vins_keyframe_part part,
                                vins_blob *blob, vins_error *error) {
  vinsd_map_file *map = context;
  begin_read(map);
  vins_status status = vinsd_graph_keyframe(&map->db, map->name, id, part, blob, error);
  end_read(map);
  return status;
}

static vins_status load(void *context, vins_layer layer, const vins_store_visitor *visitor,
                        vins_error *error) {
  vinsd_map_file *map = context;
  begin_read(map);
  vins_status status = vinsd_graph_load(&map->db, map->name, layer, visitor, error);
  end_read(map);
  return status;
}

static vinsd_writes *unmarked(void *context) { return &((vinsd_map_file *)context)->unmarked; }

static void put_keyframe(void *context, uint64_t id, const vins_blob parts[VINS_PARTS]) {
  for (int part = 0; part < VINS_PARTS; part++)
    vinsd_writes_add(
        unmarked(context), SQL_PUT_KEYFRAME,
        SQL_VALUES(SQL_INT(id), SQL_INT(part), SQL_BLOB(parts[part].data, parts[part].size)));
}

/* One unreadable pose would make the whole graph unreadable, so it counts as a failed write. */
static void put_node(void *context, const vins_stored_node *node) {
  uint8_t pose[VINSD_TRANSFORM_BYTES];
  vins_pose readable;
  vinsd_transform_encode(pose, node->T_map_imu);
  if (!vinsd_transform_decode(&readable, pose, sizeof pose)) unmarked(context)->incomplete = true;
  vinsd_writes_add(unmarked(context), SQL_PUT_NODE,
                   SQL_VALUES(SQL_INT(node->id), SQL_INT(node->t_ns), SQL_BLOB(pose, sizeof pose),
                              SQL_INT(node->placed)));
}

static void put_factor(void *context, const vins_stored_factor *factor) {
  vinsd_writes_add(unmarked(context), SQL_PUT_FACTOR,
                   SQL_VALUES(SQL_INT(factor->id), SQL_INT(factor->kind), SQL_INT(factor->from),
                              SQL_INT(factor->to), SQL_BLOB(factor->data.data, factor->data.size)));
}

static void remove_factor(void *context, uint64_t id) {
  vinsd_writes_add(unmarked(context), SQL_REMOVE_FACTOR, SQL_VALUES(SQL_INT(id)));
}

/* An empty queue takes a change of any size. */
static bool fits(const vinsd_map_file *map) {
  return !map->unwritten_bytes ||
         map->unwritten_bytes + map->unmarked.bytes <= map->storage->queue_bytes;
}

/* Once one change is lost, so is every later one: the file keeps a graph that once existed. */
static void mark(void *context) {
  vinsd_map_file *map = context;
  vinsd_storage *storage = map->storage;
  if (!map->unmarked.first && !map->unmarked.incomplete) return;
  pthread_mutex_lock(&storage->lock);
  while (!map->graph_cut && !fits(map) && map->failure == SQLITE_OK)
    pthread_cond_wait(&storage->room, &storage->lock);
  map->graph_cut |= map->unmarked.incomplete || !fits(map);
  (map->graph_cut ? vinsd_map_drop : vinsd_map_enqueue)(map, &map->unmarked);
  pthread_mutex_unlock(&storage->lock);
}

vins_store vinsd_graph_store(vinsd_map_file *map) {
  return (vins_store){.context = map,
                      .put_keyframe = put_keyframe,
                      .get_keyframe = get_keyframe,
                      .put_node = put_node,
                      .put_factor = put_factor,
                      .remove_factor = remove_factor,
                      .mark = mark,
                      .load = load};
}

const vins_store *vinsd_map_file_store(vinsd_map_file *map) { return &map->store; }
