/* A recording in one file: a ROS 1 bag, MCAP, a ROS 2 database, or a zip. */
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_write_file("recording", (fuzz_input){data, size});
  fuzz_play("recording");
  return 0;
}
