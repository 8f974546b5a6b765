/* Snapshots read through a connection of their own, which neither writes nor checkpoints. */
#include "storage/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct vinsd_snapshot {
  vinsd_map_file *map; /* held, so that its own connection stays open and closes last */
  vinsd_db db;
  vins_store store;
};

static vins_status get_keyframe(void *context, uint64_t id, vins_keyframe_part part,
                                vins_blob *blob, vins_error *error) {
  vinsd_snapshot *snapshot = context;
  return vinsd_graph_keyframe(&snapshot->db, snapshot->map->name, id, part, blob, error);
}

static vins_status load(void *context, vins_layer layer, const vins_store_visitor *visitor,
                        vins_error *error) {
  vinsd_snapshot *snapshot = context;
  return vinsd_graph_load(&snapshot->db, snapshot->map->name, layer, visitor, error);
}

static int begin(vinsd_db *db, vinsd_map_file *map) {
  vinsd_path path = vinsd_file_path(map->storage->folder, map->name, "");
  int code = sqlite3_db_readonly(map->db.handle, "main") == 1
                 ? vinsd_file_connect_immutable(db, path.text)
                 : vinsd_db_connect(db, path.text, SQLITE_OPEN_READONLY);
  if (code != SQLITE_OK) return code;
  return vinsd_db_exec(db, "PRAGMA cache_size = -512; BEGIN; SELECT 1 FROM sessions LIMIT 1");
}

vins_status vinsd_snapshot_take(vinsd_storage *storage, const char *name, bool flush,
                                vinsd_snapshot **snapshot, vins_error *error) {
  *snapshot = NULL;
  vinsd_map_file *map = NULL;
  vins_status status = vinsd_map_enter(storage, name, &map, error);
  if (status != VINS_OK) return status;
  if (flush && vinsd_map_commit(map, false) != SQLITE_OK) {
    vins_error_set(error, VINS_FAILED, "a copy of map '%s' would miss recent data: %s", name,
                   vinsd_map_file_info(map).problem);
    vinsd_map_leave(map);
    return VINS_FAILED;
  }
  vinsd_snapshot *taken = calloc(1, sizeof *taken);
  if (!taken) {
    vinsd_map_leave(map);
    return vinsd_db_fail(error, name, SQLITE_NOMEM);
  }
  taken->map = map;
  taken->store = (vins_store){.context = taken, .get_keyframe = get_keyframe, .load = load};
  int code = begin(&taken->db, map);
  pthread_mutex_unlock(&map->connection);
  if (code != SQLITE_OK) {
    vinsd_snapshot_free(taken);
    return vinsd_db_fail(error, name, code);
  }
  *snapshot = taken;
  return VINS_OK;
}

void vinsd_snapshot_free(vinsd_snapshot *snapshot) {
  if (!snapshot) return;
  vinsd_db_close(&snapshot->db);
  vinsd_map_unhold(snapshot->map);
  free(snapshot);
}

const vins_store *vinsd_snapshot_store(vinsd_snapshot *snapshot) { return &snapshot->store; }

static vins_status make_scratch(const vinsd_storage *storage, vinsd_path *path, int *file,
                                vins_error *error) {
  snprintf(path->text, sizeof path->text, "%s/.scratch-XXXXXX", storage->folder);
  *file = mkostemp(path->text, O_CLOEXEC);
  if (*file >= 0) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "the data directory cannot take a scratch file: %s",
                   strerror(errno));
}

vins_status vinsd_storage_scratch(vinsd_storage *storage, int *file, vins_error *error) {
  vinsd_path path;
  vins_status status = make_scratch(storage, &path, file, error);
  if (status == VINS_OK) unlink(path.text);
  return status;
}

static int copy_pages(vinsd_db *from, const char *path) {
  vinsd_db to;
  int code = vinsd_db_connect(&to, path, SQLITE_OPEN_READWRITE);
  if (code == SQLITE_OK) {
    sqlite3_db_config(to.handle, SQLITE_DBCONFIG_DEFENSIVE, 0, NULL); /* to do without a journal */
    code = vinsd_db_exec(&to, "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF");
  }
  if (code == SQLITE_OK) {
    sqlite3_backup *backup = sqlite3_backup_init(to.handle, "main", from->handle, "main");
    code = backup ? sqlite3_backup_step(backup, -1) : sqlite3_errcode(to.handle);
    sqlite3_backup_finish(backup);
  }
  vinsd_db_close(&to);
  return code == SQLITE_DONE ? SQLITE_OK : code & 0xff;
}

vins_status vinsd_snapshot_copy(vinsd_snapshot *snapshot, int *file, vins_error *error) {
  vinsd_path path;
  vins_status status = make_scratch(snapshot->map->storage, &path, file, error);
  if (status != VINS_OK) return status;
  int code = copy_pages(&snapshot->db, path.text);
  unlink(path.text);
  if (code == SQLITE_OK) return VINS_OK;
  close(*file);
  *file = -1;
  return vins_fail(error, VINS_FAILED, "map '%s' cannot be copied: %s", snapshot->map->name,
                   sqlite3_errstr(code));
}
