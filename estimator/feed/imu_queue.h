/* IMU samples that wait to be handed out, checked and in order of time.
 *
 * A stamp that breaks the stream's rhythm is not believed until more follow on from it, so a wild
 * one costs one sample, and a real gap or a real jump back is still recognised. */
#ifndef VINS_FEED_IMU_QUEUE_H
#define VINS_FEED_IMU_QUEUE_H

#include "estimator/feed/feed.h"
#include "estimator/feed/stamps.h"

enum { VINS_IMU_QUEUE_SAMPLES = 1 << 16, VINS_IMU_QUEUE_DOUBTED = 8 };

typedef struct {
  double max_gyro, max_accel;
  vins_warnings *warnings;
  vins_cadence cadence;

  bool started;                /* if so, the stamps believed so far span: */
  int64_t first_ns, newest_ns; /* (both included) */
  int64_t period_ns;
  int64_t handed_ns; /* the newest that has left */
  uint64_t arrived, dropped, reordered;

  int doubted_count;
  vins_imu_sample doubted[VINS_IMU_QUEUE_DOUBTED];
  size_t head, end;
  vins_imu_sample *samples;
} vins_imu_queue;

/* False without memory. `warnings` must outlive the queue. */
bool vins_imu_queue_init(vins_imu_queue *queue, const vins_settings *settings,
                         vins_warnings *warnings);
void vins_imu_queue_release(vins_imu_queue *queue);

vins_feed_verdict vins_imu_queue_push(vins_imu_queue *queue, vins_imu_sample sample);

/* No more is coming to settle the doubted samples: believes those that are plausible. */
void vins_imu_queue_settle(vins_imu_queue *queue);

/* Hands out the samples before `t_ns`, and the first at or past it unless that is over `reach_ns`
 * past. They are valid until the next push or settle. */
size_t vins_imu_queue_take(vins_imu_queue *queue, int64_t t_ns, int64_t reach_ns,
                           const vins_imu_sample **samples);

#endif
