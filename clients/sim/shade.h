/* Paints a tile of pixels with one textured plane. */
#ifndef CLIENTS_SIM_SHADE_H
#define CLIENTS_SIM_SHADE_H

#include "clients/sim/scene.h"
#include "clients/sim/texture.h"

enum { SIM_TILE = 4, SIM_TILE_PIXELS = SIM_TILE * SIM_TILE };

/* The direction that each pixel of a tile sees, in the camera's frame, row by row. */
typedef struct {
  float x[SIM_TILE_PIXELS], y[SIM_TILE_PIXELS], z[SIM_TILE_PIXELS];
} sim_tile_rays;

/* A surface as one camera sees it: ray d shows the texel (u . d, v . d) / (w . d). */
typedef struct {
  float u[3], v[3], w[3];
  float brightness;
} sim_shader;

sim_shader sim_shader_for(const sim_surface *surface, vins_pose T_world_cam);

void sim_shade(float grey[SIM_TILE_PIXELS], const sim_shader *shader, const sim_tile_rays *rays,
               const sim_texture *texture);

#endif
