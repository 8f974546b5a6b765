#include "proto/codec.h"
#include "tests/unit/support/check.h"

#include <stdlib.h>
#include <string.h>

enum { W = 37, H = 21, STRIDE = 160 };

static uint8_t shade(int x, int y) { return (uint8_t)(3 * x + 7 * y); }

static vins_image ramp(uint8_t pixels[STRIDE * H]) {
  for (int i = 0; i < STRIDE * H; i++) pixels[i] = shade(i % STRIDE, i / STRIDE);
  return (vins_image){pixels, W, H, STRIDE};
}

static int worst_error(vinsd_picture picture, vinsd_decoder *decoder) {
  uint8_t buffer[W * H];
  vins_image image;
  assert_int_equal(vinsd_picture_decode(&image, buffer, W, H, &picture, decoder, NULL), VINS_OK);
  int worst = 0;
  for (int y = 0; y < H; y++)
    for (int x = 0; x < W; x++) {
      int error = abs(image.data[y * image.stride + x] - shade(x, y));
      worst = error > worst ? error : worst;
    }
  return worst;
}

static vinsd_picture compressed(const vinsd_encoded *encoded, size_t size) {
  return (vinsd_picture){.format = VINSD_PICTURE_COMPRESSED, encoded->data, size};
}

static vinsd_picture deep(uint8_t bytes[STRIDE * H], int shift, int divisor, bool big_endian) {
  for (int y = 0; y < H; y++)
    for (int x = 0; x < W; x++) {
      int value = shade(x, y) / divisor << shift;
      bytes[y * STRIDE + 2 * x + big_endian] = (uint8_t)value;
      bytes[y * STRIDE + 2 * x + !big_endian] = (uint8_t)(value >> 8);
    }
  vinsd_picture_format format = big_endian ? VINSD_PICTURE_GREY16_BIG_ENDIAN : VINSD_PICTURE_GREY16;
  return (vinsd_picture){format, bytes, STRIDE * H, W, H, STRIDE};
}

TEST(png_is_exact_and_jpeg_is_close) {
  uint8_t pixels[STRIDE * H];
  vinsd_encoded out = {0};
  assert_int_equal(vinsd_encode_png(&out, ramp(pixels), NULL), VINS_OK);
  assert_int_equal(worst_error(compressed(&out, out.size), &(vinsd_decoder){0}), 0);
  assert_int_equal(vinsd_encode_jpeg(&out, ramp(pixels), 95, NULL), VINS_OK);
  assert_between(worst_error(compressed(&out, out.size), &(vinsd_decoder){0}), 0, 4);
  free(out.data);
}

TEST(a_compressed_picture_cut_anywhere_is_refused) {
  uint8_t pixels[STRIDE * H], buffer[W * H];
  vinsd_encoded out = {0};
  for (int png = 0; png < 2; png++) {
    png ? vinsd_encode_png(&out, ramp(pixels), NULL)
        : vinsd_encode_jpeg(&out, ramp(pixels), 90, NULL);
    size_t trailer = png ? 12 : 0; /* the chunk that ends a PNG holds nothing */
    for (size_t size = 0; size < out.size - trailer; size++) {
      vinsd_picture cut = compressed(&out, size);
      vins_image image;
      assert_int_equal(vinsd_picture_decode(&image, buffer, W, H, &cut, &(vinsd_decoder){0}, NULL),
                       VINS_INVALID);
    }
  }
  free(out.data);
}

TEST(another_size_is_refused_before_any_pixel_is_written) {
  uint8_t pixels[STRIDE * H];
  vinsd_encoded out = {0};
  vinsd_encode_png(&out, ramp(pixels), NULL);
  vinsd_picture picture = compressed(&out, out.size);
  vins_image image;
  vins_error error;
  assert_int_equal(vinsd_picture_decode(&image, NULL, 32, 20, &picture, NULL, &error),
                   VINS_INVALID);
  assert_mentions(error.message, "37x21");
  assert_mentions(error.message, "32x20");
  free(out.data);
}

TEST(raw_rows_may_be_padded_but_not_short) {
  uint8_t pixels[STRIDE * H];
  vinsd_picture picture = vinsd_picture_of(ramp(pixels));
  assert_int_equal(worst_error(picture, NULL), 0);
  int width, height;
  picture.size--;
  assert_int_equal(vinsd_picture_measure(&picture, &width, &height, NULL), VINS_INVALID);
  picture.stride = W - 1;
  assert_int_equal(vinsd_picture_measure(&picture, &width, &height, NULL), VINS_INVALID);
}

TEST(sixteen_bits_are_scaled_by_those_in_use) {
  uint8_t bytes[STRIDE * H] = {0};
  for (int shift = 0; shift <= 8; shift += 2)
    for (int big_endian = 0; big_endian < 2; big_endian++)
      assert_int_equal(worst_error(deep(bytes, shift, 1, big_endian), &(vinsd_decoder){0}), 0);
}

TEST(the_scale_holds_through_dark_frames_and_bad_pixels) {
  uint8_t bytes[STRIDE * H] = {0}, buffer[W * H];
  vinsd_decoder decoder = {0};
  assert_int_equal(worst_error(deep(bytes, 4, 1, false), &decoder), 0);
  vins_image image;
  vinsd_picture dark = deep(bytes, 4, 16, false);
  bytes[1] = 0x7f;
  memset(bytes + STRIDE, 0xff, 2 * W);
  vinsd_picture_decode(&image, buffer, W, H, &dark, &decoder, NULL);
  assert_int_equal(buffer[0], 255);
  assert_int_equal(buffer[W * H - 1], shade(W - 1, H - 1) / 16);
  assert_int_equal(worst_error(deep(bytes, 4, 1, false), &decoder), 0);
}

TEST(each_colour_format_gives_its_luma) {
  const uint8_t bytes[] = {200, 100, 50, 10, 100, 50, 0, 0};
  const struct {
    vinsd_picture_format format;
    int grey;
  } cases[] = {{VINSD_PICTURE_RGB8, 124}, {VINSD_PICTURE_RGBA8, 124}, {VINSD_PICTURE_BGR8, 96},
               {VINSD_PICTURE_BGRA8, 96}, {VINSD_PICTURE_YUYV, 200},  {VINSD_PICTURE_UYVY, 100}};
  uint8_t grey[4];
  vins_image image;
  for (int i = 0; i < COUNT(cases); i++) {
    vinsd_picture picture = {cases[i].format, bytes, sizeof bytes, 1, 1, 0};
    assert_int_equal(vinsd_picture_decode(&image, grey, 1, 1, &picture, NULL, NULL), VINS_OK);
    assert_int_equal(grey[0], cases[i].grey);
  }
  vinsd_picture bayer = {VINSD_PICTURE_BAYER8, (const uint8_t[]){200, 100, 100, 40}, 4, 2, 2, 0};
  assert_int_equal(vinsd_picture_decode(&image, grey, 2, 2, &bayer, NULL, NULL), VINS_OK);
  assert_memory_equal(grey, ((uint8_t[]){110, 110, 110, 110}), 4);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(png_is_exact_and_jpeg_is_close),
      cmocka_unit_test(a_compressed_picture_cut_anywhere_is_refused),
      cmocka_unit_test(another_size_is_refused_before_any_pixel_is_written),
      cmocka_unit_test(raw_rows_may_be_padded_but_not_short),
      cmocka_unit_test(sixteen_bits_are_scaled_by_those_in_use),
      cmocka_unit_test(the_scale_holds_through_dark_frames_and_bad_pixels),
      cmocka_unit_test(each_colour_format_gives_its_luma),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
