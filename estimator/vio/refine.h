/* One frame's work on the window: solve, settle disputes, learn the tracks' noise, weed. */
#ifndef VINS_VIO_REFINE_H
#define VINS_VIO_REFINE_H

#include "estimator/vio/window.h"

/* Returns false if the
 * normal equations have no solution. */
bool vins_window_refine(vins_window *window);

#endif
