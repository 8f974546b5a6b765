/* The first state of a run, and how well it is known. */
#ifndef VINS_VIO_START_H
#define VINS_VIO_START_H

#include "estimator/vio/window.h"

/* What a robot may be doing when nothing is known of it. */
#define VINS_ANY_SPEED 30.0    /* m/s */
#define VINS_ANY_GYRO_BIAS 0.1 /* rad/s */

typedef struct {
  vins_state state;
  vins_start_sigmas sigmas;
} vins_start;

/* At `last`'s position and heading, levelled by the accelerometer, with velocity and biases
 * unknown. Returns false if the IMU has lately read nothing that could be gravity. */
bool vins_start_guess(vins_start *start, vins_pose last, double gravity,
                      const vins_imu_history *history, int64_t t_ns);

/* From a state that a client gave. */
vins_start vins_start_given(const vins_state *given, const vins_imu_spec *spec,
                            const vins_imu_history *history, int64_t t_ns);

#endif
