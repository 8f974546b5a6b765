/* A recording's samples and decoded frames in memory, so that using them costs next to nothing. */
#ifndef TESTS_BENCH_PRELOAD_H
#define TESTS_BENCH_PRELOAD_H

#include <vins/rig.h>

typedef struct {
  int64_t t_ns;
  uint8_t *pixels[2]; /* of the lenses' sizes, without padding */
  size_t imu_end;     /* the samples before this one come before the frame */
} bench_frame;

typedef struct {
  vins_rig rig;
  bench_frame *frames;
  size_t frame_count;
  vins_imu_sample *imu;
} bench_recording;

/* Keeps up to `limit` whole stereo frames: those from the start, or with `spread`, pairs of
 * neighbours taken evenly from all. Release it, after a failure too. */
vins_status bench_preload(bench_recording *recording, const char *path, size_t limit, bool spread,
                          vins_error *error);
void bench_release(bench_recording *recording);

vins_image bench_image(const bench_recording *recording, size_t frame, int camera);

#endif
