/* Reads the window out, for those outside it. */
#ifndef VINS_VIO_REPORT_H
#define VINS_VIO_REPORT_H

#include "estimator/vio/window.h"

/* The given rig with the estimated cameras and time offset. */
vins_rig vins_report_rig(const vins_rig *given, const vins_calibration *calibration);

/* Fills all of `odometry` but its rig, tracking state and reset count, with the estimate at `t_ns`
 * and stamped as the newest frame. */
void vins_report_window(vins_odometry *odometry, const vins_window *window,
                        const vins_imu_spec *spec, int64_t t_ns);

#endif
