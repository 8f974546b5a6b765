/* One frame's work on the window: solve, settle disputes, learn the tracks' noise, weed. */
#ifndef VINS_VIO_REFINE_H
#define VINS_VIO_REFINE_H

#include "estimator/vio/window.h"

/* A window that is `starting` is far from its solution, and gets more steps. Returns false if the
 * normal equations have no solution. */
bool vins_window_refine(vins_window *window, bool starting);

#endif
