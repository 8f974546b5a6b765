/* What ROS 1 bags and MCAP files share: a run of records, of which some are compressed chunks of
 * further records. It is read from the front, so that a file without its index is no harder. */
#ifndef VINSD_RECORDING_CHUNKED_H
#define VINSD_RECORDING_CHUNKED_H

#include "clients/recording/bag/part.h"

typedef enum {
  VINSD_RECORD_OTHER,
  VINSD_RECORD_CHUNK,
  VINSD_RECORD_SCHEMA,
  VINSD_RECORD_TOPIC,
  VINSD_RECORD_MESSAGE,
  VINSD_RECORD_END,
  VINSD_RECORD_DAMAGED, /* its fields are not those of its opcode */
} vinsd_record_kind;

typedef struct {
  vinsd_record_kind kind;
  uint64_t size;  /* of the whole record, which may be more than was there to parse */
  span body;      /* a chunk's records, or a message */
  span method;    /* a chunk's compression */
  bool coherent;  /* a chunk's header agrees with itself, as stray bytes would not */
  uint32_t crc;   /* of a chunk's records; 0 for none */
  int64_t id;     /* of a schema, of a topic, or of a message's topic */
  int64_t schema; /* of a topic that has no `type` of its own */
  span name, type;
  bool cdr;
  int64_t log_ns;
} vinsd_record;

typedef struct {
  uint64_t first_offset; /* past the magic */

  /* Parses the record at the front. `kind` and `size` need only its first kilobytes. */
  vinsd_record (*parse)(span bytes);

  /* From the file's first and last bytes: whether it was closed, and where it repeats its topics,
   * or 0 if it does not. */
  bool (*find_summary)(span head, span tail, uint64_t *offset);
} vinsd_chunked_format;

vinsd_part *vinsd_chunked_open(const vinsd_chunked_format *format, vinsd_part_origin origin,
                               vins_error *error);

#endif
