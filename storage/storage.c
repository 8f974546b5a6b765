/* The data directory: its lock, and the files that come and go in it. */
#include "storage/internal.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* SQLite takes paths of up to 512 bytes, and a map's name and suffixes need the rest. */
enum { FOLDER_LIMIT = 420 };

static int make_folders(const char *path) {
  vinsd_path partial;
  if (strlen(path) >= sizeof partial.text) return ENAMETOOLONG;
  for (size_t i = 0; path[i]; i++) {
    partial.text[i] = path[i];
    partial.text[i + 1] = '\0';
    if (path[i + 1] != '/' && path[i + 1] != '\0') continue;
    if (mkdir(partial.text, 0750) != 0 && errno != EEXIST) return errno;
  }
  return 0;
}

/* The lock is on the folder itself, so it needs no room on the disk and cannot go stale. */
static vins_status lock_directory(vinsd_storage *storage, const char *directory,
                                  vins_error *error) {
  vinsd_path maps;
  snprintf(maps.text, sizeof maps.text, "%s/maps", directory);
  int cause = directory[0] ? make_folders(maps.text) : ENOENT;
  if (!cause && !(storage->folder = realpath(maps.text, NULL))) cause = errno;
  if (storage->folder && strlen(storage->folder) > FOLDER_LIMIT) cause = ENAMETOOLONG;
  if (storage->folder && !cause) {
    storage->directory_lock = open(storage->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (storage->directory_lock >= 0 && flock(storage->directory_lock, LOCK_EX | LOCK_NB) == 0)
      return VINS_OK;
    cause = errno;
  }
  if (cause == EWOULDBLOCK)
    return vins_fail(error, VINS_FAILED,
                     "the data directory '%s' is in use by another vinsd, which holds its lock: "
                     "stop that one, or give this one another directory",
                     directory);
  return vins_fail(error, VINS_FAILED, "the data directory '%s' cannot be used: %s", directory,
                   strerror(cause));
}

static bool has_suffix(const char *text, const char *suffix) {
  size_t length = strlen(text), tail = strlen(suffix);
  return length > tail && strcmp(text + length - tail, suffix) == 0;
}

static void survey(vinsd_map_file *map) {
  if (vinsd_map_lock(map, NULL) != VINS_OK) return;
  if (!map->db.handle) vinsd_map_survey(map, false, NULL);
  pthread_mutex_unlock(&map->connection);
}

static void survey_file(vinsd_storage *storage, const char *file) {
  char name[VINSD_STORED_NAME_SIZE];
  if (!has_suffix(file, ".db") || strlen(file) - 3 >= sizeof name) return;
  snprintf(name, sizeof name, "%.*s", (int)(strlen(file) - 3), file);
  vinsd_map_file *map = NULL;
  if (vinsd_map_hold(storage, name, &map, NULL) != VINS_OK) return;
  survey(map);
  vinsd_map_unhold(map);
}

static void survey_listed(vinsd_storage *storage) {
  pthread_mutex_lock(&storage->lock);
  for (vinsd_map_file *map = storage->maps, *next = NULL; map; map = next) {
    map->holds++;
    bool is_open = map->is_open;
    pthread_mutex_unlock(&storage->lock);
    if (!is_open) survey(map);
    pthread_mutex_lock(&storage->lock);
    next = map->next;
    vinsd_map_unhold_locked(map);
  }
  pthread_mutex_unlock(&storage->lock);
}

/* With `tidy`, also removes the drafts and scratch files that a crash has left. */
static void scan(vinsd_storage *storage, bool tidy) {
  DIR *folder = opendir(storage->folder);
  if (!folder) return;
  for (const struct dirent *entry = readdir(folder); entry; entry = readdir(folder)) {
    if (tidy && (has_suffix(entry->d_name, ".db.new") || !strncmp(entry->d_name, ".scratch-", 9)))
      unlinkat(dirfd(folder), entry->d_name, 0);
    survey_file(storage, entry->d_name);
  }
  closedir(folder);
}

void vinsd_storage_rescan(vinsd_storage *storage) {
  survey_listed(storage);
  scan(storage, false);
}

static vinsd_storage *storage_new(const vinsd_storage_options *options) {
  vinsd_storage *storage = calloc(1, sizeof *storage);
  if (!storage) return NULL;
  storage->directory_lock = -1;
  storage->pose_history_s = options->pose_history_s;
  storage->on_thread_start = options->on_thread_start;
  storage->complain = options->complain;
  storage->context = options->context;
  storage->stall_s = options->stall_s > 0 ? options->stall_s : 10;
  storage->queue_bytes = options->queue_bytes ? options->queue_bytes : (size_t)32 << 20;
  pthread_condattr_t monotonic;
  pthread_condattr_init(&monotonic);
  pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
  pthread_cond_init(&storage->work, &monotonic);
  pthread_condattr_destroy(&monotonic);
  pthread_cond_init(&storage->room, NULL);
  pthread_mutex_init(&storage->lock, NULL);
  return storage;
}

vinsd_storage *vinsd_storage_open(const vinsd_storage_options *options, vins_error *error) {
  vinsd_storage *storage = storage_new(options);
  if (!storage) {
    vins_error_set(error, VINS_NO_MEMORY, "no memory for storage");
    return NULL;
  }
  if (lock_directory(storage, options->directory, error) == VINS_OK) {
    scan(storage, true);
    if (vinsd_writer_start(storage)) return storage;
    vins_error_set(error, VINS_FAILED, "the storage thread cannot be started");
  }
  vinsd_storage_close(storage, NULL);
  return NULL;
}

static vins_status write_the_rest(vinsd_map_file *map, vins_error *error) {
  if (!map->db.handle || vinsd_map_commit(map, true) == SQLITE_OK) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "map '%s' loses what is not yet on disk: %s", map->name,
                   vinsd_map_file_info(map).problem);
}

vins_status vinsd_storage_close(vinsd_storage *storage, vins_error *error) {
  vins_status status = VINS_OK;
  if (!storage) return status;
  vinsd_writer_stop(storage);
  if (storage->last_loser[0])
    status = vins_fail(
        error, VINS_FAILED,
        "%" PRIu64
        " writes were dropped since the start; map '%s' was the last to begin losing data",
        storage->dropped, storage->last_loser);
  while (storage->maps) {
    vinsd_map_file *map = storage->maps;
    if (write_the_rest(map, error) != VINS_OK) status = VINS_FAILED;
    storage->maps = map->next;
    vinsd_map_free(map);
  }
  if (storage->directory_lock >= 0) close(storage->directory_lock);
  pthread_cond_destroy(&storage->work);
  pthread_cond_destroy(&storage->room);
  pthread_mutex_destroy(&storage->lock);
  free(storage->folder);
  free(storage);
  return status;
}
