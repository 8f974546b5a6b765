/* The list of maps in memory, and what it tells of each. */
#include "storage/internal.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool vinsd_stored_name_is_valid(const char *name) {
  size_t length = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-.");
  return length > 0 && length < VINSD_STORED_NAME_SIZE && !name[length] && !strchr(".-", name[0]);
}

static vinsd_map_file *map_new(vinsd_storage *storage, const char *name) {
  vinsd_map_file *map = calloc(1, sizeof *map);
  if (!map) return NULL;
  map->storage = storage;
  snprintf(map->name, sizeof map->name, "%s", name);
  map->store = vinsd_graph_store(map);
  pthread_mutex_init(&map->connection, NULL);
  return map;
}

void vinsd_map_free(vinsd_map_file *map) {
  vinsd_db_close(&map->db);
  vinsd_writes_clear(&map->unmarked);
  vinsd_writes_clear(&map->queued);
  vinsd_writes_clear(&map->uncommitted);
  pthread_mutex_destroy(&map->connection);
  free(map->sessions.items);
  free(map);
}

vins_status vinsd_map_hold(vinsd_storage *storage, const char *name, vinsd_map_file **map,
                           vins_error *error) {
  if (!vinsd_stored_name_is_valid(name))
    return vins_fail(error, VINS_INVALID,
                     "a map's name is 1 to 64 ASCII letters, digits, '_', '-' and '.', and does "
                     "not begin with either of the last two");
  pthread_mutex_lock(&storage->lock);
  vinsd_map_file **place = &storage->maps;
  while (*place && strcmp((*place)->name, name) < 0) place = &(*place)->next;
  *map = *place && strcmp((*place)->name, name) == 0 ? *place : map_new(storage, name);
  if (*map && *map != *place) {
    (*map)->next = *place;
    *place = *map;
  }
  if (*map) (*map)->holds++;
  pthread_mutex_unlock(&storage->lock);
  return *map ? VINS_OK : vins_fail(error, VINS_NO_MEMORY, "no memory for map '%s'", name);
}

void vinsd_map_unhold_locked(vinsd_map_file *map) {
  if (--map->holds || map->exists) return;
  vinsd_map_file **place = &map->storage->maps;
  while (*place != map) place = &(*place)->next;
  *place = map->next;
  vinsd_map_free(map);
}

void vinsd_map_unhold(vinsd_map_file *map) {
  vinsd_storage *storage = map->storage;
  pthread_mutex_lock(&storage->lock);
  vinsd_map_unhold_locked(map);
  pthread_mutex_unlock(&storage->lock);
}

static double lag_s(const vinsd_map_file *map) {
  return map->unwritten_bytes ? vinsd_writer_now_s() - map->oldest_s : 0;
}

static const char *cause_of(int failure) {
  switch (failure) {
  case SQLITE_FULL: return "the disk is full";
  case SQLITE_IOERR: return "the disk is failing or full (I/O error)";
  case SQLITE_BUSY: return "another program holds the file";
  case SQLITE_READONLY: return "the file is read-only";
  case SQLITE_READONLY_DBMOVED: return "its file was removed or replaced while it was open";
  case SQLITE_CANTOPEN: return "the file cannot be made or opened";
  case SQLITE_CORRUPT:
  case SQLITE_NOTADB: return "the file is corrupt";
  default: return sqlite3_errstr(failure);
  }
}

void vinsd_map_describe_problem(const vinsd_map_file *map, char *text, size_t size) {
  bool failing =
      map->failure != SQLITE_OK || lag_s(map) > map->storage->stall_s || vinsd_map_is_stalled(map);
  const char *cause = map->failure != SQLITE_OK ? cause_of(map->failure) : "the disk has stalled";
  if (failing && map->dropped_unflushed)
    snprintf(text, size,
             "poses, keyframes and the graph are not being stored: %s. The queue is full, and "
             "%" PRIu64 " writes are lost",
             cause, map->dropped);
  else if (failing)
    snprintf(text, size,
             "poses, keyframes and the graph are not being stored: %s. %.1f MB wait in memory",
             cause, (double)map->unwritten_bytes * 1e-6);
  else if (map->graph_cut)
    snprintf(text, size,
             "keyframes and the graph are not being stored, as some were lost while the disk "
             "failed. They will be again once all the map's sessions have closed");
  else if (map->dropped_unflushed)
    snprintf(text, size, "%" PRIu64 " writes were lost while the disk took no data",
             map->dropped_unflushed);
  else
    text[0] = '\0';
}

void vinsd_storage_complain(const vinsd_storage *storage, const char *text) {
  if (storage->complain) storage->complain(storage->context, text);
}

void vinsd_map_note_loss(vinsd_map_file *map) {
  if (map->dropped) return;
  const char *cause = map->failure != SQLITE_OK ? cause_of(map->failure)
                      : map->unwritten_bytes >= map->storage->queue_bytes
                          ? "the disk is too far behind"
                          : "a write is invalid, or there is no room for it in memory";
  char text[256];
  snprintf(text, sizeof text, "map '%s' has lost data for good: %s", map->name, cause);
  memcpy(map->storage->last_loser, map->name, sizeof map->name);
  vinsd_storage_complain(map->storage, text);
}

static vinsd_map_info describe(const vinsd_map_file *map) {
  vinsd_map_info info = map->totals;
  memcpy(info.name, map->name, sizeof info.name);
  info.sessions = map->sessions.count;
  info.in_use = map->users > 0;
  info.refused = map->refusal.status != VINS_OK;
  info.queued_bytes = map->unwritten_bytes;
  info.dropped = map->dropped;
  info.lag_s = lag_s(map);
  if (info.refused)
    snprintf(info.problem, sizeof info.problem, "%.255s", map->refusal.message);
  else
    vinsd_map_describe_problem(map, info.problem, sizeof info.problem);
  return info;
}

vins_status vinsd_storage_maps(vinsd_storage *storage, vinsd_map_info **maps, size_t *count,
                               vins_error *error) {
  pthread_mutex_lock(&storage->lock);
  size_t capacity = 1;
  for (const vinsd_map_file *map = storage->maps; map; map = map->next) capacity++;
  *maps = calloc(capacity, sizeof **maps);
  *count = 0;
  for (const vinsd_map_file *map = storage->maps; map && *maps; map = map->next)
    if (map->exists) (*maps)[(*count)++] = describe(map);
  pthread_mutex_unlock(&storage->lock);
  return *maps ? VINS_OK : vins_fail(error, VINS_NO_MEMORY, "no memory to list the maps");
}

vinsd_storage_status vinsd_storage_check(vinsd_storage *storage) {
  pthread_mutex_lock(&storage->lock);
  vinsd_storage_status status = {.commits = storage->commits, .dropped = storage->dropped};
  for (const vinsd_map_file *map = storage->maps; map; map = map->next) {
    status.refused_maps += map->refusal.status != VINS_OK;
    if (!map->is_open && !vinsd_map_is_stalled(map)) continue;
    vinsd_map_info info = describe(map);
    status.queued_bytes += info.queued_bytes;
    status.lag_s = fmax(status.lag_s, info.lag_s);
    if (info.problem[0] && !status.problem[0])
      snprintf(status.problem, sizeof status.problem, "map '%s': %s", info.name, info.problem);
  }
  pthread_mutex_unlock(&storage->lock);
  return status;
}

vinsd_map_info vinsd_map_file_info(vinsd_map_file *map) {
  pthread_mutex_lock(&map->storage->lock);
  vinsd_map_info info = describe(map);
  pthread_mutex_unlock(&map->storage->lock);
  return info;
}
