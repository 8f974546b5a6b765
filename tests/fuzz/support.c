#include "tests/fuzz/support.h"

#include "clients/recording/recording.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_PIXELS = 1 << 18, MOST_ITEMS = 5000 };

fuzz_input fuzz_piece(fuzz_input *input) {
  static const char separator[] = "\n====\n";
  const uint8_t *end = memmem(input->data, input->size, separator, strlen(separator));
  fuzz_input piece = {input->data, end ? (size_t)(end - input->data) : input->size};
  size_t used = piece.size + (end ? strlen(separator) : 0);
  *input = (fuzz_input){input->data + used, input->size - used};
  return piece;
}

char *fuzz_text(fuzz_input *input) {
  fuzz_input piece = fuzz_piece(input);
  char *text = strndup((const char *)piece.data, piece.size);
  REQUIRE(text);
  return text;
}

uint64_t fuzz_integer(fuzz_input *input, int size) {
  uint64_t value = 0;
  for (int i = 0; i < size && input->size; i++, input->size--)
    value |= (uint64_t)*input->data++ << 8 * i;
  return value;
}

void fuzz_write_file(const char *path, fuzz_input input) {
  for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
    char folder[256];
    snprintf(folder, sizeof folder, "%.*s", (int)(slash - path), path);
    mkdir(folder, 0700);
  }
  unlink(path);
  if (!input.size) return;
  FILE *file = fopen(path, "wb");
  REQUIRE(file && fwrite(input.data, 1, input.size, file) == input.size && fclose(file) == 0);
}

vins_rig fuzz_rig(void) {
  vins_rig rig = vins_rig_blank();
  rig.imu = (vins_imu_spec){2e-4, 2e-3, 2e-5, 3e-3, 9.81, VINS_IMU_INSTANT};
  for (int i = 0; i < 2; i++) {
    rig.camera[i].lens = (vins_lens){VINS_LENS_RADTAN, 160, 120, 120, 120, 79.5, 59.5, {0}};
    rig.camera[i].T_imu_cam.p.x = 0.1 * i;
  }
  return rig;
}

void fuzz_decode(const vinsd_picture *picture) {
  int width = 0, height = 0;
  vins_error error;
  if (!picture->data || vinsd_picture_measure(picture, &width, &height, &error) != VINS_OK) return;
  REQUIRE(width > 0 && height > 0);
  if ((int64_t)width * height > MOST_PIXELS) return;
  uint8_t *buffer = malloc((size_t)width * (size_t)height);
  vins_image image;
  if (!vinsd_picture_decode(&image, buffer, width, height, picture, &(vinsd_decoder){0}, &error)) {
    REQUIRE(image.width == width && image.height == height);
    volatile uint8_t last = image.data[(size_t)(height - 1) * (size_t)image.stride + width - 1];
    (void)last;
  }
  free(buffer);
}

static void write_calibration(const char *path) {
  if (access(path, F_OK) == 0) return;
  vinsd_calibration calibration = {.rig = fuzz_rig(), .has = {true, true, true}};
  FILE *file = fopen(path, "w");
  REQUIRE(file);
  vinsd_calibration_write(file, &calibration);
  fclose(file);
  vinsd_recording_options options = {.calibration_files = &path, .calibration_count = 1};
  REQUIRE(vinsd_recording_calibration(&calibration, NULL, &options, NULL) == VINS_OK);
  REQUIRE(vinsd_calibration_check(&calibration, NULL) == VINS_OK);
}

void fuzz_play(const char *path) {
  const char *rig = "rig.yaml";
  write_calibration(rig);
  vinsd_notices notices = {0};
  vinsd_recording_options options = {
      .calibration_files = &rig, .calibration_count = 1, .notices = &notices};
  vins_error error = {0};
  vinsd_source *source = vinsd_recording_open(path, &options, &error);
  REQUIRE(source || error.message[0]);
  vinsd_source_item item;
  for (int i = 0; source && i < MOST_ITEMS; i++) {
    if (source->next(source, &item, &error) != VINS_OK || item.kind == VINSD_SOURCE_END) break;
    for (int camera = 0; camera < 2 && item.kind == VINSD_SOURCE_IMAGES; camera++)
      fuzz_decode(&item.picture[camera]);
  }
  vinsd_source_free(source);
}
