/* Stamps in any order and of any size. What leaves the feed is in order, and no frame is lost. */
#include "estimator/feed/feed.h"
#include "tests/fuzz/support.h"

typedef struct {
  vins_feed *feed;
  int frames_inside;
  int64_t last_frame_ns, last_sample_ns;
} watch;

static void drain(watch *w, int64_t lookahead_ns, bool flush) {
  for (vins_feed_step step; vins_feed_pop(w->feed, lookahead_ns, flush, &step);
       w->frames_inside--) {
    if (step.discard) continue;
    REQUIRE(step.t_ns > w->last_frame_ns);
    w->last_frame_ns = step.t_ns;
    for (size_t i = 0; i < step.imu_count; w->last_sample_ns = step.imu[i++].t_ns)
      REQUIRE(step.imu[i].t_ns > w->last_sample_ns);
  }
  REQUIRE(w->frames_inside < (flush ? 1 : VINS_FEED_FRAMES));
}

/* Each byte is an order: the sensor, whether to flush, and how to get the next stamp. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_input input = {data, size};
  vins_settings settings = vins_settings_default();
  vins_rig rig = {.time_shift_ns = (int64_t)fuzz_integer(&input, 8)};
  int64_t lookahead_ns = (int64_t)fuzz_integer(&input, 8);
  watch w = {vins_feed_new(&rig, &settings), 0, INT64_MIN, INT64_MIN};
  uint64_t clocks[2] = {0, 0};
  while (input.size) {
    uint64_t order = fuzz_integer(&input, 1), is_frame = order & 1;
    uint64_t step =
        order & 2 ? fuzz_integer(&input, 1 + (int)(order >> 5)) : UINT64_C(5000000) << 3 * is_frame;
    int64_t t_ns = (int64_t)(clocks[is_frame] + (order & 4 ? 0 - step : step));
    if (!(order & 8)) clocks[is_frame] = (uint64_t)t_ns;
    if (is_frame)
      w.frames_inside += vins_feed_push_frame(w.feed, t_ns, NULL) == VINS_FEED_TAKEN;
    else
      vins_feed_push_imu(w.feed, (vins_imu_sample){.t_ns = t_ns});
    drain(&w, lookahead_ns, order == 16);
  }
  drain(&w, lookahead_ns, true);
  vins_feed_free(w.feed);
  return 0;
}
