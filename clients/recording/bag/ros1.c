/* The records of a ROS 1 bag, version 2.0: a header of name=value fields, then data. */
#include "clients/recording/bag/chunked.h"

enum { MAGIC_SIZE = 13, OP_MESSAGE = 2, OP_CHUNK = 5, OP_CONNECTION = 7 };

/* `key` ends in '='. A field that is not there is empty. */
static span field(span header, const char *key) {
  while (header.size > 0) {
    span entry = span_counted(&header, 4);
    if (span_starts(entry, key)) return span_take(&entry, strlen(key)), entry;
  }
  return (span){0};
}

static uint64_t integer_field(span header, const char *key, size_t bytes) {
  span value = field(header, key);
  return span_integer(&value, bytes);
}

/* The recorder fills in a chunk's length when it ends it. Until then, plain records simply follow,
 * and compressed ones run to the end of the file. */
static void parse_chunk(vinsd_record *record, span header, span rest, uint64_t length) {
  record->kind = VINSD_RECORD_CHUNK, record->coherent = true;
  record->method = field(header, "compression=");
  if (length == 0 && !span_is(record->method, "none"))
    record->size = UINT64_MAX, record->body = rest;
}

static bool has_fields_of(uint64_t op, span header) {
  static const char *const keys[] = {
      "time=", "index_pos=", "ver=", "compression=", "ver=", "topic="};
  return op >= OP_MESSAGE && op <= OP_CONNECTION && field(header, keys[op - OP_MESSAGE]).data;
}

static vinsd_record parse(span bytes) {
  uint64_t header_length = span_integer(&bytes, 4);
  span header = span_take(&bytes, header_length);
  uint64_t length = span_integer(&bytes, 4);
  if (bytes.overrun || header_length == 0) return (vinsd_record){.size = UINT64_MAX};
  vinsd_record record = {.size = 8 + header_length + length, .body = span_take(&bytes, length)};
  record.id = (int64_t)integer_field(header, "conn=", 4);
  uint64_t op = integer_field(header, "op=", 1), time = integer_field(header, "time=", 8);
  if (!has_fields_of(op, header)) return record.kind = VINSD_RECORD_DAMAGED, record;
  if (op == OP_CHUNK) parse_chunk(&record, header, bytes, length);
  if (op == OP_MESSAGE) {
    record.kind = VINSD_RECORD_MESSAGE;
    record.log_ns = (int64_t)((time & UINT32_MAX) * 1000000000 + (time >> 32));
  }
  if (op == OP_CONNECTION) {
    record.kind = VINSD_RECORD_TOPIC;
    record.name = field(header, "topic="), record.type = field(record.body, "type=");
  }
  return record;
}

static bool find_summary(span head, span tail, uint64_t *offset) {
  (void)tail;
  span_take(&head, MAGIC_SIZE);
  *offset = integer_field(span_counted(&head, 4), "index_pos=", 8);
  return *offset != 0;
}

vinsd_part *vinsd_ros1_open(vinsd_part_origin origin, vins_error *error) {
  static const vinsd_chunked_format format = {MAGIC_SIZE, parse, find_summary};
  return vinsd_chunked_open(&format, origin, error);
}
