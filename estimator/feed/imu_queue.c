#include "estimator/feed/imu_queue.h"

#include "estimator/math/vec.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* A stamp further than this from the stream needs a full run of others to be believed. */
static const int64_t FAR_NS = VINS_SECOND_NS;
static const int64_t GAP_NS = VINS_SECOND_NS / 10;

bool vins_imu_queue_init(vins_imu_queue *queue, const vins_settings *settings,
                         vins_warnings *warnings) {
  *queue = (vins_imu_queue){
      .max_gyro = settings->feed_max_gyro,
      .max_accel = settings->feed_max_accel,
      .warnings = warnings,
      .cadence = {.sensor = "IMU", .window = 64, .fastest_period = 3e4},
      .handed_ns = INT64_MIN,
      .samples = malloc(VINS_IMU_QUEUE_SAMPLES * sizeof(vins_imu_sample)),
  };
  return queue->samples;
}

void vins_imu_queue_release(vins_imu_queue *queue) { free(queue->samples); }

static bool is_plausible(const vins_imu_queue *queue, vins_imu_sample sample) {
  double gyro = v3_norm(sample.gyro), accel = v3_norm(sample.accel);
  if (gyro <= queue->max_gyro && accel <= queue->max_accel) return true;
  int64_t now = queue->started ? queue->newest_ns : sample.t_ns;
  if (!v3_is_finite(sample.gyro) || !v3_is_finite(sample.accel))
    vins_warn(queue->warnings, now, "imu_invalid",
              "The IMU sample stamped %" PRId64 " holds NaN or infinity, and is dropped. "
              "Check the IMU's driver",
              sample.t_ns);
  else
    vins_warn(queue->warnings, now, "imu_invalid",
              "The IMU sample stamped %" PRId64 " reads %.4g rad/s and %.4g m/s^2, past "
              "feed.max_gyro or feed.max_accel, and is dropped. If many do, they are in degrees "
              "a second or in raw counts: convert them to SI units",
              sample.t_ns, gyro, accel);
  return false;
}

/* Slides the samples to the front when that is cheap, which keeps the touched memory small. */
static void make_room(vins_imu_queue *queue) {
  bool full = queue->end == VINS_IMU_QUEUE_SAMPLES;
  if (full && queue->head == 0) {
    queue->head = VINS_IMU_QUEUE_SAMPLES / 8;
    queue->dropped += queue->head;
    queue->handed_ns = queue->samples[queue->head - 1].t_ns;
    vins_warn(queue->warnings, queue->newest_ns, "frames_missing",
              "%d IMU samples have come with no frame stamped among them, so the oldest are "
              "dropped. Check that frames are sent, and on the IMU's clock",
              VINS_IMU_QUEUE_SAMPLES);
  }
  size_t count = queue->end - queue->head;
  if (queue->head == 0 || (!full && queue->head < count)) return;
  memmove(queue->samples, queue->samples + queue->head, count * sizeof *queue->samples);
  queue->head = 0;
  queue->end = count;
}

static void append(vins_imu_queue *queue, vins_imu_sample sample) {
  int64_t step = queue->started ? sample.t_ns - queue->newest_ns : 0;
  if (!queue->started) queue->first_ns = sample.t_ns;
  if (queue->period_ns && step > GAP_NS && step > 5 * queue->period_ns)
    vins_warn(queue->warnings, queue->newest_ns, "imu_gap",
              "The IMU has no samples for %s, so that stretch rests on vision alone. Check its "
              "cable, and the queue sizes between its driver and this client",
              vins_duration(step).text);
  else if (step <= FAR_NS)
    queue->period_ns += queue->period_ns ? (step - queue->period_ns) / 16 : step;
  make_room(queue);
  queue->samples[queue->end++] = sample;
  queue->newest_ns = sample.t_ns;
  queue->started = true;
}

static void warn_of_disorder(const vins_imu_queue *queue, int64_t t_ns) {
  if (!vins_cadence_is_sound(&queue->cadence)) return;
  vins_warn(queue->warnings, queue->newest_ns, "stamp_order",
            "The IMU stamp %" PRId64 " is repeated or out of order. Such samples are put in "
            "order, or else dropped. Stamp samples with the sensor's clock, not on arrival",
            t_ns);
}

static vins_feed_verdict drop(vins_imu_queue *queue) {
  queue->dropped++;
  return VINS_FEED_DROPPED;
}

static vins_feed_verdict insert_late(vins_imu_queue *queue, vins_imu_sample sample) {
  warn_of_disorder(queue, sample.t_ns);
  make_room(queue);
  if (sample.t_ns <= queue->handed_ns) return drop(queue);
  size_t at = queue->end;
  while (at > queue->head && queue->samples[at - 1].t_ns > sample.t_ns) at--;
  if (at > queue->head && queue->samples[at - 1].t_ns == sample.t_ns) return drop(queue);
  memmove(queue->samples + at + 1, queue->samples + at, (queue->end++ - at) * sizeof sample);
  queue->samples[at] = sample;
  if (sample.t_ns < queue->first_ns) queue->first_ns = sample.t_ns;
  queue->reordered++;
  return VINS_FEED_TAKEN;
}

static void warn_of_wild(const vins_imu_queue *queue, int64_t t_ns) {
  vins_warn(queue->warnings, queue->newest_ns, "stamp_wild",
            "The IMU stamp %" PRId64 " does not fit those around it, and its sample is dropped. "
            "Check how the driver stamps samples",
            t_ns);
}

static void reject_doubted(vins_imu_queue *queue) {
  if (!queue->doubted_count) return;
  if (!queue->cadence.wrong) warn_of_wild(queue, queue->doubted[0].t_ns);
  queue->dropped += (uint64_t)queue->doubted_count;
  queue->doubted_count = 0;
}

static void believe_doubted(vins_imu_queue *queue) {
  for (int i = 0; i < queue->doubted_count; i++) append(queue, queue->doubted[i]);
  queue->doubted_count = 0;
}

static bool doubted_are_near(const vins_imu_queue *queue) {
  if (!queue->started) return true;
  int64_t jump = queue->doubted[0].t_ns - queue->newest_ns;
  return jump > 0 && jump <= FAR_NS;
}

static vins_feed_verdict restart(vins_imu_queue *queue) {
  vins_warn(queue->warnings, queue->newest_ns, "time_jumped_back",
            "The IMU's time jumped back by %s, as when a recording loops or a clock is set. "
            "A new session starts",
            vins_duration(queue->newest_ns - queue->doubted[0].t_ns).text);
  queue->doubted_count--;
  queue->arrived--;
  return VINS_FEED_RESTART;
}

static vins_feed_verdict doubt(vins_imu_queue *queue, vins_imu_sample sample) {
  if (queue->doubted_count) {
    int64_t step = sample.t_ns - queue->doubted[queue->doubted_count - 1].t_ns;
    if (step == 0) return drop(queue);
    if (step < 0 || step > FAR_NS) reject_doubted(queue);
  }
  queue->doubted[queue->doubted_count++] = sample;
  int needed = doubted_are_near(queue) ? 2 : VINS_IMU_QUEUE_DOUBTED;
  if (queue->doubted_count < needed) return VINS_FEED_TAKEN;
  if (queue->started && queue->doubted[0].t_ns < queue->newest_ns) return restart(queue);
  believe_doubted(queue);
  return VINS_FEED_TAKEN;
}

vins_feed_verdict vins_imu_queue_push(vins_imu_queue *queue, vins_imu_sample sample) {
  queue->arrived++;
  if (!vins_stamp_is_usable(sample.t_ns)) {
    warn_of_wild(queue, sample.t_ns);
    return drop(queue);
  }
  vins_cadence_add(&queue->cadence, sample.t_ns, queue->warnings);
  if (!is_plausible(queue, sample)) return drop(queue);
  if (!queue->started) return doubt(queue, sample);
  int64_t step = sample.t_ns - queue->newest_ns;
  if (step < -FAR_NS || step > 4 * queue->period_ns) return doubt(queue, sample);
  if (step <= 0) return insert_late(queue, sample);
  reject_doubted(queue);
  append(queue, sample);
  return VINS_FEED_TAKEN;
}

void vins_imu_queue_settle(vins_imu_queue *queue) {
  if (queue->doubted_count && doubted_are_near(queue)) believe_doubted(queue);
}

size_t vins_imu_queue_take(vins_imu_queue *queue, int64_t t_ns, int64_t reach_ns,
                           const vins_imu_sample **samples) {
  size_t first = queue->head;
  while (queue->head < queue->end && queue->handed_ns < t_ns &&
         queue->samples[queue->head].t_ns <= t_ns + reach_ns)
    queue->handed_ns = queue->samples[queue->head++].t_ns;
  *samples = queue->samples + first;
  return queue->head - first;
}
