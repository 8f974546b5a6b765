#include "estimator/diagnose/diagnosis.h"

#include "estimator/diagnose/accel.h"
#include "estimator/diagnose/gyro.h"
#include "estimator/diagnose/stereo.h"

#include <stdlib.h>

struct vins_diagnosis {
  vins_rig rig;
  vins_accel_check accel;
  vins_stereo_check stereo;
  vins_turn_meter meter;
  vins_gyro_check gyro;
};

vins_diagnosis *vins_diagnosis_new(const vins_rig *rig) {
  vins_diagnosis *diagnosis = calloc(1, sizeof *diagnosis);
  if (diagnosis) diagnosis->rig = *rig;
  return diagnosis;
}

void vins_diagnosis_free(vins_diagnosis *diagnosis) { free(diagnosis); }

void vins_diagnosis_step(vins_diagnosis *diagnosis, int64_t t_ns, const vins_track *tracks,
                         size_t count, const vins_imu_history *history, vins_warnings *warnings) {
  const vins_rig *rig = &diagnosis->rig;
  vins_turn turn;
  vins_accel_check_step(&diagnosis->accel, rig->imu.gravity, t_ns, history, warnings);
  vins_stereo_check_step(&diagnosis->stereo, rig, t_ns, tracks, count, warnings);
  if (vins_gyro_check_listens(&diagnosis->gyro, t_ns) &&
      vins_turn_meter_step(&turn, &diagnosis->meter, rig, t_ns, tracks, count))
    vins_gyro_check_step(&diagnosis->gyro, rig, &turn, history, warnings);
}
