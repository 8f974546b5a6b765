/* Exports in progress. Each is written whole to a nameless file, and then fetched in chunks, so a
 * slow client holds neither memory nor the map. */
#ifndef VINSD_DAEMON_MAP_EXPORT_H
#define VINSD_DAEMON_MAP_EXPORT_H

#include "proto/wire.h"
#include "storage/storage.h"

enum { VINSD_EXPORTS_AT_ONCE = 4 };

typedef struct {
  uint64_t id; /* zero while the slot is free */
  char map[VINSD_STORED_NAME_SIZE];
  pb_map_format format;
  int file;
  uint64_t size, used_ns;
} vinsd_export;

/* Zero it to start. */
typedef struct {
  vinsd_export slots[VINSD_EXPORTS_AT_ONCE];
} vinsd_exports;

/* An export ends with its last chunk. */
vins_status vinsd_exports_answer(vinsd_exports *exports, vinsd_storage *storage,
                                 const pb_export_map *request, pb_chunk **chunk, vinsd_arena *arena,
                                 vins_error *error);

/* Ends those that nobody has asked for in a minute. */
void vinsd_exports_expire(vinsd_exports *exports);
void vinsd_exports_clear(vinsd_exports *exports);

#endif
