#include "storage/database.h"

static const char *const TEXTS[SQL_COUNT] = {
#define SQL(name, text) (text),
#include "storage/statements.def"
};

int vinsd_db_connect(vinsd_db *db, const char *path, int flags) {
  *db = (vinsd_db){0};
  int code = sqlite3_open_v2(path, &db->handle, flags | SQLITE_OPEN_NOMUTEX, NULL);
  if (code != SQLITE_OK) return code;
  sqlite3_db_config(db->handle, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL);
  sqlite3_db_config(db->handle, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
  sqlite3_db_config(db->handle, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
  sqlite3_limit(db->handle, SQLITE_LIMIT_LENGTH, 256 << 20);
  sqlite3_busy_timeout(db->handle, 200);
  return SQLITE_OK;
}

void vinsd_db_close(vinsd_db *db) {
  for (int i = 0; i < SQL_COUNT; i++) sqlite3_finalize(db->statements[i]);
  sqlite3_close(db->handle);
  *db = (vinsd_db){0};
}

int vinsd_db_exec(vinsd_db *db, const char *sql) {
  return sqlite3_exec(db->handle, sql, NULL, NULL, NULL);
}

int vinsd_db_integer(vinsd_db *db, const char *sql, int64_t *value) {
  sqlite3_stmt *rows = NULL;
  int code = sqlite3_prepare_v2(db->handle, sql, -1, &rows, NULL);
  if (code == SQLITE_OK) code = sqlite3_step(rows);
  *value = code == SQLITE_ROW ? sqlite3_column_int64(rows, 0) : 0;
  sqlite3_finalize(rows);
  return code == SQLITE_ROW || code == SQLITE_DONE ? SQLITE_OK : code;
}

static int bind(sqlite3_stmt *statement, int index, vinsd_value value) {
  const void *bytes = value.size ? value.bytes : ""; /* a null pointer would bind NULL */
  switch (value.type) {
  case SQLITE_INTEGER: return sqlite3_bind_int64(statement, index, value.integer);
  case SQLITE_BLOB: return sqlite3_bind_blob64(statement, index, bytes, value.size, SQLITE_STATIC);
  case SQLITE_TEXT:
    return sqlite3_bind_text64(statement, index, bytes, value.size, SQLITE_STATIC, SQLITE_UTF8);
  default: return sqlite3_bind_null(statement, index);
  }
}

int vinsd_db_query(vinsd_db *db, sqlite3_stmt **rows, vinsd_sql sql, const vinsd_value *values,
                   int count) {
  int code = SQLITE_OK;
  if (!db->statements[sql])
    code = sqlite3_prepare_v3(db->handle, TEXTS[sql], -1, SQLITE_PREPARE_PERSISTENT,
                              &db->statements[sql], NULL);
  *rows = db->statements[sql];
  for (int i = 0; i < count && code == SQLITE_OK; i++) code = bind(*rows, i + 1, values[i]);
  return code == SQLITE_OK ? sqlite3_step(*rows) : code;
}

int vinsd_db_run(vinsd_db *db, vinsd_sql sql, const vinsd_value *values, int count) {
  sqlite3_stmt *rows = NULL;
  int code = vinsd_db_query(db, &rows, sql, values, count);
  sqlite3_reset(rows);
  return code == SQLITE_DONE ? SQLITE_OK : code;
}

size_t vinsd_db_blob_size(sqlite3_stmt *rows, int column) {
  return sqlite3_column_blob(rows, column) ? (size_t)sqlite3_column_bytes(rows, column) : 0;
}

bool vinsd_db_is_damage(int code) { return code == SQLITE_CORRUPT || code == SQLITE_NOTADB; }

vins_status vinsd_db_fail(vins_error *error, const char *map, int code) {
  vins_status status = code == SQLITE_NOMEM ? VINS_NO_MEMORY : VINS_FAILED;
  return vins_fail(error, status, "map '%s' %s: %s", map,
                   vinsd_db_is_damage(code) ? "is corrupt" : "cannot be read",
                   sqlite3_errstr(code));
}
