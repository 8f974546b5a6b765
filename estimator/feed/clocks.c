#include "estimator/feed/clocks.h"

#include <stdlib.h>

/* No link delays one sensor behind the other by this much. */
static const int64_t UNRELATED_NS = 30 * VINS_SECOND_NS;
/* An offset must last this long, so that a burst or a stall is not taken for one. */
static const int64_t RUN_NS = 2 * VINS_SECOND_NS;
enum { STRANGERS = 3, RUN_FRAMES = 5 };

/* A ratio of 1e3, 1e6 or 1e9 between the clocks is a unit, which the cadence names better. */
static bool is_a_unit_apart(int64_t t_ns, int64_t imu_t_ns) {
  if (t_ns <= 0 || imu_t_ns <= 0) return false;
  int64_t small = t_ns < imu_t_ns ? t_ns : imu_t_ns, large = t_ns < imu_t_ns ? imu_t_ns : t_ns;
  for (int64_t unit = 1000; unit <= VINS_SECOND_NS; unit *= 1000)
    if (llabs(large / unit - small) < small / 1000) return true;
  return false;
}

static void name_offset(vins_clocks *clocks, int64_t t_ns, int64_t offset_ns,
                        const vins_imu_queue *imu) {
  clocks->apart = true;
  if (is_a_unit_apart(t_ns, imu->newest_ns)) return;
  vins_warn(imu->warnings, t_ns, "clocks_apart",
            "Frames are stamped %s %s the IMU samples sent with them: the camera and the IMU "
            "look to be on different clocks%s. Stamp both on one clock, or put the offset in "
            "the rig's time shift",
            vins_duration(offset_ns).text, offset_ns > 0 ? "after" : "before",
            llabs(offset_ns) < UNRELATED_NS ? ", unless one of them is delayed that long" : "");
}

/* The streams have never overlapped, whichever order they were sent in. */
static void check_overlap(vins_clocks *clocks, int64_t t_ns, const vins_imu_queue *imu) {
  if (t_ns > imu->first_ns - UNRELATED_NS && t_ns < imu->newest_ns + UNRELATED_NS) {
    clocks->met = true;
  } else if (!clocks->met && ++clocks->strangers >= STRANGERS) {
    clocks->strangers = 0;
    name_offset(clocks, t_ns, t_ns - imu->newest_ns, imu);
  }
}

/* Both sensors keep sending, and their stamps stay apart. */
static void check_offset(vins_clocks *clocks, int64_t t_ns, const vins_imu_queue *imu,
                         int64_t wait_ns) {
  int64_t offset = t_ns - imu->newest_ns;
  if (llabs(offset) <= wait_ns) {
    clocks->apart = false;
    clocks->in_run = false;
    return;
  }
  if (!clocks->in_run || t_ns < clocks->run_start_ns) {
    clocks->frames_after_imu = 0;
    clocks->run_start_ns = t_ns;
    clocks->least_offset_ns = offset;
  }
  clocks->in_run = true;
  clocks->frames_after_imu += imu->arrived - imu->dropped > clocks->imu_taken;
  if (llabs(offset) < llabs(clocks->least_offset_ns)) clocks->least_offset_ns = offset;
  if (clocks->frames_after_imu < RUN_FRAMES || t_ns - clocks->run_start_ns < RUN_NS) return;
  name_offset(clocks, t_ns, clocks->least_offset_ns, imu);
  clocks->in_run = false;
}

void vins_clocks_add_frame(vins_clocks *clocks, int64_t t_ns, const vins_imu_queue *imu,
                           int64_t wait_ns) {
  if (!imu->started || imu->cadence.wrong) return;
  check_overlap(clocks, t_ns, imu);
  check_offset(clocks, t_ns, imu, wait_ns);
  clocks->imu_taken = imu->arrived - imu->dropped;
}

void vins_clocks_start_imu(vins_clocks *clocks, int64_t frame_t_ns, const vins_imu_queue *imu) {
  int64_t offset = frame_t_ns - imu->first_ns;
  if (llabs(offset) >= UNRELATED_NS) name_offset(clocks, frame_t_ns, offset, imu);
}
