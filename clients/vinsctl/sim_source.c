#include "clients/vinsctl/sim_source.h"

#include "estimator/core/error.h"

#include <math.h>
#include <stdlib.h>

enum { JPEG_QUALITY = 95, TRUTH_HZ = 100 };

typedef struct {
  vinsd_source base;
  sim_robot *sim;
  cli_frames frames;
  size_t sample, frame; /* the next of each */
  int64_t imu_t_ns;     /* how far the samples have come */
  vinsd_encoded encoded[2];
} sim_source;

static vins_status take_picture(sim_source *self, int camera, vinsd_picture *picture,
                                vins_error *error) {
  vins_image image = sim_image(self->sim, self->frame, camera);
  if (!image.data) return vins_fail(error, VINS_NO_MEMORY, "no memory to render images");
  *picture = vinsd_picture_of(image);
  if (self->frames == CLI_FRAMES_RAW) return VINS_OK;
  vinsd_encoded *out = &self->encoded[camera];
  vins_status status = self->frames == CLI_FRAMES_PNG
                           ? vinsd_encode_png(out, image, error)
                           : vinsd_encode_jpeg(out, image, JPEG_QUALITY, error);
  *picture = (vinsd_picture){.format = VINSD_PICTURE_COMPRESSED, out->data, out->size};
  return status;
}

static vins_status next_frame(sim_source *self, vinsd_source_item *item, vins_error *error) {
  item->t_ns = sim_frame_time(self->sim, self->frame) - self->base.rig.time_shift_ns;
  item->kind = self->frames == CLI_FRAMES_TRACKS ? VINSD_SOURCE_TRACKS : VINSD_SOURCE_IMAGES;
  if (item->kind == VINSD_SOURCE_TRACKS)
    item->tracks = sim_tracks(self->sim, self->frame, &item->track_count);
  else if (take_picture(self, 0, &item->picture[0], error) ||
           take_picture(self, 1, &item->picture[1], error))
    return VINS_FAILED;
  self->base.progress = (double)++self->frame / (double)sim_frame_count(self->sim);
  return VINS_OK;
}

static vins_status next(vinsd_source *source, vinsd_source_item *item, vins_error *error) {
  sim_source *self = (sim_source *)source;
  *item = (vinsd_source_item){.kind = VINSD_SOURCE_END};
  if (self->frame < sim_frame_count(self->sim) &&
      sim_frame_time(self->sim, self->frame) <= self->imu_t_ns)
    return next_frame(self, item, error);
  if (self->sample == sim_imu_count(self->sim)) return VINS_OK;
  item->kind = VINSD_SOURCE_IMU;
  item->imu = sim_imu(self->sim, self->sample++);
  self->imu_t_ns = item->imu.t_ns;
  return VINS_OK;
}

static void release(vinsd_source *source) {
  sim_source *self = (sim_source *)source;
  free((void *)source->truth);
  free(self->encoded[0].data);
  free(self->encoded[1].data);
  free(self);
}

static bool record_truth(vinsd_source *source, const sim_robot *sim) {
  int64_t steps = (int64_t)ceil(TRUTH_HZ / sim_configuration(sim)->frame_rate);
  size_t frames = sim_frame_count(sim);
  vins_state *truth = calloc(frames * (size_t)steps, sizeof *truth);
  for (size_t frame = 0; truth && frame < frames; frame++) {
    int64_t from = sim_frame_time(sim, frame), period = sim_frame_time(sim, frame + 1) - from;
    for (int64_t step = 0; step < (frame + 1 < frames ? steps : 1); step++)
      truth[source->truth_count++] = sim_truth(sim, from + period * step / steps);
  }
  source->truth = truth;
  return truth != NULL;
}

vinsd_source *cli_sim_source_new(sim_robot *sim, const vins_rig *rig, cli_frames frames) {
  sim_source *self = calloc(1, sizeof *self);
  if (!self) return NULL;
  *self = (sim_source){.base = {*rig, .truth_has_velocity = true, .next = next, .free = release},
                       .sim = sim,
                       .frames = frames,
                       .imu_t_ns = INT64_MIN};
  if (record_truth(&self->base, sim)) return &self->base;
  release(&self->base);
  return NULL;
}
