/* robots ENDPOINT RECORDING FRAMES ROBOTS live|lossless vio|all
 *
 * Streams one recording's raw frames from memory, as robot0, robot1 and so on, each with a map of
 * its own. Live robots keep the recording's pace, evenly out of step. */
#include "estimator/core/error.h"
#include "tests/bench/clock.h"
#include "tests/bench/preload.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vinsd/client.h>

enum { MOST_ROBOTS = 256 };

typedef struct {
  bench_recording recording;
  vinsd_client *client;
  vinsd_stream *streams[MOST_ROBOTS];
  int count;
  bool live;
} fleet;

static vins_status open_streams(fleet *f, unsigned estimates, vins_error *error) {
  for (int i = 0; i < f->count; i++) {
    char name[32];
    snprintf(name, sizeof name, "robot%d", i);
    vinsd_stream_options options = {
        .robot = name, .rig = &f->recording.rig, .lossless = !f->live, .estimates = estimates};
    f->streams[i] = vinsd_stream_open(f->client, &options, error);
    if (!f->streams[i]) return VINS_FAILED;
  }
  return VINS_OK;
}

static vins_status send_frame(vinsd_stream *stream, const bench_recording *r, size_t index,
                              vins_error *error) {
  const bench_frame *frame = &r->frames[index];
  size_t from = index ? frame[-1].imu_end : 0;
  vinsd_image images[2];
  for (int c = 0; c < 2; c++) {
    vins_image image = bench_image(r, index, c);
    images[c] = (vinsd_image){VINSD_MONO8, image.width, image.height, .data = image.data,
                              .size = (size_t)image.width * (size_t)image.height};
  }
  if (vinsd_stream_imu(stream, r->imu + from, frame->imu_end - from, error)) return VINS_FAILED;
  return vinsd_stream_images(stream, frame->t_ns, images, error);
}

static vins_status play(const fleet *f, vins_error *error) {
  const bench_recording *r = &f->recording;
  int64_t offset_ns = bench_now_ns() - r->frames[0].t_ns,
          period_ns = r->frames[1].t_ns - r->frames[0].t_ns;
  for (size_t index = 0; index < r->frame_count; index++) {
    int64_t due_ns = r->frames[index].t_ns + offset_ns;
    for (int i = 0; i < f->count; i++) {
      if (f->live) bench_sleep_until(due_ns + i * period_ns / f->count);
      if (send_frame(f->streams[i], r, index, error)) return VINS_FAILED;
    }
  }
  for (int i = 0; i < f->count; i++)
    if (vinsd_stream_close(f->streams[i], error)) return VINS_FAILED;
  return VINS_OK;
}

int main(int argc, char **argv) {
  long count = argc == 7 ? strtol(argv[4], NULL, 10) : 0;
  if (count < 1 || count > MOST_ROBOTS) {
    fputs("usage: robots ENDPOINT RECORDING FRAMES ROBOTS live|lossless vio|all\n", stderr);
    return 2;
  }
  fleet f = {.count = (int)count, .live = strcmp(argv[5], "live") == 0};
  vins_error error;
  f.client = vinsd_client_new(&(vinsd_client_options){.endpoints = argv[1]}, &error);
  bool ok = f.client &&
            !bench_preload(&f.recording, argv[2], strtoul(argv[3], NULL, 10), false, &error) &&
            !open_streams(&f, strcmp(argv[6], "vio") == 0 ? 1u << VINSD_VIO : 0, &error) &&
            !play(&f, &error);
  if (!ok) fprintf(stderr, "robots: %s\n", error.message);
  for (int i = 0; i < f.count; i++) vinsd_stream_free(f.streams[i]);
  vinsd_client_free(f.client);
  bench_release(&f.recording);
  return !ok;
}
