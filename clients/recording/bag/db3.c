/* A ROS 2 bag's SQLite file. It is never written to. */
#include "clients/recording/bag/salvage.h"

#include <fcntl.h>
#include <limits.h>
#include <sqlite3.h>
#include <sys/stat.h>

typedef struct {
  vinsd_part base;
  vinsd_part_origin origin;
  sqlite3 *db;
  sqlite3_stmt *next; /* NULL if the file is cut short, and read by `salvage` */
  double last_id;
  vinsd_salvage salvage;
} db3;

static span column(sqlite3_stmt *row, int index) {
  const void *data = sqlite3_column_blob(row, index);
  return span_of(data, (size_t)sqlite3_column_bytes(row, index));
}

/* VINS_INVALID where SQLite can go no further. */
static vins_status next_row(db3 *self, const char *topic, vinsd_cursor *cursor,
                            vinsd_message *message) {
  for (;;) {
    sqlite3_reset(self->next);
    sqlite3_bind_int64(self->next, 1, (int64_t)cursor->row);
    sqlite3_bind_text(self->next, 2, topic, -1, SQLITE_STATIC);
    int code = sqlite3_step(self->next);
    if (code == SQLITE_DONE) return VINS_NOT_FOUND;
    int64_t id = code == SQLITE_ROW ? sqlite3_column_int64(self->next, 0) : -1;
    if (id < (int64_t)cursor->row || id == INT64_MAX) return VINS_INVALID;
    cursor->row = (uint64_t)id + 1, cursor->progress = (double)id / self->last_id;
    *message =
        (vinsd_message){vinsd_part_topic(&self->base, sqlite3_column_int64(self->next, 1), topic),
                        column(self->next, 3), sqlite3_column_int64(self->next, 2)};
    if (message->topic) return VINS_OK;
  }
}

static vins_status next_message(vinsd_part *part, const char *topic, vinsd_cursor *cursor,
                                vinsd_message *message, vins_error *error) {
  (void)error;
  db3 *self = (db3 *)part;
  if (self->next && cursor->outer == 0) {
    vins_status status = next_row(self, topic, cursor, message);
    if (status != VINS_INVALID) return status;
    vinsd_notify(self->origin.notices, "recording_damaged",
                 "%s is damaged: the messages on pages that cannot be read are dropped",
                 self->origin.name);
  }
  return vinsd_salvage_next(&self->salvage, part, topic, cursor, message) ? VINS_OK
                                                                          : VINS_NOT_FOUND;
}

/* A recorder that was killed leaves its last messages in a log beside the file. Without one, the
 * file is opened as immutable, which takes no locks and works on media that are read-only. */
static int open_database(db3 *self) {
  char log[PATH_MAX + 8];
  struct stat info;
  snprintf(log, sizeof log, "%s-wal", self->origin.path);
  bool logged = stat(log, &info) == 0 && info.st_size > 0;
  if (logged) self->salvage.cut_short = false, vinsd_notify_cut_short(self->origin);
  sqlite3_str *uri = sqlite3_str_new(NULL);
  sqlite3_str_appendall(uri, "file:");
  for (const char *c = self->origin.path; *c; c++)
    sqlite3_str_appendf(uri, "%%%02x", (unsigned char)*c);
  if (!logged) sqlite3_str_appendall(uri, "?immutable=1");
  char *text = sqlite3_str_finish(uri);
  int code = text ? sqlite3_open_v2(text, &self->db, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL)
                  : SQLITE_NOMEM;
  sqlite3_free(text);
  if (code != SQLITE_OK) return code;
  sqlite3_db_config(self->db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
  /* This one has SQLite accept a file that is shorter than its header says. */
  sqlite3_db_config(self->db, SQLITE_DBCONFIG_WRITABLE_SCHEMA, self->salvage.cut_short, NULL);
  return SQLITE_OK;
}

/* A table that has grown has pages late in the file, which may be lost. */
static int read_topics(db3 *self) {
  sqlite3_stmt *rows;
  int code = sqlite3_prepare_v2(self->db, "SELECT id, name, type FROM topics", -1, &rows, NULL);
  if (code != SQLITE_OK) return code;
  while (sqlite3_step(rows) == SQLITE_ROW)
    vinsd_part_add_topic(&self->base, sqlite3_column_int64(rows, 0), column(rows, 1),
                         vinsd_topic_type_of(column(rows, 2)), true);
  code = sqlite3_finalize(rows);
  return self->base.topic_count > 0 ? SQLITE_OK : code;
}

static int prepare_messages(db3 *self) {
  sqlite3_stmt *last;
  int code = sqlite3_prepare_v2(self->db, "SELECT max(rowid) FROM messages", -1, &last, NULL);
  if (code != SQLITE_OK) return code;
  self->last_id = 1 + (sqlite3_step(last) == SQLITE_ROW ? sqlite3_column_double(last, 0) : 0);
  sqlite3_finalize(last);
  return sqlite3_prepare_v2(
      self->db,
      "SELECT rowid, topic_id, timestamp, data FROM messages NOT INDEXED "
      "WHERE rowid >= ?1 AND topic_id IN (SELECT id FROM topics WHERE name = ?2) "
      "ORDER BY rowid LIMIT 1",
      -1, &self->next, NULL);
}

static void free_db3(vinsd_part *part) {
  db3 *self = (db3 *)part;
  sqlite3_finalize(self->next);
  sqlite3_close(self->db);
  vinsd_salvage_release(&self->salvage);
  free(self);
}

static const char *cause_of(const db3 *self, int code) {
  if (self->salvage.cut_short && code == SQLITE_CORRUPT)
    return "the names of its topics lie past the cut";
  return self->db ? sqlite3_errmsg(self->db) : sqlite3_errstr(code);
}

vinsd_part *vinsd_db3_open(vinsd_part_origin origin, vins_error *error) {
  db3 *self = calloc(1, sizeof *self);
  if (!self) return (void)vinsd_out_of_memory(error), NULL;
  self->base.next = next_message, self->base.free = free_db3, self->origin = origin;
  int code = vinsd_salvage_start(&self->salvage, open(origin.path, O_RDONLY | O_CLOEXEC))
                 ? open_database(self)
                 : SQLITE_NOMEM;
  if (code == SQLITE_OK) code = read_topics(self);
  if (code == SQLITE_OK && !self->salvage.cut_short) code = prepare_messages(self);
  if (self->salvage.cut_short) vinsd_notify_cut_short(origin);
  if (code == SQLITE_OK) return &self->base;
  vins_error_set(error, VINS_INVALID, "%s is not a ROS 2 bag that can be read: %s", origin.name,
                 cause_of(self, code));
  free_db3(&self->base);
  return NULL;
}
