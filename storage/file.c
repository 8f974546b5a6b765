#include "storage/file.h"

#include "storage/schema.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* A larger file has only its sessions and its graph checked as it opens, lest a robot wait for
 * minutes. Damage to the rest is then found when it is read. */
static const uint64_t WHOLE_CHECK_BYTES = UINT64_C(256) << 20;

/* With spilling off, a transaction touches the disk only as it commits, so reads inside it go on
 * when the disk is full. NORMAL survives a killed process; vinsd_file_sync covers a power cut. */
static const char WRITER_PRAGMAS[] =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -1024;"
    "PRAGMA cache_spill = OFF; PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF;"
    "PRAGMA journal_size_limit = 8388608";

vinsd_path vinsd_file_path(const char *folder, const char *name, const char *suffix) {
  vinsd_path path;
  snprintf(path.text, sizeof path.text, "%s/%s.db%s", folder, name, suffix);
  return path;
}

vinsd_file_mark vinsd_file_look(const char *folder, const char *name) {
  struct stat file, log;
  if (stat(vinsd_file_path(folder, name, "").text, &file) != 0) return (vinsd_file_mark){0};
  if (stat(vinsd_file_path(folder, name, "-wal").text, &log) != 0) log.st_size = 0;
  return (vinsd_file_mark){file.st_ino ? file.st_ino : 1, (uint64_t)file.st_size,
                           (uint64_t)log.st_size, file.st_mtim.tv_sec, file.st_mtim.tv_nsec};
}

static vins_status check_header(const char *path, const char *name, vins_error *error) {
  uint8_t header[100] = {0};
  int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  ssize_t size = file < 0 ? -1 : read(file, header, sizeof header);
  int cause = errno;
  if (file >= 0) close(file);
  if (size < 0)
    return vins_fail(error, VINS_FAILED, "%s.db cannot be read: %s", name, strerror(cause));
  if (size < (ssize_t)sizeof header || memcmp(header, "SQLite format 3", 16) != 0)
    return vins_fail(error, VINS_INVALID,
                     "%s.db is corrupt or foreign: it is not an SQLite database. It is left "
                     "untouched: move it away, or use another map name",
                     name);
  uint32_t id = 0;
  for (int i = 68; i < 72; i++) id = id << 8 | header[i];
  if (id == VINSD_APPLICATION_ID) return VINS_OK;
  return vins_fail(error, VINS_INVALID,
                   "%s.db is a foreign database, not a vinsd map (application_id 0x%08" PRIx32
                   "). It is left untouched: move it away, or use another map name",
                   name, id);
}

int vinsd_file_connect_immutable(vinsd_db *db, const char *path) {
  sqlite3_str *uri = sqlite3_str_new(NULL);
  sqlite3_str_appendall(uri, "file:");
  for (const char *c = path; *c; c++) sqlite3_str_appendf(uri, "%%%02x", (unsigned char)*c);
  sqlite3_str_appendall(uri, "?immutable=1");
  char *text = sqlite3_str_finish(uri);
  *db = (vinsd_db){0};
  int code =
      text ? vinsd_db_connect(db, text, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI) : SQLITE_NOMEM;
  sqlite3_free(text);
  return code;
}

/* A full disk has no room for the log's shared index. An exclusive connection keeps its own. */
static int reconnect_exclusive(vinsd_db *db, const char *path) {
  vinsd_db_close(db);
  int code = vinsd_db_connect(db, path, SQLITE_OPEN_READWRITE);
  return code == SQLITE_OK ? vinsd_db_exec(db, "PRAGMA locking_mode = EXCLUSIVE") : code;
}

static int read_version(vinsd_db *db, const char *path, bool has_log, int64_t *version) {
  int code = has_log ? vinsd_db_connect(db, path, SQLITE_OPEN_READONLY)
                     : vinsd_file_connect_immutable(db, path);
  if (code == SQLITE_OK) code = vinsd_db_integer(db, "PRAGMA user_version", version);
  if (!has_log || code == SQLITE_OK || vinsd_db_is_damage(code)) return code;
  code = reconnect_exclusive(db, path);
  if (code != SQLITE_OK) return code;
  sqlite3_db_config(db->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
  return vinsd_db_integer(db, "PRAGMA user_version", version);
}

static int note_complaint(void *sound, int count, char **values, char **names) {
  (void)names;
  if (count != 1 || !values[0] || strcmp(values[0], "ok") != 0) *(bool *)sound = false;
  return 0;
}

static int check_pages(vinsd_db *db, uint64_t bytes) {
  const char *check = bytes <= WHOLE_CHECK_BYTES
                          ? "PRAGMA quick_check(1)"
                          : "PRAGMA quick_check(sessions); PRAGMA quick_check(nodes);"
                            "PRAGMA quick_check(factors)";
  bool sound = true;
  int code = sqlite3_exec(db->handle, check, note_complaint, &sound, NULL);
  return sound && code != SQLITE_ERROR ? code : SQLITE_CORRUPT;
}

static vins_status refuse(const char *name, int code, int64_t version, vins_error *error) {
  int latest = vinsd_schema_current().version;
  if (version > latest)
    return vins_fail(error, VINS_INVALID,
                     "%s.db was written by a newer vinsd: its format is version %" PRId64
                     ", and this one reads up to %d. It is left untouched: upgrade vinsd",
                     name, version, latest);
  if (!vinsd_db_is_damage(code) && code != SQLITE_ERROR) return vinsd_db_fail(error, name, code);
  return vins_fail(error, VINS_INVALID,
                   "%s.db is corrupt: its pages or its tables are not a map's. It is left "
                   "untouched: restore a backup, or use another map name",
                   name);
}

vins_status vinsd_file_examine(vinsd_db *db, const char *folder, const char *name, bool thorough,
                               vins_error *error) {
  vinsd_path path = vinsd_file_path(folder, name, "");
  vins_status status = check_header(path.text, name, error);
  if (status != VINS_OK) return status;
  vinsd_file_mark mark = vinsd_file_look(folder, name);
  vinsd_schema schema = vinsd_schema_current();
  int64_t version = 0;
  int code = read_version(db, path.text, mark.log_bytes > 0, &version);
  if (code == SQLITE_OK && (version < 1 || version > schema.version)) code = SQLITE_CORRUPT;
  if (code == SQLITE_OK) code = vinsd_schema_verify(db, (vinsd_schema){schema.steps, (int)version});
  if (code == SQLITE_OK && thorough) code = check_pages(db, mark.bytes);
  if (code == SQLITE_OK) return VINS_OK;
  vinsd_db_close(db);
  return refuse(name, code, version, error);
}

static int sync_folder(const char *folder) {
  int file = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (file < 0) return errno;
  int cause = fsync(file) == 0 || errno == EINVAL ? 0 : errno;
  close(file);
  return cause;
}

static void remove_side_files(const char *folder, const char *name, const char *draft) {
  static const char *const suffixes[] = {"-wal", "-shm", "-journal"};
  for (size_t i = 0; i < sizeof suffixes / sizeof *suffixes; i++) {
    char suffix[32];
    snprintf(suffix, sizeof suffix, "%s%s", draft, suffixes[i]);
    unlink(vinsd_file_path(folder, name, suffix).text);
  }
}

static int write_empty_map(const char *path) {
  char pragmas[96];
  snprintf(pragmas, sizeof pragmas, "PRAGMA page_size = %d; PRAGMA journal_mode = MEMORY",
           VINSD_PAGE_BYTES);
  vinsd_db db;
  int code = vinsd_db_connect(&db, path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE);
  if (code == SQLITE_OK) code = vinsd_db_exec(&db, pragmas);
  if (code == SQLITE_OK) code = vinsd_schema_migrate(&db, vinsd_schema_current());
  if (code == SQLITE_OK) code = vinsd_db_exec(&db, "PRAGMA journal_mode = WAL");
  vinsd_db_close(&db);
  return code;
}

int vinsd_file_create(const char *folder, const char *name) {
  vinsd_path draft = vinsd_file_path(folder, name, ".new");
  unlink(draft.text);
  remove_side_files(folder, name, ".new");
  int code = write_empty_map(draft.text);
  if (code == SQLITE_OK && vinsd_file_look(folder, name).inode) code = SQLITE_CANTOPEN;
  if (code == SQLITE_OK) {
    remove_side_files(folder, name, ""); /* the log of a removed namesake would be replayed */
    if (rename(draft.text, vinsd_file_path(folder, name, "").text) != 0) code = SQLITE_IOERR;
    sync_folder(folder);
  }
  unlink(draft.text);
  remove_side_files(folder, name, ".new");
  return code;
}

int vinsd_file_open(vinsd_db *db, const char *folder, const char *name) {
  vinsd_path path = vinsd_file_path(folder, name, "");
  int code = vinsd_db_connect(db, path.text, SQLITE_OPEN_READWRITE);
  if (code == SQLITE_OK) code = vinsd_db_exec(db, WRITER_PRAGMAS);
  if (code == SQLITE_IOERR || code == SQLITE_FULL) {
    code = reconnect_exclusive(db, path.text);
    if (code == SQLITE_OK) code = vinsd_db_exec(db, WRITER_PRAGMAS);
  }
  if ((code == SQLITE_CANTOPEN || code == SQLITE_READONLY) &&
      vinsd_file_look(folder, name).log_bytes == 0) {
    vinsd_db_close(db); /* a read-only disk: the map can still be read */
    code = vinsd_file_connect_immutable(db, path.text);
  }
  if (code == SQLITE_OK) code = vinsd_schema_migrate(db, vinsd_schema_current());
  if (code != SQLITE_OK) vinsd_db_close(db);
  return code;
}

int vinsd_file_open_stand_in(vinsd_db *db) {
  int code = vinsd_db_connect(db, ":memory:", SQLITE_OPEN_READWRITE);
  if (code == SQLITE_OK) code = vinsd_schema_migrate(db, vinsd_schema_current());
  if (code != SQLITE_OK) vinsd_db_close(db);
  return code;
}

/* Checkpoints sync the main file themselves, so the log is all that can be unsynced. */
int vinsd_file_sync(vinsd_db *db) {
  sqlite3_file *log = NULL;
  int code = sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_JOURNAL_POINTER, &log);
  if (code != SQLITE_OK || !log || !log->pMethods) return code;
  return log->pMethods->xSync(log, SQLITE_SYNC_NORMAL) & 0xff;
}

void vinsd_file_remove_log(const char *folder, const char *name) {
  remove_side_files(folder, name, "");
  sync_folder(folder);
}

int vinsd_file_remove(const char *folder, const char *name) {
  if (unlink(vinsd_file_path(folder, name, "").text) != 0 && errno != ENOENT) return errno;
  remove_side_files(folder, name, "");
  return sync_folder(folder);
}
