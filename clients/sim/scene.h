/* The world: a grid of square cells, each open from its own floor up to one common ceiling. */
#ifndef CLIENTS_SIM_SCENE_H
#define CLIENTS_SIM_SCENE_H

#include "clients/sim/sim.h"
#include "estimator/math/vec.h"

typedef struct {
  float floor;     /* height above the ground; a wall reaches the ceiling */
  int level[2][2]; /* [axis][low, high): the cells round this one that have the same floor */
} sim_cell;

typedef struct {
  vins_vec3 corner; /* of cell (0, 0), at ground level */
  double cell;      /* metres a side */
  int columns, rows;
  sim_cell *cells; /* row by row */
  double ceiling;  /* above the ground */
  bool open;       /* the ceiling is sky */
  int zone_shift;  /* a zone, such as a room, is 1 << zone_shift cells a side */
  bool twins;      /* every second zone is a copy of others */
  double texel;    /* metres */
  uint64_t seed;
} sim_scene;

enum { SIM_SKY = 3 };

/* The part of an axis-aligned plane that lies in one zone. */
typedef struct {
  int axis;    /* of its normal: 0 to 2, or SIM_SKY */
  float level; /* along that axis from the scene's corner: in cells, or for z in metres */
  int zone_x, zone_y;
} sim_face;

typedef struct {
  double distance; /* in lengths of the direction; infinite for the sky */
  sim_face face;
} sim_hit;

/* A textured plane: point x of it shows the texel at `offset` + (u, v) . (x - origin). */
typedef struct {
  vins_vec3 origin, normal, u, v;
  vins_vec2 offset;
  double brightness;
} sim_surface;

/* Lays out the scene that belongs to the configured path. Returns false without memory. */
bool sim_scene_build(sim_scene *scene, const sim_config *config);
void sim_scene_release(sim_scene *scene);

/* What seeds a zone's furniture and textures. Twins share it. */
uint64_t sim_scene_style(const sim_scene *scene, int zone_x, int zone_y);

sim_hit sim_scene_cast(const sim_scene *scene, vins_vec3 from, vins_vec3 direction);
sim_surface sim_scene_surface(const sim_scene *scene, sim_face face);

#endif
