#include "tests/bench/preload.h"

#include "clients/recording/bytes.h"
#include "clients/recording/recording.h"

static bool decode(bench_frame *frame, const vins_rig *rig, const vinsd_source_item *item,
                   vinsd_decoder *decoder) {
  for (int c = 0; c < 2; c++) {
    int width = rig->camera[c].lens.width, height = rig->camera[c].lens.height;
    uint8_t *pixels = frame->pixels[c] = malloc((size_t)width * (size_t)height);
    vins_image image;
    if (!pixels ||
        vinsd_picture_decode(&image, pixels, width, height, &item->picture[c], decoder, NULL))
      return false;
    for (int y = 0; y < height && image.data != pixels; y++)
      memcpy(pixels + y * width, image.data + y * image.stride, (size_t)width);
  }
  return true;
}

static vins_status load(bench_recording *r, vinsd_bytes *imu, vinsd_source *source, size_t limit,
                        bool spread, vins_error *error) {
  vinsd_decoder decoder = {0};
  for (vinsd_source_item item; r->frame_count < limit;) {
    if (source->next(source, &item, error)) return VINS_FAILED;
    if (item.kind == VINSD_SOURCE_END) break;
    if (item.kind == VINSD_SOURCE_IMU && !vinsd_bytes_append(imu, &item.imu, sizeof item.imu))
      return vinsd_out_of_memory(error);
    bool stereo = item.kind == VINSD_SOURCE_IMAGES && item.picture[0].data && item.picture[1].data;
    bool due = r->frame_count % 2 || source->progress * (double)limit >= (double)r->frame_count;
    if (!stereo || (spread && !due)) continue;
    bench_frame *frame = &r->frames[r->frame_count++];
    *frame = (bench_frame){.t_ns = item.t_ns, .imu_end = imu->size / sizeof item.imu};
    if (!decode(frame, &r->rig, &item, &decoder))
      return vins_fail(error, VINS_FAILED, "cannot decode the frame at %lld", (long long)item.t_ns);
  }
  return r->frame_count >= 2 ? VINS_OK : vins_fail(error, VINS_INVALID, "it has no stereo images");
}

vins_status bench_preload(bench_recording *recording, const char *path, size_t limit, bool spread,
                          vins_error *error) {
  *recording = (bench_recording){.frames = calloc(limit, sizeof(bench_frame))};
  if (!recording->frames) return vinsd_out_of_memory(error);
  vinsd_source *source = vinsd_recording_open(path, &(vinsd_recording_options){0}, error);
  if (!source) return VINS_INVALID;
  recording->rig = source->rig;
  vinsd_bytes imu = {0};
  vins_status status = load(recording, &imu, source, limit, spread, error);
  recording->imu = (void *)imu.data;
  vinsd_source_free(source);
  return status;
}

void bench_release(bench_recording *recording) {
  for (size_t i = 0; i < recording->frame_count; i++)
    for (int c = 0; c < 2; c++) free(recording->frames[i].pixels[c]);
  free(recording->frames);
  free(recording->imu);
}

vins_image bench_image(const bench_recording *recording, size_t frame, int camera) {
  const vins_lens *lens = &recording->rig.camera[camera].lens;
  return (vins_image){recording->frames[frame].pixels[camera], lens->width, lens->height,
                      lens->width};
}
