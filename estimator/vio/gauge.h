/* Keeps the prior well conditioned however far the robot goes. */
#ifndef VINS_VIO_GAUGE_H
#define VINS_VIO_GAUGE_H

#include "estimator/vio/window.h"

/* Moves the centre of the steps to the newest frame, once that is some metres away. */
void vins_gauge_recentre(vins_window *window);

/* What is known of position and yaw fades with distance, and would sink into rounding error. So
 * once it is weak, its uncertainty is set aside and a frame is pinned where it stands. Nothing
 * observable changes. The window must have been solved and slid. */
void vins_gauge_repin(vins_window *window);

/* The newest pose's whole covariance: the window's and what was set aside. */
void vins_gauge_covariance(double covariance[36], const vins_window *window);

#endif
