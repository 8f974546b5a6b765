/* Cuts a stretch of time into pieces, over each of which the IMU's readings count as constant.
 * Sample timing, gaps and clipping are all settled here, so the models know nothing of them. */
#ifndef VINS_IMU_PIECE_H
#define VINS_IMU_PIECE_H

#include "estimator/imu/history.h"

typedef struct {
  double dt;
  vins_vec3 gyro, accel;
  double read_at[2]; /* `accel` is the mean of readings made this long after the piece's start */
  double trust;      /* 1 for a reading; towards 0 deep in a gap, where steady motion is likelier */
  double gyro_doubt, accel_doubt; /* squared noise densities, on top of the sensors' own */
  bool gap, clipped;
} vins_imu_piece;

typedef struct {
  const vins_imu_history *history;
  vins_imu_timing timing;
  int64_t begin_ns, t_ns, end_ns;
  size_t next; /* the first sample after t_ns */
} vins_imu_cutter;

vins_imu_cutter vins_imu_cut(const vins_imu_history *history, vins_imu_timing timing,
                             int64_t begin_ns, int64_t end_ns);

/* Returns false once the end is reached. */
bool vins_imu_next_piece(vins_imu_cutter *cutter, vins_imu_piece *piece);

#endif
