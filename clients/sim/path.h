/* The built-in paths, as poses of a carrier whose x points ahead and z up. */
#ifndef CLIENTS_SIM_PATH_H
#define CLIENTS_SIM_PATH_H

#include "clients/sim/sim.h"
#include "estimator/math/pose.h"

/* The building is a ring of square rooms round the edge of a grid whose corner is the origin. */
enum { SIM_BUILDING_COLUMNS = 9, SIM_BUILDING_ROWS = 7, SIM_ROOM_METRES = 8 };

/* The orientation on the carrier of a camera that looks ahead. */
static inline vins_quat sim_camera_ahead(void) { return (vins_quat){-0.5, 0.5, -0.5, 0.5}; }

/* How long a run on the path lasts unless told otherwise, in seconds. */
double sim_path_duration(sim_path path);

vins_pose sim_path_pose(sim_path path, double t);

/* How far a clock has run by time t if it slows to a halt at `from` and starts again at `to`. */
double sim_paused_clock(double t, double from, double to);

#endif
