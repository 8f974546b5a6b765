/* The tables of an ASL folder, a piece each. */
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static const char *const files[] = {
      "asl/mav0/imu0/data.csv",   "asl/mav0/state_groundtruth_estimate0/data.csv",
      "asl/mav0/cam0/tracks.csv", "asl/mav0/cam1/tracks.csv",
      "asl/mav0/cam0/data.csv",   "asl/mav0/cam1/data.csv",
      "asl/mav0/cam0/data/0.png", "asl/mav0/cam1/data/0.png"};
  fuzz_input input = {data, size};
  for (size_t i = 0; i < sizeof files / sizeof *files; i++)
    fuzz_write_file(files[i], fuzz_piece(&input));
  fuzz_play("asl");
  return 0;
}
