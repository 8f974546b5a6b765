/* Sessions: listed in memory for every map, and recorded in their map's file. */
#include "estimator/math/pose.h"
#include "storage/encoding.h"
#include "storage/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static bool append(vinsd_session_list *list, const vinsd_session_info *session) {
  if (list->count == list->capacity) {
    size_t capacity = 2 * list->capacity + 4;
    vinsd_session_info *items = realloc(list->items, capacity * sizeof *items);
    if (!items) return false;
    list->items = items;
    list->capacity = capacity;
  }
  list->items[list->count++] = *session;
  return true;
}

static int append_row(vinsd_session_list *list, sqlite3_stmt *row, const char *map) {
  int64_t id = sqlite3_column_int64(row, 0), number = sqlite3_column_int64(row, 2);
  const char *robot = (const char *)sqlite3_column_text(row, 1);
  bool rising = id > (list->count ? list->items[list->count - 1].id : 0);
  if (!rising || id > INT32_MAX || number < 1 || number > INT32_MAX) return SQLITE_CORRUPT;
  if (!robot || !vinsd_stored_name_is_valid(robot)) return SQLITE_CORRUPT;
  vinsd_session_info session = {
      .id = (uint32_t)id,
      .number = (uint32_t)number,
      .estimates = (uint32_t)sqlite3_column_int(row, 3),
      .opened_unix_ns = sqlite3_column_int64(row, 4),
      .closed = sqlite3_column_int(row, 5),
      .has_poses = sqlite3_column_type(row, 6) != SQLITE_NULL,
      .first_t_ns = sqlite3_column_int64(row, 6),
      .last_t_ns = sqlite3_column_int64(row, 7),
  };
  snprintf(session.robot, sizeof session.robot, "%s", robot);
  snprintf(session.map, sizeof session.map, "%s", map);
  return append(list, &session) ? SQLITE_OK : SQLITE_NOMEM;
}

int vinsd_sessions_read(vinsd_session_list *list, vinsd_db *db, const char *map) {
  sqlite3_stmt *rows = NULL;
  int code = vinsd_db_query(db, &rows, SQL_SESSIONS, NULL, 0);
  while (code == SQLITE_ROW) {
    code = append_row(list, rows, map);
    if (code == SQLITE_OK) code = sqlite3_step(rows);
  }
  sqlite3_reset(rows);
  return code == SQLITE_DONE ? SQLITE_OK : code;
}

vinsd_session_info *vinsd_sessions_find(const vinsd_session_list *list, uint32_t id) {
  for (size_t i = list->count; i-- > 0;)
    if (list->items[i].id == id) return &list->items[i];
  return NULL;
}

/* Maps brought from elsewhere may repeat a number; then the one opened last comes last. */
static int compare(const void *left, const void *right) {
  const vinsd_session_info *a = left, *b = right;
  int order = strcmp(a->robot, b->robot);
  if (order) return order;
  if (a->number != b->number) return a->number < b->number ? -1 : 1;
  return (a->opened_unix_ns > b->opened_unix_ns) - (a->opened_unix_ns < b->opened_unix_ns);
}

static const vinsd_session_info *find(const vinsd_storage *storage, const char *robot,
                                      uint32_t number) {
  const vinsd_session_info *best = NULL;
  for (const vinsd_map_file *map = storage->maps; map; map = map->next)
    for (size_t i = 0; i < map->sessions.count; i++) {
      const vinsd_session_info *session = &map->sessions.items[i];
      if ((number && session->number != number) || strcmp(session->robot, robot) != 0) continue;
      if (!best || compare(session, best) > 0) best = session;
    }
  return best;
}

/* The sessions in a refused file are not known, so one that is not found may be there. */
static void hint_at_refusal(const vinsd_storage *storage, char *text, size_t size) {
  const vinsd_map_file *map = storage->maps;
  while (map && map->refusal.status == VINS_OK) map = map->next;
  if (map) snprintf(text, size, ", unless it is in a refused map: %.255s", map->refusal.message);
}

vins_status vinsd_storage_find_session(vinsd_storage *storage, const char *robot, uint32_t number,
                                       vinsd_session_info *session, vins_error *error) {
  pthread_mutex_lock(&storage->lock);
  const vinsd_session_info *found = find(storage, robot, number);
  const vinsd_session_info *latest = found ? found : find(storage, robot, 0);
  uint32_t latest_number = latest ? latest->number : 0;
  char hint[300] = "";
  if (found)
    *session = *found;
  else
    hint_at_refusal(storage, hint, sizeof hint);
  pthread_mutex_unlock(&storage->lock);
  if (found) return VINS_OK;
  if (!latest) return vins_fail(error, VINS_NOT_FOUND, "there is no robot '%s'%s", robot, hint);
  return vins_fail(error, VINS_NOT_FOUND,
                   "robot '%s' has no session %" PRIu32 "%s; its latest is %" PRIu32, robot, number,
                   hint, latest_number);
}

vins_status vinsd_storage_sessions(vinsd_storage *storage, const char *robot, const char *map,
                                   vinsd_session_info **sessions, size_t *count,
                                   vins_error *error) {
  vinsd_session_list list = {0};
  vins_error refusal = {VINS_OK, ""};
  bool whole = true;
  pthread_mutex_lock(&storage->lock);
  for (const vinsd_map_file *each = storage->maps; each; each = each->next) {
    if (map && strcmp(each->name, map) != 0) continue;
    if (map) refusal = each->refusal;
    for (size_t i = 0; i < each->sessions.count && whole; i++)
      if (!robot || strcmp(each->sessions.items[i].robot, robot) == 0)
        whole = append(&list, &each->sessions.items[i]);
  }
  pthread_mutex_unlock(&storage->lock);
  if (!whole) vins_error_set(&refusal, VINS_NO_MEMORY, "no memory to list the sessions");
  if (refusal.status != VINS_OK) {
    free(list.items);
    return vins_fail(error, refusal.status, "%s", refusal.message);
  }
  if (list.count) qsort(list.items, list.count, sizeof *list.items, compare);
  *sessions = list.items;
  *count = list.count;
  return VINS_OK;
}

static vinsd_session_info next_session(const vinsd_map_file *map, const char *robot,
                                       uint32_t estimates) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  const vinsd_session_info *latest = find(map->storage, robot, 0);
  vinsd_session_info session = {
      .id = map->sessions.count ? map->sessions.items[map->sessions.count - 1].id + 1 : 1,
      .number = latest ? latest->number + 1 : 1,
      .estimates = estimates,
      .running = true,
      .opened_unix_ns = (int64_t)now.tv_sec * 1000000000 + now.tv_nsec,
  };
  snprintf(session.robot, sizeof session.robot, "%s", robot);
  memcpy(session.map, map->name, sizeof session.map);
  return session;
}

/* The records of sessions may pass the queue's bound, up to twice over, so that robots can still
 * come and go while the disk fails. */
static bool has_spare_room(const vinsd_map_file *map) {
  return map->unwritten_bytes < 2 * map->storage->queue_bytes;
}

/* Only its own session aligns with a direct keyframe. Once that has ended, they serve only to
 * export a map that has no others. A session that crashed is older than any that runs. */
static void expire_direct_keyframes(vinsd_writes *writes, const vinsd_session_list *sessions) {
  int64_t oldest_running = 0;
  for (size_t i = 0; i < sessions->count && !sessions->items[i].running; i++)
    oldest_running = (int64_t)sessions->items[i].id + 1;
  if (sessions->count)
    vinsd_writes_add(writes, SQL_EXPIRE_DIRECT, SQL_VALUES(SQL_INT(oldest_running)));
}

vins_status vinsd_map_file_add_session(vinsd_map_file *map, const char *robot, uint32_t estimates,
                                       const vins_rig *rig, const char *settings,
                                       vinsd_session_info *session, vins_error *error) {
  if (!vinsd_stored_name_is_valid(robot))
    return vins_fail(error, VINS_INVALID, "a session needs a valid robot name");
  uint8_t bytes[VINSD_RIG_BYTES];
  vinsd_rig_encode(bytes, rig);
  if (!settings) settings = "";
  vinsd_writes writes = {0};
  pthread_mutex_lock(&map->storage->lock);
  *session = next_session(map, robot, estimates);
  vinsd_writes_add(&writes, SQL_ADD_SESSION,
                   SQL_VALUES(SQL_INT(session->id), SQL_TEXT(robot), SQL_INT(session->number),
                              SQL_INT(estimates), SQL_INT(session->opened_unix_ns),
                              SQL_BLOB(bytes, sizeof bytes), SQL_TEXT(settings)));
  if (writes.first) expire_direct_keyframes(&writes, &map->sessions);
  bool added = has_spare_room(map) && writes.first && append(&map->sessions, session);
  if (added) vinsd_map_enqueue(map, &writes);
  pthread_mutex_unlock(&map->storage->lock);
  vinsd_writes_clear(&writes);
  if (added) return VINS_OK;
  return vins_fail(error, VINS_LIMIT, "map '%s' has no room in its queue for another session",
                   map->name);
}

void vinsd_map_file_update_session(vinsd_map_file *map, uint32_t session_id,
                                   const vinsd_session_state *state, bool closed) {
  uint8_t rig[VINSD_RIG_BYTES], correction[VINSD_TRANSFORM_BYTES];
  vinsd_rig_encode(rig, &state->rig);
  vinsd_transform_encode(correction, state->T_map_odom);
  bool has_report = state->report && state->report_size <= VINSD_STORED_REPORT_LIMIT;
  vinsd_writes writes = {0};
  vinsd_writes_add(&writes, SQL_PUT_STATE,
                   SQL_VALUES(SQL_INT(session_id), SQL_BLOB(rig, sizeof rig),
                              SQL_BLOB(correction, sizeof correction),
                              SQL_BLOB(state->report, has_report ? state->report_size : 0)));
  if (closed) vinsd_writes_add(&writes, SQL_CLOSE_SESSION, SQL_VALUES(SQL_INT(session_id)));

  pthread_mutex_lock(&map->storage->lock);
  vinsd_session_info *session = vinsd_sessions_find(&map->sessions, session_id);
  if (session && closed) {
    session->running = false;
    session->closed = true;
    expire_direct_keyframes(&writes, &map->sessions);
  }
  bool fits = closed ? has_spare_room(map) : map->unwritten_bytes < map->storage->queue_bytes;
  if (session && fits && !writes.incomplete) vinsd_map_enqueue(map, &writes);
  vinsd_map_drop(map, &writes);
  pthread_mutex_unlock(&map->storage->lock);
}

static int read_state(vinsd_session_state *state, sqlite3_stmt *row) {
  if (!vinsd_rig_decode(&state->rig, SQL_COLUMN_BLOB(row, 0))) return SQLITE_CORRUPT;
  if (sqlite3_column_type(row, 1) == SQLITE_NULL) return SQLITE_OK;
  if (!vinsd_transform_decode(&state->T_map_odom, SQL_COLUMN_BLOB(row, 1))) return SQLITE_CORRUPT;
  size_t size = vinsd_db_blob_size(row, 2);
  if (size == 0) return SQLITE_OK;
  if (size > VINSD_STORED_REPORT_LIMIT) return SQLITE_CORRUPT;
  if (!(state->report = malloc(size))) return SQLITE_NOMEM;
  memcpy(state->report, sqlite3_column_blob(row, 2), size);
  state->report_size = size;
  return SQLITE_OK;
}

vins_status vinsd_storage_session_state(vinsd_storage *storage, const vinsd_session_info *session,
                                        vinsd_session_state *state, vins_error *error) {
  *state = (vinsd_session_state){.T_map_odom = pose_identity()};
  vinsd_map_file *map = NULL;
  vins_status status = vinsd_map_enter(storage, session->map, &map, error);
  if (status != VINS_OK) return status;
  sqlite3_stmt *rows = NULL;
  int code = vinsd_db_query(&map->db, &rows, SQL_STATE, SQL_VALUES(SQL_INT(session->id)));
  if (code == SQLITE_ROW) code = read_state(state, rows);
  sqlite3_reset(rows);
  vinsd_map_leave(map);
  if (code == SQLITE_DONE)
    return vins_fail(error, VINS_NOT_FOUND, "session %" PRIu32 " of robot '%s' is not stored",
                     session->number, session->robot);
  return code == SQLITE_OK ? VINS_OK : vinsd_db_fail(error, session->map, code);
}
