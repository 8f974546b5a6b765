/* The IMU's noise as the samples show it. A data sheet knows nothing of motors, and users mistype.
 */
#ifndef VINS_IMU_NOISE_H
#define VINS_IMU_NOISE_H

#include "estimator/imu/history.h"

/* Zero it to start. */
typedef struct {
  double gyro_variance, accel_variance; /* of one sample, on one axis */
  double period_s;
  int count;
} vins_imu_noise;

/* Learns from the history's newest sample. */
void vins_imu_noise_update(vins_imu_noise *noise, const vins_imu_history *history);

/* Whether a sample only repeats the history's newest, which no noisy sensor that works would do. */
bool vins_imu_noise_is_stuck(const vins_imu_noise *noise, const vins_imu_history *history,
                             vins_imu_sample sample);

/* The given figures, raised where the samples are plainly noisier, and where the tracks are sharp
 * enough to expose errors that the figures leave out. */
vins_imu_spec vins_imu_noise_spec(const vins_imu_noise *noise, vins_imu_spec given,
                                  double track_noise_px);

#endif
