/* What is fixed about one camera's images, worked out once. */
#ifndef CLIENTS_SIM_OPTICS_H
#define CLIENTS_SIM_OPTICS_H

#include "clients/sim/robot.h"
#include "clients/sim/shade.h"

typedef struct {
  int columns, rows; /* of tiles, which may overhang the image */
  sim_tile_rays *tiles;
  vins_vec3 *corners; /* the rays through the tiles' corners: (columns + 1) a row */
  float *gain, *glow; /* a pixel reads gain * scene + glow; (columns * SIM_TILE) a row */
} sim_optics;

/* Returns false without memory. Release it either way. */
bool sim_optics_make(sim_optics *optics, const sim_robot *sim, int camera);
void sim_optics_release(sim_optics *optics);

#endif
