/* Little-endian fields out of bytes that cannot be trusted. Reading past the end gives zeros and
 * sets `overrun`, so that one check serves a whole record. */
#ifndef VINSD_RECORDING_SPAN_H
#define VINSD_RECORDING_SPAN_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef struct {
  const uint8_t *data;
  size_t size;
  bool overrun;
} span;

static inline span span_of(const void *data, size_t size) { return (span){data, size, false}; }

/* Takes `size` bytes off the front, or as many as there are. */
static inline span span_take(span *s, uint64_t size) {
  span front = {s->data, size < s->size ? (size_t)size : s->size, size > s->size};
  if (front.size) s->data += front.size, s->size -= front.size;
  s->overrun |= front.overrun;
  return front;
}

static inline uint64_t span_integer(span *s, size_t bytes) {
  span field = span_take(s, bytes);
  uint64_t value = 0;
  for (size_t i = 0; !field.overrun && i < bytes; i++) value |= (uint64_t)field.data[i] << 8 * i;
  return value;
}

static inline uint64_t span_big_endian(span *s, size_t bytes) {
  uint64_t value = 0;
  for (size_t i = 0; i < bytes; i++) value = value << 8 | span_integer(s, 1);
  return value;
}

/* Bytes after their count, which itself takes `bytes`. */
static inline span span_counted(span *s, size_t bytes) {
  uint64_t size = span_integer(s, bytes);
  return span_take(s, size);
}

static inline bool span_starts(span s, const char *text) {
  return s.data && s.size >= strlen(text) && memcmp(s.data, text, strlen(text)) == 0;
}

static inline bool span_is(span s, const char *text) {
  return s.size == strlen(text) && (s.size == 0 || span_starts(s, text));
}

#endif
