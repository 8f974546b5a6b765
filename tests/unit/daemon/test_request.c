#include "proto/convert.h"
#include "proto/request.h"
#include "tests/unit/support/check.h"

#include <string.h>

enum { IMAGE_BYTES = 12000, ROOM = 4 * IMAGE_BYTES + 4096 };

static size_t pack_frame(uint8_t *out, vinsd_arena *arena) {
  pb_frame *frame = PB_NEW(arena, frame);
  pb_image **images[2] = {&frame->image0, &frame->image1};
  for (int i = 0; i < 2; i++) {
    pb_image *image = *images[i] = PB_NEW(arena, image);
    image->width = 120 + (uint32_t)i;
    image->data = (ProtobufCBinaryData){IMAGE_BYTES, vinsd_arena_array(arena, IMAGE_BYTES, 1)};
    memset(image->data.data, 'a' + i, IMAGE_BYTES);
  }
  pb_data *data = PB_NEW(arena, data);
  data->robot = vinsd_arena_text(arena, "rover");
  data->token = 77;
  data->frame = frame;
  pb_request request = PB_REQUEST(DATA, .data = data);
  request.id = 300;
  return vinsd__v1__request__pack(&request, out);
}

TEST(images_are_read_where_they_lie) {
  static uint8_t bytes[ROOM];
  vinsd_arena source = {.limit = 1 << 20}, small = {.limit = 2000};
  size_t size = pack_frame(bytes, &source);
  const pb_request *request = vinsd_request_unpack(&small, bytes, size);
  assert_non_null(request);
  assert_int_equal(vinsd_request_peek_id(bytes, size), 300);
  assert_ptr_equal(request->data->frame->image1->data.data, bytes + size - IMAGE_BYTES);
  assert_int_equal(request->data->frame->image0->data.data[IMAGE_BYTES - 1], 'a');
  vinsd_arena_clear(&small);
  assert_null(vinsd_unpack(&small, &vinsd__v1__request__descriptor, bytes, size));
  assert_true(small.exhausted);
  vinsd_arena_clear(&small);
  vinsd_arena_clear(&source);
}

/* Returns whether the bytes were a request. */
static bool check_agreement(const uint8_t *bytes, size_t size) {
  static uint8_t ours[ROOM], theirs[ROOM];
  vinsd_arena arena = {.limit = 1 << 20};
  const pb_request *a = vinsd_request_unpack(&arena, bytes, size);
  const pb_request *b = vinsd_unpack(&arena, &vinsd__v1__request__descriptor, bytes, size);
  assert_int_equal(a != NULL, b != NULL);
  if (a && b) {
    size_t packed = vinsd__v1__request__pack(a, ours);
    assert_int_equal(packed, vinsd__v1__request__pack(b, theirs));
    assert_memory_equal(ours, theirs, packed);
  }
  vinsd_arena_clear(&arena);
  return a;
}

TEST(damaged_and_repeated_requests_read_as_protobuf_c_reads_them) {
  static uint8_t bytes[ROOM];
  vinsd_arena source = {.limit = 1 << 20};
  size_t size = pack_frame(bytes, &source), accepted = 0, tried = 0;
  const size_t headers[] = {0, size - IMAGE_BYTES - 20};
  for (size_t i = 0; i < 2 * 40; i++)
    for (int bit = 0; bit < 8; bit++, tried++) {
      uint8_t *at = &bytes[headers[i % 2] + i / 2];
      *at ^= (uint8_t)(1 << bit);
      accepted += check_agreement(bytes, size);
      *at ^= (uint8_t)(1 << bit);
    }
  assert_in_range(accepted, 100, tried - 100);
  memcpy(bytes + size, bytes, size);
  assert_true(check_agreement(bytes, 2 * size));
  const uint8_t empty_image[] = {0x1a, 4, 0x2a, 2, 0x12, 0}; /* data { frame { image0 {} } } */
  memcpy(bytes + size, empty_image, sizeof empty_image);
  assert_true(check_agreement(bytes, size + sizeof empty_image));
  vinsd_arena_clear(&source);
}

TEST(text_on_the_wire_is_always_utf8) {
  vinsd_arena arena = {.limit = 1000};
  assert_string_equal(vinsd_put_text(&arena, "é€😀"), "é€😀");
  assert_string_equal(vinsd_put_text(&arena, "cut \xE2\x82"), "cut ??");
  assert_string_equal(vinsd_put_text(&arena, "\xC0\x80 \xED\xA0\x80 \xF4\x90\x80\x80"),
                      "?? ??? ????");
  vinsd_arena_clear(&arena);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(images_are_read_where_they_lie),
      cmocka_unit_test(damaged_and_repeated_requests_read_as_protobuf_c_reads_them),
      cmocka_unit_test(text_on_the_wire_is_always_utf8),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
