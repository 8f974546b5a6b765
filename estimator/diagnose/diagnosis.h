/* Names faults of calibration and units. It reads only tracks and raw IMU samples, since with any
 * of these faults the estimator diverges. Its warnings' codes:
 *   accel_in_g  gravity_removed  accel_scale  gyro_in_degrees  imu_axes_permuted
 *   extrinsics_inverted  extrinsics_wrong  clock_offset  gyro_mismatch  cameras_swapped */
#ifndef VINS_DIAGNOSE_DIAGNOSIS_H
#define VINS_DIAGNOSE_DIAGNOSIS_H

#include "estimator/core/warnings.h"
#include "estimator/imu/history.h"

typedef struct vins_diagnosis vins_diagnosis;

/* `rig` is the one that the user gave, not an estimate. Returns NULL without memory. */
vins_diagnosis *vins_diagnosis_new(const vins_rig *rig);
void vins_diagnosis_free(vins_diagnosis *diagnosis);

/* Call it for every frame, with its tracks by rising id and the samples up to its stamp. */
void vins_diagnosis_step(vins_diagnosis *diagnosis, int64_t t_ns, const vins_track *tracks,
                         size_t count, const vins_imu_history *history, vins_warnings *warnings);

#endif
