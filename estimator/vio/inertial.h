/* The window's inertial factors. Each belongs to the later of its two frames. */
#ifndef VINS_VIO_INERTIAL_H
#define VINS_VIO_INERTIAL_H

#include "estimator/vio/window.h"

/* Fills the frame's factor, from `before` to `end_ns`. Returns false if it has no whitener. */
bool vins_inertial_integrate(const vins_window *window, vins_window_frame *frame,
                             const vins_state *before, const vins_imu_spec *spec, int64_t end_ns);

/* Integrates again each factor whose first state has moved too far for a linear correction. */
void vins_inertial_refresh(vins_window *window);

/* Multiplies the white noise of the newest frame's factor. */
void vins_inertial_doubt(vins_window *window, double factor);

/* Adds one frame's factor to `system`, and returns its cost. */
double vins_inertial_add(const vins_window *window, int frame, vins_system *system);

/* The cost of them all. */
double vins_inertial_cost(const vins_window *window);

#endif
