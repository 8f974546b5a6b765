#include "daemon/map_export.h"

#include "estimator/core/error.h"
#include "estimator/map/export.h"
#include "storage/graph.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

enum { CHUNK_BYTES = 1 << 20 };
static const uint64_t ABANDONED_NS = UINT64_C(60000000000);

static void end(vinsd_export *export) {
  if (export->id) close(export->file);
  export->id = 0;
}

void vinsd_exports_clear(vinsd_exports *exports) {
  for (int i = 0; i < VINSD_EXPORTS_AT_ONCE; i++) end(&exports->slots[i]);
}

void vinsd_exports_expire(vinsd_exports *exports) {
  for (int i = 0; i < VINSD_EXPORTS_AT_ONCE; i++)
    if (uv_hrtime() - exports->slots[i].used_ns > ABANDONED_NS) end(&exports->slots[i]);
}

static bool write_stream(void *stream, const void *bytes, size_t size) {
  return fwrite(bytes, 1, size, stream) == size;
}

static vins_status convert(const vins_store *store, pb_map_format format, int file,
                           vins_error *error) {
  int copy = dup(file);
  FILE *stream = copy < 0 ? NULL : fdopen(copy, "wb");
  if (!stream) {
    if (copy >= 0) close(copy);
    return vins_fail(error, VINS_FAILED, "the export cannot be begun: %s", strerror(errno));
  }
  vins_sink sink = {stream, write_stream};
  vins_status status = format == PB_ENUM(MAP_FORMAT, PLY) ? vins_export_ply(store, sink, error)
                                                          : vins_export_g2o(store, sink, error);
  bool failed = ferror(stream);
  if (fclose(stream) != 0 || failed)
    return vins_fail(error, VINS_FAILED, "the data directory cannot take the export: %s",
                     strerror(errno));
  return status;
}

static vins_status write_file(vinsd_storage *storage, const pb_export_map *request, int *file,
                              vins_error *error) {
  vinsd_snapshot *snapshot = NULL;
  vins_status status = vinsd_snapshot_take(storage, request->map, true, &snapshot, error);
  if (status != VINS_OK) return status;
  if (request->format == PB_ENUM(MAP_FORMAT, DATABASE)) {
    status = vinsd_snapshot_copy(snapshot, file, error);
  } else if ((status = vinsd_storage_scratch(storage, file, error)) == VINS_OK) {
    status = convert(vinsd_snapshot_store(snapshot), request->format, *file, error);
    if (status != VINS_OK) close(*file);
  }
  vinsd_snapshot_free(snapshot);
  return status;
}

static vins_status begin(vinsd_export *export, vinsd_storage *storage, const pb_export_map *request,
                         vins_error *error) {
  if ((unsigned)request->format > PB_ENUM(MAP_FORMAT, G2O))
    return vins_fail(error, VINS_INVALID, "there is no map format %d", (int)request->format);
  int file = -1;
  vins_status status = write_file(storage, request, &file, error);
  if (status != VINS_OK) return status;
  /* The id only tells exports apart: the right to one comes with the right to its map. */
  *export = (vinsd_export){.id = uv_hrtime() | 1,
                           .format = request->format,
                           .file = file,
                           .size = (uint64_t)lseek(file, 0, SEEK_END)};
  snprintf(export->map, sizeof export->map, "%s", request->map);
  return VINS_OK;
}

static vins_status read_chunk(vinsd_export *export, uint64_t offset, pb_chunk *chunk,
                              vinsd_arena *arena, vins_error *error) {
  if (offset > export->size)
    return vins_fail(error, VINS_INVALID,
                     "offset %" PRIu64 " is past the export's %" PRIu64 " bytes", offset,
                     export->size);
  size_t size = export->size - offset < CHUNK_BYTES ? export->size - offset : CHUNK_BYTES;
  uint8_t *data = vinsd_arena_array(arena, size + 1, 1);
  if (!chunk || !data) return vins_fail(error, VINS_NO_MEMORY, "no memory for the chunk");
  if (pread(export->file, data, size, (off_t)offset) != (ssize_t)size)
    return vins_fail(error, VINS_FAILED, "the export cannot be read back: %s", strerror(errno));
  chunk->snapshot = export->id;
  chunk->size = export->size;
  chunk->data = (ProtobufCBinaryData){size, data};
  export->used_ns = uv_hrtime();
  if (offset + size == export->size) end(export);
  return VINS_OK;
}

vins_status vinsd_exports_answer(vinsd_exports *exports, vinsd_storage *storage,
                                 const pb_export_map *request, pb_chunk **chunk, vinsd_arena *arena,
                                 vins_error *error) {
  vinsd_export *export = NULL;
  for (int i = 0; i < VINSD_EXPORTS_AT_ONCE; i++)
    if (exports->slots[i].id == request->snapshot) export = &exports->slots[i];
  if (request->snapshot) {
    if (!export || export->format != request->format || strcmp(export->map, request->map) != 0)
      return vins_fail(error, VINS_NOT_FOUND,
                       "this export of map '%s' has ended or lapsed: begin again", request->map);
  } else if (!export) {
    return vins_fail(error, VINS_LIMIT,
                     "%d exports are in progress, which is the limit: try again in a minute",
                     VINSD_EXPORTS_AT_ONCE);
  }
  vins_status status = request->snapshot ? VINS_OK : begin(export, storage, request, error);
  if (status != VINS_OK) return status;
  *chunk = PB_NEW(arena, chunk);
  status = read_chunk(export, request->offset, *chunk, arena, error);
  if (status != VINS_OK && !request->snapshot) end(export);
  return status;
}
