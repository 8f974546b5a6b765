/* A rig as people think of it: fields of view, baseline, which way the cameras face. */
#ifndef VINSCTL_RIG_VIEW_H
#define VINSCTL_RIG_VIEW_H

#include "clients/recording/calibration.h"

#include <jansson.h>

/* Both leave out the sensors that the calibration lacks. */
void cli_write_rig(FILE *out, const vinsd_calibration *calibration);
json_t *cli_json_calibration(const vinsd_calibration *calibration);

/* A calibration that has every sensor of this rig. */
vinsd_calibration cli_calibration_of(const vins_rig *rig);

#endif
