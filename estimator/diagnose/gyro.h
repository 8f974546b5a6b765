/* Compares the gyroscope with the turns that the cameras saw, and explains a disagreement. */
#ifndef VINS_DIAGNOSE_GYRO_H
#define VINS_DIAGNOSE_GYRO_H

#include "estimator/core/warnings.h"
#include "estimator/diagnose/rates.h"

/* Zero it to start. */
typedef struct {
  vins_rates rates;
  bool resting; /* after a verdict, good or bad */
  int64_t rested_ns;
  int disagreements; /* turns in a row after which the rig as given did not fit */
} vins_gyro_check;

bool vins_gyro_check_listens(vins_gyro_check *check, int64_t t_ns);

void vins_gyro_check_step(vins_gyro_check *check, const vins_rig *rig, const vins_turn *turn,
                          const vins_imu_history *history, vins_warnings *warnings);

#endif
