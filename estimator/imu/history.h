/* The most recent IMU samples, in order of time. */
#ifndef VINS_IMU_HISTORY_H
#define VINS_IMU_HISTORY_H

#include <vins/rig.h>

typedef struct vins_imu_history vins_imu_history;

/* Once `capacity` samples are held, each new one displaces the oldest. */
vins_imu_history *vins_imu_history_new(size_t capacity);
void vins_imu_history_free(vins_imu_history *history);

/* Returns false, and ignores it, for a sample that is not finite or not later than the last. */
bool vins_imu_history_add(vins_imu_history *history, vins_imu_sample sample);

size_t vins_imu_history_count(const vins_imu_history *history);

/* Index 0 is the oldest. */
vins_imu_sample vins_imu_history_at(const vins_imu_history *history, size_t index);

/* The index of the first sample at or after `t_ns`; the count if there is none. */
size_t vins_imu_history_find(const vins_imu_history *history, int64_t t_ns);

/* Samples further apart than this have a gap between them: a few of the usual periods. */
int64_t vins_imu_history_gap_ns(const vins_imu_history *history);

/* For each sensor, the size of a reading that seems to lie at the end of its range, or zero. */
typedef struct {
  double gyro, accel;
} vins_imu_clipping;

vins_imu_clipping vins_imu_history_clipping(const vins_imu_history *history, size_t index);

#endif
