#include "clients/recording/bag/chunked.h"

#include "clients/recording/bag/inflate.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

enum {
  PEEK = 4096,
  TAIL = 64,
  CHUNK_HEADER_MAX = 96,
  SEARCH_STEP = 1 << 16,
  BLOCKS = 24, /* the sensors' cursors are a few frames apart, and share what they unpack */
  CACHE_BYTES = 32 << 20,
  SURVEY_BYTES = 64 << 20, /* a file with no summary is searched for topics this much at a time */
  SCHEMAS = 1 << 16,
};

/* The records that one record of the file stands for: a chunk's, or itself. */
typedef struct {
  uint64_t offset, next_offset; /* 0 for an unused block */
  uint64_t used;                /* when it was last wanted */
  vinsd_bytes records;
} block;

typedef struct {
  vinsd_part base;
  const vinsd_chunked_format *format;
  vinsd_part_origin origin;
  int file;
  uint64_t size, clock;
  uint64_t damaged_offset;          /* the furthest that has been told of */
  uint64_t searched_from, found_at; /* the last search for a chunk, which each sensor repeats */
  bool closed;
  vinsd_bytes raw;
  block blocks[BLOCKS];
  uint8_t schema_type[SCHEMAS];
} chunked;

/* ---- Blocks ---- */

static vins_status read_raw(chunked *self, uint64_t offset, uint64_t size, span *out,
                            vins_error *error) {
  if (size > self->size - offset) size = self->size - offset;
  if (size > VINSD_INFLATED_MAX) size = VINSD_INFLATED_MAX;
  if (!vinsd_bytes_reserve(&self->raw, size)) return vinsd_out_of_memory(error);
  ssize_t count = pread(self->file, self->raw.data, size, (off_t)offset);
  if (count < 0)
    return vins_fail(error, VINS_FAILED, "cannot read %s: %s", self->origin.name, strerror(errno));
  *out = span_of(self->raw.data, (size_t)count);
  return VINS_OK;
}

static block *least_recent(chunked *self, const block *spared, bool holding_memory) {
  block *found = NULL;
  for (block *b = self->blocks; b < self->blocks + BLOCKS; b++)
    if (b != spared && (!holding_memory || b->records.data) && (!found || b->used < found->used))
      found = b;
  return found;
}

static void trim_cache(chunked *self, const block *spared) {
  size_t total = 0;
  for (const block *b = self->blocks; b < self->blocks + BLOCKS; b++) total += b->records.capacity;
  for (block *b; total > CACHE_BYTES && (b = least_recent(self, spared, true)); *b = (block){0})
    total -= b->records.capacity, free(b->records.data);
}

/* The end of a file that was never closed has been told of already. */
static void tell_of_damage(chunked *self, uint64_t offset, uint64_t next_offset) {
  if (offset <= self->damaged_offset || (!self->closed && next_offset == self->size)) return;
  self->damaged_offset = offset;
  vinsd_notify(self->origin.notices, "recording_damaged",
               "%s is damaged: what lies between bytes %llu and %llu is dropped", self->origin.name,
               (unsigned long long)offset, (unsigned long long)next_offset);
}

static vins_status unpack(chunked *self, block *b, span raw, vins_error *error) {
  vinsd_record record = self->format->parse(raw);
  if (record.kind != VINSD_RECORD_CHUNK) record = (vinsd_record){.size = record.size, .body = raw};
  vins_status status = vinsd_inflate(&b->records, record.method, record.body);
  if (status == VINS_NO_MEMORY) return vinsd_out_of_memory(error);
  if ((status == VINS_LIMIT || status == VINS_NOT_FOUND) && !self->origin.proven)
    return vins_fail(error, VINS_INVALID,
                     "%s has a chunk %s: convert it, with 'mcap compress' or 'rosbag compress'",
                     self->origin.name,
                     status == VINS_LIMIT ? "of over 256 MB"
                                          : "in a compression other than bz2, lz4 and zstd");
  bool whole = record.size <= raw.size;
  bool sound = status == VINS_OK &&
               (!record.crc || record.crc == crc32_z(0, b->records.data, b->records.size));
  self->origin.proven |= sound && record.kind == VINSD_RECORD_CHUNK;
  if (whole && !sound) b->records.size = 0;
  if (!whole || !sound) tell_of_damage(self, b->offset, b->next_offset);
  return VINS_OK;
}

static block *find_block(chunked *self, uint64_t offset) {
  for (block *b = self->blocks; b < self->blocks + BLOCKS; b++)
    if (b->offset == offset) return b->used = ++self->clock, b;
  return NULL;
}

/* No record starts with a zero, of which damage often leaves a great many. */
static bool starts_chunk(const chunked *self, span bytes) {
  return bytes.data[0] && self->format->parse(span_take(&bytes, CHUNK_HEADER_MAX)).coherent;
}

/* Where to go on after a record whose length is in doubt: at the next chunk, or else the end. */
static vins_status find_next_chunk(chunked *self, uint64_t offset, uint64_t *next_offset,
                                   vins_error *error) {
  uint64_t at = self->searched_from == offset ? self->found_at : offset + 1;
  for (span window = {0}; at < self->size; at++, span_take(&window, 1)) {
    if (window.size < CHUNK_HEADER_MAX) {
      vins_status status = read_raw(self, at, SEARCH_STEP, &window, error);
      if (status != VINS_OK) return status;
    }
    if (window.size > 0 && starts_chunk(self, window)) break;
  }
  self->searched_from = offset, self->found_at = *next_offset = at;
  return VINS_OK;
}

/* Gives the block at `*offset`, or NULL having moved past a record that is of no interest. */
static vins_status load_block(chunked *self, uint64_t *offset, block **out, vins_error *error) {
  if ((*out = find_block(self, *offset))) return VINS_OK;
  span raw;
  vins_status status = read_raw(self, *offset, PEEK, &raw, error);
  if (status != VINS_OK) return status;
  vinsd_record record = self->format->parse(raw);
  bool sound = record.size <= self->size - *offset && record.kind != VINSD_RECORD_DAMAGED;
  uint64_t next_offset =
      sound && record.kind != VINSD_RECORD_END ? *offset + record.size : self->size;
  if (!sound && (status = find_next_chunk(self, *offset, &next_offset, error)) != VINS_OK)
    return status;
  if (record.kind == VINSD_RECORD_OTHER || record.kind == VINSD_RECORD_END ||
      record.kind == VINSD_RECORD_DAMAGED) {
    if (!sound) tell_of_damage(self, *offset, next_offset);
    return *offset = next_offset, VINS_OK;
  }
  block *b = *out = least_recent(self, NULL, false);
  b->offset = *offset, b->next_offset = next_offset, b->used = ++self->clock, b->records.size = 0;
  status = read_raw(self, *offset, next_offset - *offset, &raw, error);
  if (status == VINS_OK) status = unpack(self, b, raw, error);
  trim_cache(self, b);
  return status;
}

/* ---- Records ---- */

/* VINS_NOT_FOUND at the end of the file. */
static vins_status next_record(chunked *self, vinsd_cursor *cursor, vinsd_record *record,
                               vins_error *error) {
  if (cursor->outer == 0) cursor->outer = self->format->first_offset;
  while (cursor->outer < self->size) {
    block *b;
    vins_status status = load_block(self, &cursor->outer, &b, error);
    if (status != VINS_OK) return status;
    if (!b) continue;
    size_t left = cursor->inner < b->records.size ? b->records.size - cursor->inner : 0;
    if (left > 0) *record = self->format->parse(span_of(b->records.data + cursor->inner, left));
    bool whole = left > 0 && record->size <= left;
    if (left > 0 && (!whole || record->kind == VINSD_RECORD_DAMAGED))
      tell_of_damage(self, b->offset, b->next_offset);
    if (whole) return cursor->inner += record->size, VINS_OK;
    cursor->outer = b->next_offset, cursor->inner = 0;
  }
  return VINS_NOT_FOUND;
}

static void learn(chunked *self, const vinsd_record *record) {
  vinsd_topic_type type = vinsd_topic_type_of(record->type);
  if (record->kind == VINSD_RECORD_SCHEMA) self->schema_type[record->id % SCHEMAS] = (uint8_t)type;
  if (record->kind != VINSD_RECORD_TOPIC) return;
  if (record->schema) type = self->schema_type[record->schema % SCHEMAS];
  vinsd_part_add_topic(&self->base, record->id, record->name, type, record->cdr);
}

static vins_status next_message(vinsd_part *part, const char *topic, vinsd_cursor *cursor,
                                vinsd_message *message, vins_error *error) {
  chunked *self = (chunked *)part;
  vinsd_record record;
  vins_status status;
  while ((status = next_record(self, cursor, &record, error)) == VINS_OK) {
    learn(self, &record);
    if (record.kind != VINSD_RECORD_MESSAGE) continue;
    *message =
        (vinsd_message){vinsd_part_topic(part, record.id, topic), record.body, record.log_ns};
    if (message->topic) break;
  }
  cursor->progress = (double)cursor->outer / (double)self->size;
  return status;
}

/* ---- Opening ---- */

static vins_status learn_from(chunked *self, uint64_t offset, vins_error *error) {
  vinsd_cursor cursor = {.outer = offset};
  vinsd_record record;
  vins_status status;
  while ((status = next_record(self, &cursor, &record, error)) == VINS_OK) {
    learn(self, &record);
    if (cursor.outer - offset <= SURVEY_BYTES) continue;
    if (!self->origin.wish || vinsd_part_fulfils(&self->base, self->origin.wish)) break;
    offset = cursor.outer;
  }
  return status == VINS_NOT_FOUND ? VINS_OK : status;
}

static vins_status find_topics(chunked *self, vins_error *error) {
  off_t size = self->file < 0 ? -1 : lseek(self->file, 0, SEEK_END);
  uint8_t tail[TAIL] = {0};
  if (size < 0 || (size >= TAIL && pread(self->file, tail, TAIL, size - TAIL) < 0))
    return vins_fail(error, VINS_FAILED, "cannot read %s: %s", self->origin.name, strerror(errno));
  self->size = (uint64_t)size;
  span head;
  uint64_t summary = 0;
  vins_status status = read_raw(self, 0, PEEK, &head, error);
  if (status != VINS_OK) return status;
  self->closed =
      self->format->find_summary(head, span_of(tail, TAIL), &summary) && summary <= self->size;
  if (!self->closed) vinsd_notify_cut_short(self->origin);
  if (self->closed && summary) status = learn_from(self, summary, error);
  self->damaged_offset = 0;
  return status == VINS_OK && !vinsd_part_has_a_rig(&self->base) ? learn_from(self, 0, error)
                                                                 : status;
}

static void free_chunked(vinsd_part *part) {
  chunked *self = (chunked *)part;
  if (self->file >= 0) close(self->file);
  for (int i = 0; i < BLOCKS; i++) free(self->blocks[i].records.data);
  free(self->raw.data), free(self);
}

vinsd_part *vinsd_chunked_open(const vinsd_chunked_format *format, vinsd_part_origin origin,
                               vins_error *error) {
  chunked *self = calloc(1, sizeof *self);
  if (!self) return (void)vinsd_out_of_memory(error), NULL;
  self->base.next = next_message, self->base.free = free_chunked;
  self->format = format, self->origin = origin;
  self->file = open(origin.path, O_RDONLY | O_CLOEXEC);
  if (find_topics(self, error) == VINS_OK) return &self->base;
  free_chunked(&self->base);
  return NULL;
}
