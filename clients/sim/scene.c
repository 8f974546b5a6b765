/* Rays through the scene, and the look of what they hit. */
#include "clients/sim/scene.h"

#include "clients/sim/noise.h"

static sim_hit hit_at(const sim_scene *scene, double distance, int axis, double level,
                      const int cell[2]) {
  return (sim_hit){
      distance, {axis, (float)level, cell[0] >> scene->zone_shift, cell[1] >> scene->zone_shift}};
}

static bool holds(const sim_scene *scene, const int cell[2]) {
  return cell[0] >= 0 && cell[1] >= 0 && cell[0] < scene->columns && cell[1] < scene->rows;
}

/* Walks from cell to cell, always across the nearer border. */
sim_hit sim_scene_cast(const sim_scene *scene, vins_vec3 from, vins_vec3 direction) {
  const sim_hit sky = {INFINITY, {SIM_SKY, 0, 0, 0}};
  vins_vec3 start = v3_sub(from, scene->corner);
  double at[2] = {start.x / scene->cell, start.y / scene->cell}, d[2] = {direction.x, direction.y};
  double stride[2], next[2], entered = 0;
  int cell[2], step[2], axis = 2;
  for (int k = 0; k < 2; k++) {
    cell[k] = (int)vins_clamp(at[k], -1, 1e9);
    step[k] = d[k] < 0 ? -1 : 1;
    stride[k] = scene->cell / vins_max(fabs(d[k]), 1e-12);
    next[k] = stride[k] * (d[k] < 0 ? at[k] - cell[k] : cell[k] + 1 - at[k]);
  }
  while (holds(scene, cell)) {
    double ground = scene->floors[cell[1] * scene->columns + cell[0]];
    if (axis < 2 && start.z + entered * direction.z < ground)
      return hit_at(scene, entered, axis, cell[axis] + (step[axis] < 0), cell);
    axis = next[1] < next[0];
    entered = next[axis];
    double z = start.z + entered * direction.z;
    if (z < ground) return hit_at(scene, (ground - start.z) / direction.z, 2, ground, cell);
    if (z > scene->ceiling) {
      if (scene->open) return sky;
      return hit_at(scene, (scene->ceiling - start.z) / direction.z, 2, scene->ceiling, cell);
    }
    next[axis] += stride[axis];
    cell[axis] += step[axis];
  }
  return sky;
}

uint64_t sim_scene_style(const sim_scene *scene, int zone_x, int zone_y) {
  int sum = zone_x + zone_y;
  uint64_t kind = scene->twins && sum % 2 ? (uint64_t)(sum % 4)
                                          : (uint64_t)(zone_x + 1) << 32 | (uint64_t)zone_y;
  return sim_stream(scene->seed, kind).state;
}

/* Each face takes the one texture at its own offset, angle and scale, so that no two look alike
 * unless their zones are twins. */
sim_surface sim_scene_surface(const sim_scene *scene, sim_face face) {
  double zone[3] = {face.zone_x << scene->zone_shift, face.zone_y << scene->zone_shift, 0};
  double place = face.level - zone[face.axis];
  vins_random random = sim_stream(sim_scene_style(scene, face.zone_x, face.zone_y),
                                  (uint64_t)(llround(1000 * place) * 3 + face.axis));
  double angle = vins_random_uniform(&random, 0, 2 * VINS_PI);
  double scale = vins_random_uniform(&random, 0.75, 1.3) / scene->texel;
  vins_mat3 axes = m3_identity();
  vins_vec3 a = m3_row(axes, (face.axis + 1) % 3), b = m3_row(axes, (face.axis + 2) % 3);

  sim_surface surface = {.normal = m3_row(axes, face.axis)};
  surface.origin = v3_add_scaled(v3_add_scaled(scene->corner, v3_load(zone), scene->cell),
                                 surface.normal, face.axis < 2 ? place * scene->cell : place);
  surface.u = v3_add_scaled(v3_scale(a, scale * cos(angle)), b, scale * sin(angle));
  surface.v = v3_cross(surface.normal, surface.u);
  if (vins_random_index(&random, 2)) surface.v = v3_neg(surface.v);
  surface.offset.x = vins_random_uniform(&random, 0, 4096);
  surface.offset.y = vins_random_uniform(&random, 0, 4096);
  surface.brightness = vins_random_uniform(&random, 0.7, 1.05);
  return surface;
}
