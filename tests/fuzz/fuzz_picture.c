/* An image of any format: its format, width, height and stride, then its bytes. */
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_input input = {data, size};
  vinsd_picture picture = {.format = fuzz_integer(&input, 1) % (VINSD_PICTURE_COMPRESSED + 1)};
  picture.width = (int32_t)fuzz_integer(&input, 4);
  picture.height = (int32_t)fuzz_integer(&input, 4);
  picture.stride = (int32_t)fuzz_integer(&input, 4);
  picture.data = input.data;
  picture.size = input.size;
  fuzz_decode(&picture);
  return 0;
}
