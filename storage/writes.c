#include "storage/writes.h"

#include <stdlib.h>
#include <string.h>

void vinsd_writes_add(vinsd_writes *writes, vinsd_sql sql, const vinsd_value *values, int count) {
  size_t bytes = sizeof(vinsd_write) + (size_t)count * sizeof *values;
  for (int i = 0; i < count; i++) bytes += values[i].size;
  vinsd_write *write = malloc(bytes);
  if (!write) {
    writes->incomplete = true;
    return;
  }
  *write = (vinsd_write){.bytes = bytes, .sql = sql, .count = count};
  uint8_t *copy = (uint8_t *)(write->values + count);
  for (int i = 0; i < count; i++) {
    write->values[i] = values[i];
    if (values[i].size) write->values[i].bytes = memcpy(copy, values[i].bytes, values[i].size);
    copy += values[i].size;
  }
  vinsd_writes_move(writes, &(vinsd_writes){write, write, 1, bytes, false});
}

void vinsd_writes_move(vinsd_writes *to, vinsd_writes *from) {
  if (from->first) {
    *(to->last ? &to->last->next : &to->first) = from->first;
    to->last = from->last;
  }
  to->count += from->count;
  to->bytes += from->bytes;
  *from = (vinsd_writes){0};
}

int vinsd_writes_run(const vinsd_writes *writes, vinsd_db *db) {
  int code = SQLITE_OK;
  for (const vinsd_write *write = writes->first; write && code == SQLITE_OK; write = write->next)
    code = vinsd_db_run(db, write->sql, write->values, write->count);
  return code;
}

void vinsd_writes_clear(vinsd_writes *writes) {
  for (vinsd_write *write = writes->first, *next = NULL; write; write = next) {
    next = write->next;
    free(write);
  }
  *writes = (vinsd_writes){0};
}
