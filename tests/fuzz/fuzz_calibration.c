/* A setting of the rig, then calibration files of any dialect, a piece each. */
#include "clients/recording/calibration.h"
#include "tests/fuzz/support.h"

static vins_status read_bytes(vinsd_calibration *calibration, const void *data, size_t size) {
  vins_error error;
  FILE *file = fmemopen((void *)data, size, "rb");
  REQUIRE(file);
  vinsd_notices notices = {0};
  return vinsd_calibration_read(calibration, vinsd_text_new(file, "file", &error), &notices,
                                &error);
}

/* A rig that was accepted is still accepted once it has been exported. */
static void write_and_read_back(const vinsd_calibration *calibration) {
  char *text = NULL;
  size_t size = 0;
  FILE *out = open_memstream(&text, &size);
  vinsd_calibration_write(out, calibration);
  fclose(out);
  vinsd_calibration again = vinsd_calibration_blank();
  REQUIRE(read_bytes(&again, text, size) == VINS_OK);
  free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_input input = {data, size};
  vinsd_calibration calibration = vinsd_calibration_blank();
  char *setting = fuzz_text(&input);
  vins_status status = VINS_OK;
  while (input.size && status == VINS_OK) {
    fuzz_input file = fuzz_piece(&input);
    if (file.size) status = read_bytes(&calibration, file.data, file.size);
  }
  if (status == VINS_OK && vinsd_calibration_owns(setting))
    status = vinsd_calibration_set(&calibration, setting, NULL);
  free(setting);
  if (status != VINS_OK) return 0;
  vinsd_notices notices = {0};
  vinsd_calibration_doubt(&calibration, &notices);
  if (vinsd_calibration_check(&calibration, NULL) == VINS_OK) write_and_read_back(&calibration);
  return 0;
}
