/* A list of statements with their values, waiting to be run. */
#ifndef VINSD_STORAGE_WRITES_H
#define VINSD_STORAGE_WRITES_H

#include "storage/database.h"

typedef struct vinsd_write {
  struct vinsd_write *next;
  size_t bytes;
  vinsd_sql sql;
  int count;
  vinsd_value values[]; /* followed by the bytes that they point to */
} vinsd_write;

/* Zero it to start. */
typedef struct {
  vinsd_write *first, *last;
  size_t count, bytes;
  bool incomplete; /* an addition failed for want of memory */
} vinsd_writes;

/* Copies the values. */
void vinsd_writes_add(vinsd_writes *writes, vinsd_sql sql, const vinsd_value *values, int count);

/* Moves all of `from` to the end of `to`. */
void vinsd_writes_move(vinsd_writes *to, vinsd_writes *from);

/* Returns the first result that is not SQLITE_OK. */
int vinsd_writes_run(const vinsd_writes *writes, vinsd_db *db);

void vinsd_writes_clear(vinsd_writes *writes);

#endif
