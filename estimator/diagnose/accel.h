/* The accelerometer's units: over seconds, what it reads must be about as large as gravity. */
#ifndef VINS_DIAGNOSE_ACCEL_H
#define VINS_DIAGNOSE_ACCEL_H

#include "estimator/core/warnings.h"
#include "estimator/imu/history.h"

/* Zero it to start. */
typedef struct {
  bool started;
  int64_t from_ns; /* the samples before this have been judged */
} vins_accel_check;

void vins_accel_check_step(vins_accel_check *check, double gravity, int64_t t_ns,
                           const vins_imu_history *history, vins_warnings *warnings);

#endif
