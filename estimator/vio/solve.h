/* Levenberg-Marquardt over the whole window. */
#ifndef VINS_VIO_SOLVE_H
#define VINS_VIO_SOLVE_H

#include "estimator/vio/window.h"

/* Takes steps until the window has settled or `most_steps` are spent. Leaves each sighting's error
 * and the newest pose's covariance. Returns false if the normal equations have no solution. */
bool vins_window_solve(vins_window *window, int most_steps);

/* Where the Cauchy loss bends once the window has settled, in pixels. */
double vins_window_bend(const vins_window *window);

#endif
