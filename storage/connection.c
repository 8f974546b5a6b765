/* A map's life: found, opened, used, closed and deleted. */
#include "storage/internal.h"

#include <stdlib.h>
#include <string.h>

static bool same_file(vinsd_file_mark a, vinsd_file_mark b) {
  return memcmp(&a, &b, sizeof a) == 0;
}

static void read_counts(vinsd_db *db, vinsd_sql sql, uint64_t *const counts[], int count) {
  sqlite3_stmt *rows = NULL;
  if (vinsd_db_query(db, &rows, sql, NULL, 0) == SQLITE_ROW)
    for (int i = 0; i < count; i++) *counts[i] = (uint64_t)sqlite3_column_int64(rows, i);
  sqlite3_reset(rows);
}

void vinsd_map_count(vinsd_map_file *map, vinsd_db *db, bool graph_too) {
  vinsd_map_info t = map->totals; /* only the holder of the connection writes them */
  read_counts(db, SQL_POSE_COUNT, (uint64_t *[]){&t.poses}, 1);
  if (graph_too)
    read_counts(db, SQL_GRAPH_COUNTS, (uint64_t *[]){&t.keyframes, &t.nodes, &t.factors, &t.loops},
                4);
  vinsd_file_mark mark = vinsd_file_look(map->storage->folder, map->name);
  t.bytes = mark.bytes + mark.log_bytes;
  pthread_mutex_lock(&map->storage->lock);
  map->totals = t;
  pthread_mutex_unlock(&map->storage->lock);
}

/* Takes over `sessions`. */
static void relist(vinsd_map_file *map, vinsd_file_mark mark, vinsd_session_list sessions,
                   const vins_error *refusal) {
  map->listed = mark;
  pthread_mutex_lock(&map->storage->lock);
  free(map->sessions.items);
  map->sessions = sessions;
  map->exists = mark.inode != 0;
  if (refusal->status != VINS_OK && strcmp(refusal->message, map->refusal.message) != 0)
    vinsd_storage_complain(map->storage, refusal->message);
  map->refusal = *refusal;
  map->totals = (vinsd_map_info){.bytes = mark.bytes + mark.log_bytes};
  pthread_mutex_unlock(&map->storage->lock);
}

static void read_listing(vinsd_map_file *map, vinsd_file_mark mark, bool thorough) {
  vinsd_db db = {0};
  vinsd_session_list sessions = {0};
  vins_error refusal = {VINS_OK, ""};
  if (vinsd_file_examine(&db, map->storage->folder, map->name, thorough, &refusal) == VINS_OK) {
    int code = vinsd_sessions_read(&sessions, &db, map->name);
    if (code != SQLITE_OK) vinsd_db_fail(&refusal, map->name, code);
  }
  if (refusal.status != VINS_OK) sessions.count = 0;
  relist(map, mark, sessions, &refusal);
  if (refusal.status == VINS_OK) vinsd_map_count(map, &db, true);
  if (thorough) map->checked = mark;
  vinsd_db_close(&db);
}

vins_status vinsd_map_survey(vinsd_map_file *map, bool thorough, vins_error *error) {
  vinsd_file_mark mark = vinsd_file_look(map->storage->folder, map->name);
  if (!mark.inode) {
    relist(map, mark, (vinsd_session_list){0}, &(vins_error){VINS_OK, ""});
    return vins_fail(error, VINS_NOT_FOUND, "there is no map '%s'", map->name);
  }
  bool settled = map->refusal.status == VINS_OK || map->refusal.status == VINS_INVALID;
  if (!settled || !same_file(mark, map->listed) || (thorough && !same_file(mark, map->checked)))
    read_listing(map, mark, thorough);
  if (error && map->refusal.status != VINS_OK) *error = map->refusal;
  return map->refusal.status;
}

/* `failure` says why a new file could not be made. */
static int open_file(vinsd_map_file *map, bool create, int *failure) {
  const char *folder = map->storage->folder;
  vinsd_map_set_writing(map, true);
  *failure = create ? vinsd_file_create(folder, map->name) : SQLITE_OK;
  map->stand_in = *failure != SQLITE_OK;
  int code = map->stand_in ? vinsd_file_open_stand_in(&map->db)
                           : vinsd_file_open(&map->db, folder, map->name);
  map->inode = vinsd_file_look(folder, map->name).inode;
  vinsd_map_set_writing(map, false);
  return code;
}

vins_status vinsd_map_connect(vinsd_map_file *map, bool create, vins_error *error) {
  vinsd_storage *storage = map->storage;
  int failure = SQLITE_OK;
  bool was_open = map->db.handle;
  if (!was_open) {
    vins_status status = vinsd_map_survey(map, true, error);
    bool fresh = status == VINS_NOT_FOUND && create;
    if (status != VINS_OK && !fresh) return status;
    int code = open_file(map, fresh, &failure);
    if (code != SQLITE_OK) return vinsd_db_fail(error, map->name, code);
  }
  pthread_mutex_lock(&storage->lock);
  map->exists = map->is_open = true;
  map->used_s = vinsd_writer_now_s();
  if (!was_open) {
    map->failure = failure;
    pthread_cond_signal(&storage->work);
  }
  pthread_mutex_unlock(&storage->lock);
  return VINS_OK;
}

void vinsd_map_disconnect(vinsd_map_file *map) {
  bool was_open = map->db.handle;
  vinsd_map_set_writing(map, true);
  vinsd_db_close(&map->db);
  vinsd_map_set_writing(map, false);
  vinsd_file_mark mark = vinsd_file_look(map->storage->folder, map->name);
  pthread_mutex_lock(&map->storage->lock);
  bool as_listed = was_open && !map->unwritten_bytes && !map->damaged && !map->stand_in &&
                   mark.inode == map->inode;
  map->listed = map->checked = as_listed ? mark : (vinsd_file_mark){0};
  map->totals.bytes = mark.bytes + mark.log_bytes;
  if (map->sync_failed) vinsd_map_note_loss(map);
  vinsd_map_drop(map, &map->uncommitted);
  vinsd_map_drop(map, &map->queued);
  map->unwritten_bytes = map->dropped_unflushed = 0;
  map->is_open = map->graph_cut = map->damaged = map->replaced = map->stand_in = false;
  map->sync_failed = false;
  map->failure = SQLITE_OK;
  pthread_mutex_unlock(&map->storage->lock);
}

/* After success, call vinsd_map_leave. */
static vins_status hold_and_lock(vinsd_storage *storage, const char *name, vinsd_map_file **map,
                                 vins_error *error) {
  vins_status status = vinsd_map_hold(storage, name, map, error);
  if (status != VINS_OK) return status;
  status = vinsd_map_lock(*map, error);
  if (status != VINS_OK) vinsd_map_unhold(*map);
  return status;
}

vins_status vinsd_map_file_acquire(vinsd_storage *storage, const char *name, bool create,
                                   vinsd_map_file **map, vins_error *error) {
  *map = NULL;
  vinsd_map_file *held = NULL;
  vins_status status = hold_and_lock(storage, name, &held, error);
  if (status != VINS_OK) return status;
  status = vinsd_map_connect(held, create, error);
  pthread_mutex_lock(&storage->lock);
  if (status == VINS_OK && held->users++ == 0) held->graph_cut = false; /* it is read afresh */
  pthread_mutex_unlock(&storage->lock);
  pthread_mutex_unlock(&held->connection);
  if (status == VINS_OK)
    *map = held;
  else
    vinsd_map_unhold(held);
  return status;
}

void vinsd_map_file_release(vinsd_map_file *map) {
  if (!map) return;
  vinsd_storage *storage = map->storage;
  pthread_mutex_lock(&storage->lock);
  if (--map->users == 0) {
    vinsd_writes_clear(&map->unmarked);
    pthread_cond_signal(&storage->work);
  }
  map->used_s = vinsd_writer_now_s();
  vinsd_map_unhold_locked(map);
  pthread_mutex_unlock(&storage->lock);
}

vins_status vinsd_map_enter(vinsd_storage *storage, const char *name, vinsd_map_file **map,
                            vins_error *error) {
  vins_status status = hold_and_lock(storage, name, map, error);
  if (status != VINS_OK) return status;
  status = vinsd_map_connect(*map, false, error);
  if (status == VINS_OK)
    vinsd_map_catch_up(*map);
  else
    vinsd_map_leave(*map);
  return status;
}

void vinsd_map_leave(vinsd_map_file *map) {
  pthread_mutex_unlock(&map->connection);
  vinsd_map_unhold(map);
}

/* What a deleted map had yet to store is no loss. */
static void forget_unwritten(vinsd_map_file *map) {
  pthread_mutex_lock(&map->storage->lock);
  vinsd_writes_clear(&map->uncommitted);
  vinsd_writes_clear(&map->queued);
  map->sync_failed = false;
  pthread_mutex_unlock(&map->storage->lock);
}

static vins_status delete_file(vinsd_map_file *map, vins_error *error) {
  pthread_mutex_lock(&map->storage->lock);
  int users = map->users;
  pthread_mutex_unlock(&map->storage->lock);
  if (users)
    return vins_fail(error, VINS_INVALID, "map '%s' is in use: close its sessions first",
                     map->name);
  if (!map->db.handle && vinsd_map_survey(map, false, error) == VINS_NOT_FOUND)
    return VINS_NOT_FOUND;
  if (map->db.handle) vinsd_map_commit(map, false); /* in case the file will not go */
  forget_unwritten(map);
  vinsd_map_disconnect(map);
  int cause = vinsd_file_remove(map->storage->folder, map->name);
  vinsd_map_survey(map, false, NULL);
  if (!cause) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "map '%s' cannot be deleted: %s", map->name,
                   strerror(cause));
}

vins_status vinsd_storage_delete_map(vinsd_storage *storage, const char *name, vins_error *error) {
  vinsd_map_file *map = NULL;
  vins_status status = hold_and_lock(storage, name, &map, error);
  if (status != VINS_OK) return status;
  status = delete_file(map, error);
  vinsd_map_leave(map);
  return status;
}
