#include "proto/wire.h"

#include "estimator/core/error.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK_BYTES = 8192 };

struct vinsd_block {
  struct vinsd_block *next;
  size_t size, used;
  max_align_t bytes[];
};

static void *exhaust(vinsd_arena *arena) {
  arena->exhausted = true;
  return NULL;
}

static void *take(void *context, size_t size) {
  vinsd_arena *arena = context;
  if (arena->used > arena->limit || size > arena->limit - arena->used) return exhaust(arena);
  size = (size + alignof(max_align_t) - 1) / alignof(max_align_t) * alignof(max_align_t);
  struct vinsd_block *block = arena->blocks;
  if (!block || size > block->size - block->used) {
    /* A large piece gets a block of its own, behind the one that is being filled. */
    bool large = size > BLOCK_BYTES / 4;
    struct vinsd_block **link = large && block ? &block->next : &arena->blocks;
    size_t capacity = large ? size : BLOCK_BYTES;
    if (!(block = malloc(sizeof *block + capacity))) return exhaust(arena);
    *block = (struct vinsd_block){.next = *link, .size = capacity};
    *link = block;
  }
  void *piece = (char *)block->bytes + block->used;
  block->used += size;
  arena->used += size;
  return piece;
}

static void keep(void *context, void *piece) {
  (void)context;
  (void)piece;
}

void *vinsd_arena_array(vinsd_arena *arena, size_t count, size_t size) {
  if (size && count > SIZE_MAX / size) return exhaust(arena);
  void *array = take(arena, count * size);
  return array ? memset(array, 0, count * size) : NULL;
}

char *vinsd_arena_text(vinsd_arena *arena, const char *text) {
  size_t size = strlen(text) + 1;
  char *copy = take(arena, size);
  return copy ? memcpy(copy, text, size) : NULL;
}

void *vinsd_arena_message(vinsd_arena *arena, const ProtobufCMessageDescriptor *descriptor) {
  void *message = take(arena, descriptor->sizeof_message);
  if (message) protobuf_c_message_init(descriptor, message);
  return message;
}

void vinsd_arena_clear(vinsd_arena *arena) {
  for (struct vinsd_block *block = arena->blocks, *next; block; block = next) {
    next = block->next;
    free(block);
  }
  *arena = (vinsd_arena){.limit = arena->limit};
}

void *vinsd_unpack(vinsd_arena *arena, const ProtobufCMessageDescriptor *descriptor,
                   const void *bytes, size_t size) {
  ProtobufCAllocator allocator = {.alloc = take, .free = keep, .allocator_data = arena};
  return protobuf_c_message_unpack(descriptor, &allocator, size, bytes);
}

pb_code vinsd_code_of(vins_status status) {
  switch (status) {
  case VINS_OK: return PB_ENUM(CODE, OK);
  case VINS_INVALID: return PB_ENUM(CODE, INVALID);
  case VINS_NOT_FOUND: return PB_ENUM(CODE, NOT_FOUND);
  case VINS_LIMIT: return PB_ENUM(CODE, LIMIT);
  default: return PB_ENUM(CODE, FAILED);
  }
}

vins_status vinsd_status_of(pb_code code) {
  switch (code) {
  case PB_ENUM(CODE, OK): return VINS_OK;
  case PB_ENUM(CODE, INVALID): return VINS_INVALID;
  case PB_ENUM(CODE, NOT_FOUND): return VINS_NOT_FOUND;
  case PB_ENUM(CODE, LIMIT): return VINS_LIMIT;
  default: return VINS_FAILED;
  }
}

const char *vinsd_estimate_name(int estimate) {
  static const char *const NAMES[] = {"best", "vio", "direct", "fused"};
  return estimate >= 0 && estimate <= PB_ENUM(ESTIMATE, FUSED) ? NAMES[estimate] : NULL;
}

const char *vinsd_request_name(const pb_request *request, const char *field) {
  /* The bodies share one place in a union, and all begin as a ProtobufCMessage. */
  const ProtobufCMessage *body =
      request->body_case ? (const ProtobufCMessage *)request->open : NULL;
  const ProtobufCFieldDescriptor *found =
      body ? protobuf_c_message_descriptor_get_field_by_name(body->descriptor, field) : NULL;
  return found ? *(char *const *)((const char *)body + found->offset) : NULL;
}

vins_status vinsd_name_check(const char *kind, const char *name, vins_error *error) {
  static const char ALLOWED[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";
  size_t length = strlen(name), good = strspn(name, ALLOWED);
  if (length == 0) return vins_fail(error, VINS_INVALID, "the %s's name is empty", kind);
  if (good == length && length < VINSD_NAME_SIZE && name[0] != '.' && name[0] != '-')
    return VINS_OK;
  /* Only the part that passed is repeated, so that the message is always plain text. */
  return vins_fail(error, VINS_INVALID,
                   "the %s's name \"%.*s%s\" is not allowed: use up to %d ASCII letters, digits, "
                   "'_', '-' and '.', beginning with neither of the last two",
                   kind, good < 64 ? (int)good : 64, name, good < length ? "..." : "",
                   VINSD_NAME_SIZE - 1);
}
