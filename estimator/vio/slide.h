/* What stays in the window, and the marginalisation of what leaves it. */
#ifndef VINS_VIO_SLIDE_H
#define VINS_VIO_SLIDE_H

#include "estimator/vio/window.h"

/* Whether the newest frame sees enough that the last keyframe does not, or from far enough off. */
bool vins_window_wants_keyframe(const vins_window *window);

/* Folds old frames and finished landmarks into the prior, until the next frame would be the
 * `inertial_frames`th of the inertial window. Where `ids_return`, a landmark that is out of sight
 * is not finished, and the pose window is twice as long, to give it time. Returns false if the
 * prior has broken down. */
bool vins_window_slide(vins_window *window, int inertial_frames, bool ids_return);

#endif
