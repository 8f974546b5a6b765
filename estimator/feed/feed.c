#include "estimator/feed/feed.h"

#include "estimator/feed/clocks.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Frames may stick out past either end of the IMU's samples by this much without remark. */
static const int64_t OVERHANG_NS = VINS_SECOND_NS / 4;
/* A frame this far from the IMU and from every other frame has a false stamp. */
static const int64_t ALONE_NS = 10 * VINS_SECOND_NS;
/* So has one that this many later arrivals are stamped before. */
enum { OVERTAKEN = 3 };
/* The IMU is silent once a whole wait, of at least this many frames, brings no sample. */
enum { SILENT_FRAMES = 5 };

typedef struct {
  int64_t t_ns;
  void *token;
  int overtaken;
  uint64_t imu_arrived; /* as it came */
} waiting_frame;

struct vins_feed {
  int64_t time_shift_ns, wait_ns;
  vins_warnings warnings;
  vins_imu_queue imu;
  vins_clocks clocks;
  vins_cadence cadence;

  int count;
  waiting_frame frames[VINS_FEED_FRAMES]; /* in order of time */
  int64_t last_ns;                        /* of the last frame queued */
  int64_t progress_ns; /* the earlier of the last two, which one wild stamp cannot advance */
  bool stepped;        /* if so, the last step was at: */
  int64_t stepped_ns;
  bool behind; /* if so, frames have come long before that step, running from and to: */
  int64_t behind_first_ns, behind_last_ns;
  uint64_t imu_silent_at; /* 1 + the IMU's count when a frame last waited in vain for any */
  uint64_t taken, dropped, reordered;
};

vins_feed *vins_feed_new(const vins_rig *rig, const vins_settings *settings) {
  vins_feed *feed = calloc(1, sizeof *feed);
  if (!feed) return NULL;
  feed->time_shift_ns = rig->time_shift_ns;
  feed->wait_ns = (int64_t)(settings->feed_imu_wait_s * 1e9);
  feed->cadence = (vins_cadence){.sensor = "Frame", .window = 10, .fastest_period = 5e5};
  feed->last_ns = feed->progress_ns = INT64_MIN;
  if (vins_imu_queue_init(&feed->imu, settings, &feed->warnings)) return feed;
  free(feed);
  return NULL;
}

void vins_feed_free(vins_feed *feed) {
  if (feed) vins_imu_queue_release(&feed->imu);
  free(feed);
}

static bool units_are_wrong(const vins_feed *feed) {
  return feed->cadence.wrong || feed->imu.cadence.wrong;
}

vins_feed_verdict vins_feed_push_imu(vins_feed *feed, vins_imu_sample sample) {
  bool started = feed->imu.started;
  vins_feed_verdict verdict = vins_imu_queue_push(&feed->imu, sample);
  if (!started && feed->imu.started && feed->taken && vins_cadence_is_sound(&feed->cadence))
    vins_clocks_start_imu(&feed->clocks, feed->last_ns, &feed->imu);
  return verdict;
}

/* ---- Frames in ---- */

static vins_feed_verdict drop(vins_feed *feed) {
  feed->dropped++;
  return VINS_FEED_DROPPED;
}

static void warn_of_wild(vins_feed *feed, int64_t t_ns) {
  vins_warn(&feed->warnings, feed->stepped_ns, "stamp_wild",
            "The frame stamp %" PRId64 " does not fit those around it, and the frame is dropped. "
            "Check how the driver stamps frames",
            t_ns);
}

static void warn_of_disorder(vins_feed *feed, int64_t t_ns) {
  if (!vins_cadence_is_sound(&feed->cadence)) return;
  vins_warn(&feed->warnings, feed->stepped_ns, "stamp_order",
            "The frame stamp %" PRId64 " is repeated or out of order. Such frames are put in "
            "order, or else dropped. Stamp frames with the camera's clock, not on arrival",
            t_ns);
}

/* When both clocks jump back it is the IMU that starts the new session: were it the frames, late
 * samples from the old one would spill into it. So frames wait longer than the IMU may lag. */
static vins_feed_verdict fall_behind(vins_feed *feed, int64_t t_ns) {
  if (!feed->behind || t_ns < feed->behind_last_ns || t_ns - feed->behind_last_ns > ALONE_NS)
    feed->behind_first_ns = t_ns;
  feed->behind = true;
  feed->behind_last_ns = t_ns;
  if (t_ns - feed->behind_first_ns <= feed->wait_ns) return drop(feed);
  vins_warn(&feed->warnings, feed->stepped_ns, "time_jumped_back",
            "The camera's time jumped back by %s, as when a recording loops or a clock is set. "
            "A new session starts",
            vins_duration(feed->stepped_ns - feed->behind_first_ns).text);
  return VINS_FEED_RESTART;
}

static vins_feed_verdict enqueue(vins_feed *feed, int64_t t_ns, void *token) {
  int at = feed->count;
  while (at > 0 && feed->frames[at - 1].t_ns > t_ns) at--;
  if ((at > 0 && feed->frames[at - 1].t_ns == t_ns) ||
      (feed->stepped && t_ns <= feed->stepped_ns)) {
    warn_of_disorder(feed, t_ns);
    return drop(feed);
  }
  if (feed->count == VINS_FEED_FRAMES) return drop(feed);
  if (at < feed->count && !feed->frames[at].overtaken) {
    if (feed->frames[at].t_ns - t_ns <= feed->wait_ns) warn_of_disorder(feed, t_ns);
    feed->reordered++;
  }
  for (int i = feed->count++; i > at; i--) {
    feed->frames[i] = feed->frames[i - 1];
    feed->frames[i].overtaken++;
  }
  feed->frames[at] = (waiting_frame){t_ns, token, 0, feed->imu.arrived};
  feed->progress_ns = t_ns < feed->last_ns ? t_ns : feed->last_ns;
  feed->last_ns = t_ns;
  feed->taken++;
  return VINS_FEED_TAKEN;
}

vins_feed_verdict vins_feed_push_frame(vins_feed *feed, int64_t camera_t_ns, void *token) {
  int64_t t_ns = 0;
  if (__builtin_add_overflow(camera_t_ns, feed->time_shift_ns, &t_ns) ||
      !vins_stamp_is_usable(t_ns)) {
    warn_of_wild(feed, camera_t_ns);
    return drop(feed);
  }
  vins_cadence_add(&feed->cadence, t_ns, &feed->warnings);
  if (units_are_wrong(feed)) return drop(feed);
  if (feed->stepped && feed->stepped_ns - t_ns > (feed->behind ? 0 : VINS_SECOND_NS))
    return fall_behind(feed, t_ns);
  if (feed->behind) warn_of_wild(feed, feed->behind_first_ns);
  feed->behind = false;
  vins_clocks_add_frame(&feed->clocks, t_ns, &feed->imu, feed->wait_ns);
  return enqueue(feed, t_ns, token);
}

/* ---- Steps out ---- */

static bool imu_is_near(const vins_feed *feed, int64_t t_ns) {
  return feed->imu.started && t_ns >= feed->imu.first_ns - feed->wait_ns &&
         t_ns <= feed->imu.newest_ns + feed->wait_ns;
}

static bool oldest_is_due(vins_feed *feed, int64_t lookahead_ns) {
  const waiting_frame *frame = feed->frames;
  if (imu_is_near(feed, frame->t_ns) && feed->imu.newest_ns >= frame->t_ns + lookahead_ns)
    return true;
  /* With the IMU known to be silent, waiting would only add latency. */
  if (feed->imu_silent_at == feed->imu.arrived + 1 && feed->stepped &&
      frame->t_ns - feed->stepped_ns <= OVERHANG_NS)
    return true;
  if (feed->count < VINS_FEED_FRAMES && feed->progress_ns < frame->t_ns + feed->wait_ns)
    return false;
  if (feed->count > SILENT_FRAMES && frame->imu_arrived == feed->imu.arrived)
    feed->imu_silent_at = feed->imu.arrived + 1;
  return true;
}

static bool oldest_is_alone(const vins_feed *feed) {
  int64_t t_ns = feed->frames[0].t_ns;
  if (imu_is_near(feed, t_ns)) return false;
  if (feed->stepped && t_ns - feed->stepped_ns <= ALONE_NS) return false;
  return feed->count > 1 ? feed->frames[1].t_ns - t_ns > ALONE_NS : feed->stepped;
}

static void warn_of_missing_imu(vins_feed *feed, int64_t t_ns) {
  const vins_imu_queue *imu = &feed->imu;
  if (feed->clocks.apart) return;
  if (!imu->started)
    vins_warn(&feed->warnings, t_ns, "imu_missing",
              "Frames are coming, but no IMU samples yet. Check that the IMU is running and is "
              "sent, and that it is on the camera's clock");
  else if (t_ns < imu->first_ns - OVERHANG_NS)
    vins_warn(&feed->warnings, t_ns, "imu_missing",
              "The IMU starts %s after the frames. Start it first; if it was, the two are on "
              "different clocks",
              vins_duration(imu->first_ns - t_ns).text);
  else if (t_ns > imu->newest_ns + OVERHANG_NS)
    vins_warn(&feed->warnings, t_ns, "imu_missing",
              "The IMU's samples end %s before this frame, so poses rest on vision alone. The "
              "IMU has stopped, lags by more than feed.imu_wait_s, or is on a different clock",
              vins_duration(t_ns - imu->newest_ns).text);
}

static vins_feed_step remove_frame(vins_feed *feed, int index) {
  waiting_frame *frame = &feed->frames[index];
  vins_feed_step step = {.t_ns = frame->t_ns, .token = frame->token};
  memmove(frame, frame + 1, (size_t)(--feed->count - index) * sizeof *frame);
  return step;
}

static bool discard(vins_feed *feed, int index, vins_feed_step *step) {
  *step = remove_frame(feed, index);
  step->discard = true;
  if (!units_are_wrong(feed)) warn_of_wild(feed, step->t_ns);
  feed->taken--;
  feed->dropped++;
  return true;
}

bool vins_feed_pop(vins_feed *feed, int64_t lookahead_ns, bool flush, vins_feed_step *step) {
  if (!feed->count) return false;
  if (lookahead_ns < 0) lookahead_ns = 0;
  if (lookahead_ns > VINS_SECOND_NS) lookahead_ns = VINS_SECOND_NS;
  if (flush) vins_imu_queue_settle(&feed->imu);
  for (int i = 0; i < feed->count; i++)
    if (feed->frames[i].overtaken >= OVERTAKEN || units_are_wrong(feed))
      return discard(feed, i, step);
  if (!flush && !oldest_is_due(feed, lookahead_ns)) return false;
  if (oldest_is_alone(feed)) return discard(feed, 0, step);

  *step = remove_frame(feed, 0);
  step->imu_count =
      vins_imu_queue_take(&feed->imu, step->t_ns + lookahead_ns, feed->wait_ns, &step->imu);
  warn_of_missing_imu(feed, step->t_ns);
  feed->stepped = true;
  feed->stepped_ns = step->t_ns;
  return true;
}

vins_feed_counts vins_feed_count(const vins_feed *feed) {
  return (vins_feed_counts){
      .imu_taken = feed->imu.arrived - feed->imu.dropped,
      .imu_dropped = feed->imu.dropped,
      .imu_reordered = feed->imu.reordered,
      .frames_taken = feed->taken,
      .frames_dropped = feed->dropped,
      .frames_reordered = feed->reordered,
  };
}

bool vins_feed_next_warning(vins_feed *feed, vins_warning *warning) {
  return vins_warnings_next(&feed->warnings, warning);
}
