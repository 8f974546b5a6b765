/* One SQLite connection to a map, with its prepared statements. One thread at a time. */
#ifndef VINSD_STORAGE_DATABASE_H
#define VINSD_STORAGE_DATABASE_H

#include "estimator/core/error.h"

#include <sqlite3.h>

typedef enum {
#define SQL(name, text) SQL_##name,
#include "storage/statements.def"
  SQL_COUNT
} vinsd_sql;

typedef struct {
  sqlite3 *handle; /* NULL while closed */
  sqlite3_stmt *statements[SQL_COUNT];
} vinsd_db;

typedef struct {
  int type; /* SQLITE_INTEGER, SQLITE_BLOB, SQLITE_TEXT or SQLITE_NULL */
  int64_t integer;
  const void *bytes;
  size_t size;
} vinsd_value;

#define SQL_INT(value) ((vinsd_value){.type = SQLITE_INTEGER, .integer = (int64_t)(value)})
#define SQL_BLOB(data, count) ((vinsd_value){.type = SQLITE_BLOB, .bytes = (data), .size = (count)})
#define SQL_TEXT(text) ((vinsd_value){.type = SQLITE_TEXT, .bytes = (text), .size = strlen(text)})
#define SQL_NULL ((vinsd_value){.type = SQLITE_NULL})
/* The two arguments `values, count`. */
#define SQL_VALUES(...)                                                                            \
  (const vinsd_value[]){__VA_ARGS__},                                                              \
      (int)(sizeof((vinsd_value[]){__VA_ARGS__}) / sizeof(vinsd_value))

/* Functions that return an int return SQLite's result code. */

/* Opens a connection that does not trust its file. Close it whatever the result. */
int vinsd_db_connect(vinsd_db *db, const char *path, int flags);
void vinsd_db_close(vinsd_db *db);

int vinsd_db_exec(vinsd_db *db, const char *sql);

/* For a query that yields one integer. */
int vinsd_db_integer(vinsd_db *db, const char *sql, int64_t *value);

/* Binds the values, which must outlive the query, and takes the first step: SQLITE_ROW, SQLITE_DONE
 * or a failure. Whatever the result, call sqlite3_reset on `*rows` when done. */
int vinsd_db_query(vinsd_db *db, sqlite3_stmt **rows, vinsd_sql sql, const vinsd_value *values,
                   int count);

/* For a statement that yields no rows. */
int vinsd_db_run(vinsd_db *db, vinsd_sql sql, const vinsd_value *values, int count);

/* The two arguments `bytes, size`, from a column of the current row. */
#define SQL_COLUMN_BLOB(rows, column)                                                              \
  sqlite3_column_blob(rows, column), vinsd_db_blob_size(rows, column)
size_t vinsd_db_blob_size(sqlite3_stmt *rows, int column);

/* Whether the code speaks of the file's content, and not of the disk or of memory. */
bool vinsd_db_is_damage(int code);

/* Fills `error` with "map 'NAME' cannot be read: why". */
vins_status vinsd_db_fail(vins_error *error, const char *map, int code);

#endif
