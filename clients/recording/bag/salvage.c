#include "clients/recording/bag/salvage.h"

#include "clients/recording/bag/inflate.h"

#include <unistd.h>

enum { HEADER = 100, TABLE_LEAF = 13, LEAF_HEADER = 8, FIRST_BLOB_TYPE = 12 };

bool vinsd_salvage_start(vinsd_salvage *s, int file) {
  *s = (vinsd_salvage){.file = file};
  uint8_t bytes[HEADER];
  off_t size = lseek(file, 0, SEEK_END);
  if (pread(file, bytes, HEADER, 0) != HEADER) return true;
  s->page_size = bytes[17] == 1 ? 65536 : (size_t)bytes[16] << 8;
  if (s->page_size < 512) return true;
  s->usable_size = s->page_size - bytes[20];
  s->pages = (uint64_t)size / s->page_size;
  s->cut_short = span_big_endian(&(span){bytes + 28, 4, false}, 4) > s->pages;
  return vinsd_bytes_reserve(&s->page, s->page_size) &&
         vinsd_bytes_reserve(&s->overflow, s->page_size);
}

void vinsd_salvage_release(vinsd_salvage *s) {
  if (s->file >= 0) close(s->file);
  free(s->page.data), free(s->overflow.data), free(s->row.data);
}

/* Pages count from 1. One that is not there is empty. */
static span read_page(const vinsd_salvage *s, vinsd_bytes *into, uint64_t number) {
  bool there = number >= 1 && number <= s->pages &&
               pread(s->file, into->data, s->page_size, (off_t)((number - 1) * s->page_size)) ==
                   (ssize_t)s->page_size;
  return span_of(into->data, there ? s->usable_size : 0);
}

static uint64_t take_varint(span *bytes) {
  uint64_t value = 0;
  for (int i = 0; i < 8; i++) {
    uint64_t byte = span_integer(bytes, 1);
    value = value << 7 | (byte & 0x7f);
    if (byte < 0x80) return value;
  }
  return value << 8 | span_integer(bytes, 1);
}

/* How much of a row stays on its leaf, by the rule of SQLite's file format. */
static uint64_t local_size(const vinsd_salvage *s, uint64_t size) {
  uint64_t most = s->usable_size - 35, least = (s->usable_size - 12) * 32 / 255 - 23;
  if (size <= most) return size;
  uint64_t even = least + (size - least) % (s->usable_size - 4);
  return even <= most ? even : least;
}

/* Types 1 to 6 are integers of growing size; 8 and 9 stand for 0 and 1. */
static int64_t take_column(span *row, uint64_t type) {
  static const size_t sizes[] = {0, 1, 2, 3, 4, 6, 8};
  row->overrun |= type == 0 || type == 7 || type > 9;
  return type < 7 ? (int64_t)(span_big_endian(row, sizes[type]) & INT64_MAX) : type == 9;
}

/* A message's row is (id, topic_id, timestamp, data). Leaves `row` at the start of the data. */
static bool take_columns(span *row, int64_t *topic_id, int64_t *log_ns) {
  uint64_t header_size = take_varint(row);
  span types = span_take(row, header_size - 1);
  bool id_is_the_key = take_varint(&types) == 0;
  *topic_id = take_column(row, take_varint(&types));
  *log_ns = take_column(row, take_varint(&types));
  uint64_t data = take_varint(&types);
  return id_is_the_key && data >= FIRST_BLOB_TYPE && data % 2 == 0 && types.size == 0 &&
         !row->overrun;
}

static bool gather(vinsd_salvage *s, span local, uint64_t missing, uint64_t page) {
  s->row.size = 0;
  bool ok = missing <= s->pages * s->usable_size && missing <= VINSD_INFLATED_MAX &&
            vinsd_bytes_append(&s->row, local.data, local.size);
  while (ok && missing > 0) {
    span more = read_page(s, &s->overflow, page);
    page = span_big_endian(&more, 4);
    span piece = span_take(&more, missing);
    ok = piece.size > 0 && vinsd_bytes_append(&s->row, piece.data, piece.size);
    missing -= piece.size;
  }
  return ok;
}

static bool read_cell(vinsd_salvage *s, span cell, const vinsd_part *part, const char *topic,
                      uint64_t first_row, vinsd_message *message) {
  uint64_t size = take_varint(&cell);
  if (take_varint(&cell) < first_row) return false;
  span local = span_take(&cell, local_size(s, size));
  int64_t topic_id;
  if (!take_columns(&local, &topic_id, &message->log_ns)) return false;
  message->topic = vinsd_part_topic(part, topic_id, topic);
  if (!message->topic || !gather(s, local, size - local_size(s, size), span_big_endian(&cell, 4)))
    return false;
  message->bytes = span_of(s->row.data, s->row.size);
  return true;
}

/* Rows are only appended, so the leaves lie in the file in the order of their rows. */
bool vinsd_salvage_next(vinsd_salvage *s, const vinsd_part *part, const char *topic,
                        vinsd_cursor *cursor, vinsd_message *message) {
  for (; cursor->outer <= s->pages; cursor->outer++, cursor->inner = 0) {
    span page = read_page(s, &s->page, cursor->outer);
    if (page.size < LEAF_HEADER || page.data[0] != TABLE_LEAF) continue;
    cursor->progress = (double)cursor->outer / (double)s->pages;
    for (uint64_t cells = (uint64_t)page.data[3] << 8 | page.data[4]; cursor->inner < cells;) {
      span pointers = page, cell = page;
      span_take(&pointers, LEAF_HEADER + 2 * cursor->inner++);
      span_take(&cell, span_big_endian(&pointers, 2));
      if (read_cell(s, cell, part, topic, cursor->row, message)) return true;
    }
  }
  return false;
}
