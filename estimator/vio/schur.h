/* The visual factors, with their landmarks eliminated by the Schur complement. */
#ifndef VINS_VIO_SCHUR_H
#define VINS_VIO_SCHUR_H

#include "estimator/vio/window.h"

vins_schur *vins_schur_new(vins_cpu cpu);
void vins_schur_free(vins_schur *schur);

/* Begins a pass, with a Cauchy loss that bends at this error. */
void vins_schur_begin(vins_window *window, double bend_px);

/* Takes a landmark into the pass and returns its cost. `shares`, if not NULL, scales each
 * sighting's weight and makes the pass exact, as one bound for the prior must be: a landmark
 * without depth is then left out, and not damped. Sets `has_depth` otherwise. */
double vins_schur_take(vins_window *window, vins_landmark *landmark, const double *shares);

/* Ends the pass, adding to `system` what its landmarks say of the poses and the calibration. */
void vins_schur_finish(vins_window *window, vins_system *system);

/* Moves the last pass's landmarks by the steps that go with `step`, or puts them back. */
void vins_schur_move_points(vins_window *window, const double *step);
void vins_schur_restore_points(vins_window *window);

/* The cost of all landmarks as they stand. Records each sighting's error. */
double vins_visual_cost(vins_window *window, double bend_px);

#endif
