/* A request that is large enough to have its images read in place, against protobuf-c's reading.
 * The input is put after an image of that size: `depth` says how many messages it goes into. */
#include "proto/request.h"
#include "tests/fuzz/support.h"

#include <string.h>

enum { IMAGE_BYTES = 16384, HEADER_BYTES = 4, LEVELS = 4, ARENA_BYTES = 16 << 20 };

/* Request.data, Data.frame, Frame.image0 and Image.data, each with a length of three bytes. */
static void put_headers(uint8_t *out, size_t depth, size_t input_size) {
  static const uint8_t FIELDS[LEVELS] = {3, 5, 2, 6};
  for (size_t i = 0; i < LEVELS; i++) {
    size_t length = (LEVELS - 1 - i) * HEADER_BYTES + IMAGE_BYTES + (i < depth ? input_size : 0);
    *out++ = (uint8_t)(FIELDS[i] << 3 | 2);
    *out++ = (uint8_t)(length | 0x80);
    *out++ = (uint8_t)(length >> 7 | 0x80);
    *out++ = (uint8_t)(length >> 14);
  }
}

static uint8_t *repack(const pb_request *request, size_t size, vinsd_arena *arena) {
  uint8_t *bytes = vinsd_arena_array(arena, size, 1);
  REQUIRE(bytes && vinsd__v1__request__get_packed_size(request) == size);
  vinsd__v1__request__pack(request, bytes);
  return bytes;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_input input = {data, size};
  size_t depth = fuzz_integer(&input, 1) % LEVELS, start = LEVELS * HEADER_BYTES + IMAGE_BYTES;
  size_t total = start + input.size;
  uint8_t *bytes = calloc(total, 1);
  REQUIRE(bytes);
  put_headers(bytes, depth, input.size);
  memcpy(bytes + start, input.data, input.size);

  vinsd_arena arena = {.limit = ARENA_BYTES};
  const pb_request *ours = vinsd_request_unpack(&arena, bytes, total);
  const pb_request *theirs = vinsd_unpack(&arena, &vinsd__v1__request__descriptor, bytes, total);
  REQUIRE(!ours == !theirs);
  if (ours) {
    size_t packed = vinsd__v1__request__get_packed_size(theirs);
    REQUIRE(!packed ||
            !memcmp(repack(ours, packed, &arena), repack(theirs, packed, &arena), packed));
  }
  vinsd_arena_clear(&arena);
  free(bytes);
  return 0;
}
