/* Text in any encoding, as a table of numbers, as a TUM or EuRoC trajectory. */
#include "clients/vinsctl/trajectory_file.h"
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_write_file("poses", (fuzz_input){data, size});
  eval_trajectory trajectory;
  vins_error error = {0};
  REQUIRE(cli_trajectory_read(&trajectory, "poses", &error) == VINS_OK || error.message[0]);
  cli_trajectory_release(&trajectory);
  return 0;
}
