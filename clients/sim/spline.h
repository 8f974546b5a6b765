/* A uniform cubic B-spline of poses. Its derivatives are exact, whatever made the knots. */
#ifndef CLIENTS_SIM_SPLINE_H
#define CLIENTS_SIM_SPLINE_H

#include "estimator/math/pose.h"

typedef struct {
  vins_pose pose;
  vins_vec3 velocity, acceleration; /* in the world */
  vins_vec3 rate;                   /* of turn, in the moving frame */
} sim_motion;

typedef struct {
  double first, step; /* the time of knot 0, and between knots */
  size_t count;
  double (*knots)[7]; /* a position, then a quaternion that is normalised after blending */
} sim_spline;

typedef vins_pose sim_pose_function(double t, const void *context);

/* Fits a spline that meets `function` every `step` seconds from `first`, until `last` is passed.
 * Returns false without memory. */
bool sim_spline_fit(sim_spline *spline, double first, double last, double step,
                    sim_pose_function *function, const void *context);
void sim_spline_release(sim_spline *spline);

sim_motion sim_spline_at(const sim_spline *spline, double t);

#endif
