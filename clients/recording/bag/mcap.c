/* The records of an MCAP file: an opcode, a length, then fields. */
#include "clients/recording/bag/chunked.h"

enum { MAGIC_SIZE = 8, PREFIX = 9, FOOTER = PREFIX + 20, CHUNK_HEADER = PREFIX + 40 };
enum { OP_FOOTER = 2, OP_SCHEMA = 3, OP_CHANNEL = 4, OP_MESSAGE = 5, OP_CHUNK = 6 };

/* A channel in any other encoding, such as protobuf or JSON, is of no use. */
static void parse_channel(vinsd_record *record, span fields) {
  record->id = (int64_t)span_integer(&fields, 2);
  record->schema = (int64_t)span_integer(&fields, 2);
  record->name = span_counted(&fields, 4);
  span encoding = span_counted(&fields, 4);
  record->cdr = span_is(encoding, "cdr");
  if (!record->cdr && !span_is(encoding, "ros1")) record->schema = 0;
  record->kind = VINSD_RECORD_TOPIC;
}

static void parse_schema(vinsd_record *record, span fields) {
  record->kind = VINSD_RECORD_SCHEMA;
  record->id = (int64_t)span_integer(&fields, 2);
  record->type = span_counted(&fields, 4);
}

static void parse_message(vinsd_record *record, span fields) {
  record->kind = VINSD_RECORD_MESSAGE;
  record->id = (int64_t)span_integer(&fields, 2);
  span_take(&fields, 4); /* its sequence number */
  record->log_ns = (int64_t)(span_integer(&fields, 8) & INT64_MAX);
  span_take(&fields, 8); /* when it was published */
  record->body = fields;
}

static void parse_chunk(vinsd_record *record, span fields) {
  record->kind = VINSD_RECORD_CHUNK;
  span_take(&fields, 24); /* its first and last times, and its size unpacked */
  record->crc = (uint32_t)span_integer(&fields, 4);
  record->method = span_counted(&fields, 4);
  uint64_t length = span_integer(&fields, 8);
  record->coherent = length > 0 && length == record->size - CHUNK_HEADER - record->method.size;
  record->body = span_take(&fields, length);
  if (record->method.overrun) record->method = (span){0};
}

/* Unknown opcodes are allowed, so a chunk whose own is damaged is known by its shape. */
static bool is_chunk_in_disguise(uint64_t op, vinsd_record record, span fields) {
  if (op == OP_CHUNK || op == OP_MESSAGE) return false;
  parse_chunk(&record, fields);
  return record.coherent;
}

static vinsd_record parse(span bytes) {
  uint64_t op = span_integer(&bytes, 1), length = span_integer(&bytes, 8);
  if (bytes.overrun || op == 0) return (vinsd_record){.size = UINT64_MAX};
  vinsd_record record = {.size = length < UINT64_MAX - PREFIX ? PREFIX + length : UINT64_MAX};
  span fields = span_take(&bytes, length);
  if (is_chunk_in_disguise(op, record, fields)) return record.kind = VINSD_RECORD_DAMAGED, record;
  if (op == OP_FOOTER)
    record.kind = record.size == FOOTER ? VINSD_RECORD_END : VINSD_RECORD_DAMAGED;
  if (op == OP_SCHEMA) parse_schema(&record, fields);
  if (op == OP_CHANNEL) parse_channel(&record, fields);
  if (op == OP_MESSAGE) parse_message(&record, fields);
  if (op == OP_CHUNK) parse_chunk(&record, fields);
  return record;
}

static bool find_summary(span head, span tail, uint64_t *offset) {
  span_take(&tail, tail.size - FOOTER - MAGIC_SIZE);
  span footer = span_take(&tail, FOOTER);
  bool closed = span_integer(&footer, 1) == OP_FOOTER && head.size >= MAGIC_SIZE &&
                memcmp(tail.data, head.data, MAGIC_SIZE) == 0;
  span_take(&footer, 8);
  *offset = span_integer(&footer, 8);
  return closed;
}

vinsd_part *vinsd_mcap_open(vinsd_part_origin origin, vins_error *error) {
  static const vinsd_chunked_format format = {MAGIC_SIZE, parse, find_summary};
  return vinsd_chunked_open(&format, origin, error);
}
