/* A buffer that grows. Zero it to start, and free() `data`. */
#ifndef VINSD_RECORDING_BYTES_H
#define VINSD_RECORDING_BYTES_H

#include "estimator/core/error.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
  uint8_t *data;
  size_t size, capacity;
} vinsd_bytes;

/* Makes room for `more` bytes past `size`, and one besides for a terminator. */
static inline bool vinsd_bytes_reserve(vinsd_bytes *bytes, size_t more) {
  size_t needed = bytes->size + more + 1;
  if (bytes->data && needed <= bytes->capacity) return true;
  size_t capacity = needed > 2 * bytes->capacity ? needed : 2 * bytes->capacity;
  uint8_t *data = realloc(bytes->data, capacity);
  if (!data) return false;
  bytes->data = data, bytes->capacity = capacity;
  return true;
}

/* Keeps a zero after the last byte, so that text is a string. */
static inline bool vinsd_bytes_append(vinsd_bytes *bytes, const void *data, size_t size) {
  if (!vinsd_bytes_reserve(bytes, size)) return false;
  if (size) memcpy(bytes->data + bytes->size, data, size);
  bytes->size += size;
  bytes->data[bytes->size] = 0;
  return true;
}

#define vinsd_out_of_memory(error) vins_fail(error, VINS_NO_MEMORY, "out of memory")

#endif
