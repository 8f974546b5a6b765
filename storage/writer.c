/* From the queue to the disk: transactions, and the thread that commits them. */
#include "storage/internal.h"

#include <inttypes.h>
#include <math.h>
#include <time.h>

static const double COMMIT_S = 0.5; /* the most that a write waits for company */
static const double RETRY_S = 2, IDLE_S = 3, EXPIRE_S = 10;
/* Only a reader in another program can make the log this long. Writes wait until it is done. */
static const uint64_t LOG_LIMIT_BYTES = UINT64_C(512) << 20;
enum { CHECKPOINT_PAGES = 512 };

double vinsd_writer_now_s(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* ---- The queue ---- */

static bool is_urgent(const vinsd_map_file *map) {
  return map->unwritten_bytes > map->storage->queue_bytes / 8;
}

void vinsd_map_enqueue(vinsd_map_file *map, vinsd_writes *writes) {
  if (!writes->first) return;
  bool was_empty = !map->unwritten_bytes, was_urgent = is_urgent(map);
  if (!map->queued.first) map->queued_since_s = vinsd_writer_now_s();
  if (was_empty) map->oldest_s = map->queued_since_s;
  map->unwritten_bytes += writes->bytes;
  vinsd_writes_move(&map->queued, writes);
  if (was_empty || is_urgent(map) != was_urgent) pthread_cond_signal(&map->storage->work);
}

void vinsd_map_drop(vinsd_map_file *map, vinsd_writes *writes) {
  size_t count = writes->count + writes->incomplete;
  if (count) vinsd_map_note_loss(map);
  map->dropped += count;
  map->dropped_unflushed += count;
  map->storage->dropped += count;
  vinsd_writes_clear(writes);
}

/* ---- Transactions ---- */

static bool in_transaction(const vinsd_map_file *map) {
  return !sqlite3_get_autocommit(map->db.handle);
}

static void abandon(vinsd_map_file *map, int code) {
  if (in_transaction(map)) vinsd_db_exec(&map->db, "ROLLBACK");
  if (vinsd_db_is_damage(code)) {
    map->damaged = true;
    sqlite3_db_config(map->db.handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
  }
  pthread_mutex_lock(&map->storage->lock);
  map->failure = code;
  map->retry_s = vinsd_writer_now_s() + RETRY_S;
  pthread_cond_broadcast(&map->storage->room);
  pthread_mutex_unlock(&map->storage->lock);
}

static int run_queue(vinsd_map_file *map) {
  vinsd_writes fresh = {0};
  pthread_mutex_lock(&map->storage->lock);
  vinsd_writes_move(&fresh, &map->queued);
  pthread_mutex_unlock(&map->storage->lock);

  int code = map->damaged ? SQLITE_CORRUPT : SQLITE_OK;
  if (code == SQLITE_OK && !in_transaction(map) && (fresh.first || map->uncommitted.first)) {
    code = vinsd_db_exec(&map->db, "BEGIN IMMEDIATE");
    if (code == SQLITE_OK) code = vinsd_writes_run(&map->uncommitted, &map->db);
  }
  if (code == SQLITE_OK) code = vinsd_writes_run(&fresh, &map->db);
  vinsd_writes_move(&map->uncommitted, &fresh);
  return code;
}

void vinsd_map_catch_up(vinsd_map_file *map) {
  int code = run_queue(map);
  if (code != SQLITE_OK) abandon(map, code);
}

static int replace_stand_in(vinsd_map_file *map) {
  const char *folder = map->storage->folder;
  vinsd_db real;
  int code = vinsd_file_create(folder, map->name);
  if (code != SQLITE_OK) return code;
  code = vinsd_file_open(&real, folder, map->name);
  if (code != SQLITE_OK) {
    vinsd_file_remove(folder, map->name);
    return code;
  }
  vinsd_db_close(&map->db);
  map->db = real;
  map->stand_in = false;
  map->inode = vinsd_file_look(folder, map->name).inode;
  return SQLITE_OK;
}

static int empty_log(vinsd_map_file *map) {
  if (in_transaction(map)) vinsd_db_exec(&map->db, "ROLLBACK");
  return sqlite3_wal_checkpoint_v2(map->db.handle, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
}

/* The log goes back into the open file, wherever that is now, so that none of it can be replayed
 * over another. A file that has only been moved away may still come back. */
static int disown_file(vinsd_map_file *map, bool replaced) {
  empty_log(map);
  if (replaced) {
    sqlite3_db_config(map->db.handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    vinsd_file_remove_log(map->storage->folder, map->name);
  }
  map->replaced = replaced;
  return SQLITE_READONLY_DBMOVED;
}

/* A map whose file was removed or replaced under it would otherwise seem to be stored. */
static int check_file(vinsd_map_file *map) {
  if (map->replaced) return SQLITE_READONLY_DBMOVED;
  vinsd_file_mark mark = vinsd_file_look(map->storage->folder, map->name);
  if (mark.inode != map->inode) return disown_file(map, mark.inode != 0);
  return mark.log_bytes > LOG_LIMIT_BYTES ? empty_log(map) : SQLITE_OK;
}

static int expire(vinsd_map_file *map, bool now) {
  double history_s = map->storage->pose_history_s;
  if (history_s <= 0 || (!now && vinsd_writer_now_s() < map->expire_s)) return SQLITE_OK;
  bool more = false;
  int code = vinsd_poses_expire(&map->db, history_s, &more);
  map->expire_s = more ? 0 : vinsd_writer_now_s() + EXPIRE_S;
  return code;
}

static bool changes_graph(const vinsd_writes *writes) {
  for (const vinsd_write *write = writes->first; write; write = write->next)
    if (write->sql >= SQL_PUT_KEYFRAME && write->sql <= SQL_REMOVE_FACTOR) return true;
  return false;
}

static void note_commit(vinsd_map_file *map) {
  vinsd_storage *storage = map->storage;
  if (map->uncommitted.first) vinsd_map_count(map, &map->db, changes_graph(&map->uncommitted));
  pthread_mutex_lock(&storage->lock);
  storage->commits += map->uncommitted.first != NULL;
  map->unwritten_bytes -= map->uncommitted.bytes;
  map->oldest_s = map->queued_since_s;
  pthread_cond_broadcast(&storage->room);
  pthread_mutex_unlock(&storage->lock);
  vinsd_writes_clear(&map->uncommitted);
}

/* After a failed sync, the kernel may count as written pages of the log that are not, and a second
 * sync would pass. So the log is copied into the main file instead. */
static int make_durable(vinsd_map_file *map) {
  int code = map->sync_failed ? empty_log(map) : vinsd_file_sync(&map->db);
  map->sync_failed = code != SQLITE_OK;
  return code;
}

static int note_log_pages(void *map, sqlite3 *db, const char *schema, int pages) {
  (void)db;
  (void)schema;
  ((vinsd_map_file *)map)->log_pages = pages;
  return SQLITE_OK;
}

/* The hook takes the place of SQLite's automatic checkpoint, whose failure nobody is told of. */
static int end_transaction(vinsd_map_file *map) {
  sqlite3_wal_hook(map->db.handle, note_log_pages, map);
  return vinsd_db_exec(&map->db, "COMMIT");
}

static int checkpoint(vinsd_map_file *map) {
  int code = sqlite3_wal_checkpoint(map->db.handle, NULL);
  map->log_pages = 0;
  if (code == SQLITE_OK || code == SQLITE_BUSY) return SQLITE_OK;
  map->sync_failed = true;
  return code;
}

static void note_success(vinsd_map_file *map) {
  pthread_mutex_lock(&map->storage->lock);
  map->failure = SQLITE_OK;
  pthread_mutex_unlock(&map->storage->lock);
}

int vinsd_map_commit(vinsd_map_file *map, bool sync) {
  vinsd_map_set_writing(map, true);
  int code = map->stand_in ? replace_stand_in(map) : check_file(map);
  if (code == SQLITE_OK) code = run_queue(map);
  if (code == SQLITE_OK && in_transaction(map)) code = expire(map, sync);
  if (code == SQLITE_OK && in_transaction(map)) code = end_transaction(map);
  if (code == SQLITE_OK) note_commit(map);
  if (code == SQLITE_OK && (sync || map->sync_failed)) code = make_durable(map);
  if (code == SQLITE_OK && map->log_pages >= CHECKPOINT_PAGES) code = checkpoint(map);
  if (code == SQLITE_OK) note_success(map);
  if (code != SQLITE_OK) abandon(map, code);
  /* The log may be what fills the disk, and once it is copied back its room is used again. */
  if (code == SQLITE_FULL || code == SQLITE_IOERR) checkpoint(map);
  vinsd_map_set_writing(map, false);
  return code;
}

vins_status vinsd_map_file_flush(vinsd_map_file *map, uint64_t *dropped, vins_error *error) {
  char problem[256];
  pthread_mutex_lock(&map->connection);
  int code = vinsd_map_commit(map, true);
  pthread_mutex_lock(&map->storage->lock);
  bool whole = code == SQLITE_OK && !map->graph_cut;
  uint64_t lost = dropped ? map->dropped - *dropped : 0;
  if (dropped && whole) *dropped = map->dropped;
  vinsd_map_describe_problem(map, problem, sizeof problem);
  if (code == SQLITE_OK) map->dropped_unflushed = 0;
  pthread_mutex_unlock(&map->storage->lock);
  pthread_mutex_unlock(&map->connection);
  if (!whole) return vins_fail(error, VINS_FAILED, "map '%s': %s", map->name, problem);
  if (!lost) return VINS_OK;
  return vins_fail(error, VINS_FAILED,
                   "map '%s': %" PRIu64 " writes were lost while the disk took no data", map->name,
                   lost);
}

/* ---- The thread ---- */

static double due_s(const vinsd_map_file *map) {
  if (!map->is_open) return INFINITY;
  if (map->failure != SQLITE_OK) return map->retry_s;
  if (map->unwritten_bytes) return map->oldest_s + (is_urgent(map) ? 0 : COMMIT_S);
  return map->holds ? INFINITY : map->used_s + IDLE_S;
}

/* Maps that nobody uses wait for a failed disk too, but only so many of them. */
static bool too_many_wait(const vinsd_storage *storage) {
  size_t bytes = 0;
  for (const vinsd_map_file *map = storage->maps; map; map = map->next)
    if (map->failure != SQLITE_OK && !map->users)
      bytes += map->unwritten_bytes + storage->queue_bytes / 32; /* and its connection */
  return bytes > 4 * storage->queue_bytes;
}

static void serve(vinsd_map_file *map) {
  pthread_mutex_lock(&map->connection);
  if (map->db.handle) {
    int code = vinsd_map_commit(map, false);
    pthread_mutex_lock(&map->storage->lock);
    bool idle = map->holds == 1 && (map->replaced || vinsd_writer_now_s() >= map->used_s + IDLE_S);
    bool hopeless = map->damaged || map->replaced;
    bool done = code == SQLITE_OK ? !map->unwritten_bytes : hopeless || too_many_wait(map->storage);
    pthread_mutex_unlock(&map->storage->lock);
    if (idle && done) {
      vinsd_map_disconnect(map);
      vinsd_map_survey(map, false, NULL);
    }
  }
  pthread_mutex_unlock(&map->connection);
}

static void wait_until(vinsd_storage *storage, double time_s) {
  struct timespec deadline = {(time_t)time_s, (long)(fmod(time_s, 1) * 1e9)};
  pthread_cond_timedwait(&storage->work, &storage->lock, &deadline);
}

static void *write_maps(void *context) {
  vinsd_storage *storage = context;
  if (storage->on_thread_start) storage->on_thread_start();
  pthread_mutex_lock(&storage->lock);
  while (!storage->stopping) {
    vinsd_map_file *first = storage->maps;
    for (vinsd_map_file *map = storage->maps; map; map = map->next)
      if (due_s(map) < due_s(first)) first = map;
    double now_s = vinsd_writer_now_s();
    if (!first || due_s(first) > now_s) {
      wait_until(storage, fmin(first ? due_s(first) : INFINITY, now_s + IDLE_S));
      continue;
    }
    first->holds++;
    pthread_mutex_unlock(&storage->lock);
    serve(first);
    pthread_mutex_lock(&storage->lock);
    vinsd_map_unhold_locked(first);
  }
  pthread_mutex_unlock(&storage->lock);
  return NULL;
}

bool vinsd_writer_start(vinsd_storage *storage) {
  storage->writer_started = pthread_create(&storage->writer, NULL, write_maps, storage) == 0;
  if (storage->writer_started) pthread_setname_np(storage->writer, "vinsd-storage");
  return storage->writer_started;
}

void vinsd_writer_stop(vinsd_storage *storage) {
  if (!storage->writer_started) return;
  pthread_mutex_lock(&storage->lock);
  storage->stopping = true;
  pthread_cond_signal(&storage->work);
  pthread_mutex_unlock(&storage->lock);
  pthread_join(storage->writer, NULL);
}
