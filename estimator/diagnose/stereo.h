/* Whether the stereo matches suit the calibration better with the cameras exchanged. */
#ifndef VINS_DIAGNOSE_STEREO_H
#define VINS_DIAGNOSE_STEREO_H

#include "estimator/core/warnings.h"

#include <vins/rig.h>

/* Zero it to start. */
typedef struct {
  bool started;
  int64_t checked_ns;
  int evidence; /* positive for a fault, negative for none */
} vins_stereo_check;

void vins_stereo_check_step(vins_stereo_check *check, const vins_rig *rig, int64_t t_ns,
                            const vins_track *tracks, size_t count, vins_warnings *warnings);

#endif
