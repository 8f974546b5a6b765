/* Rays through the scene, and the look of what they hit. */
#include "clients/sim/scene.h"

#include "clients/sim/noise.h"

/* A ray over the grid: x and y are in cells, z in metres. */
typedef struct {
  double from[3], direction[3], inverse[2];
} grid_ray;

static grid_ray ray_over(const sim_scene *scene, vins_vec3 from, vins_vec3 d) {
  vins_vec3 start = v3_sub(from, scene->corner);
  double s = 1 / scene->cell;
  grid_ray ray = {.from = {start.x * s, start.y * s, start.z},
                  .direction = {d.x * s, d.y * s, d.z}};
  for (int k = 0; k < 2; k++)
    ray.inverse[k] = 1 / (fabs(ray.direction[k]) > 1e-12 ? ray.direction[k] : 1e-12);
  return ray;
}

static double along(const grid_ray *ray, int axis, double t) {
  return ray->from[axis] + t * ray->direction[axis];
}

static sim_hit hit_at(const sim_scene *scene, double t, int axis, double level, int x, int y) {
  return (sim_hit){t, {axis, (float)level, x >> scene->zone_shift, y >> scene->zone_shift}};
}

static sim_hit hit_height(const sim_scene *scene, const grid_ray *ray, double height) {
  double t = vins_clamp((height - ray->from[2]) / ray->direction[2], 0, 1e6);
  return hit_at(scene, t, 2, height, (int)along(ray, 0, t), (int)along(ray, 1, t));
}

static int within(double position, const int range[2]) {
  return (int)vins_clamp(position, range[0], range[1] - 1);
}

/* Strides from one level rectangle of cells to the next. */
sim_hit sim_scene_cast(const sim_scene *scene, vins_vec3 from, vins_vec3 direction) {
  const sim_hit sky = {INFINITY, {SIM_SKY, 0, 0, 0}};
  grid_ray ray = ray_over(scene, from, direction);
  int x = (int)vins_clamp(ray.from[0], -1, 1e9), y = (int)vins_clamp(ray.from[1], -1, 1e9);
  int rising[2] = {ray.inverse[0] > 0, ray.inverse[1] > 0}, axis = -1, border = 0;
  double t = 0, z = ray.from[2];
  for (int strides = scene->columns + scene->rows; strides > 0; strides--) {
    if (x < 0 || y < 0 || x >= scene->columns || y >= scene->rows) break;
    const sim_cell *cell = &scene->cells[y * scene->columns + x];
    if (z < cell->floor) return axis < 0 ? sky : hit_at(scene, t, axis, border, x, y);
    double tx = (cell->level[0][rising[0]] - ray.from[0]) * ray.inverse[0];
    double ty = (cell->level[1][rising[1]] - ray.from[1]) * ray.inverse[1];
    axis = ty < tx;
    t = vins_min(tx, ty);
    z = along(&ray, 2, t);
    if (z < cell->floor) return hit_height(scene, &ray, cell->floor);
    if (z > scene->ceiling) return scene->open ? sky : hit_height(scene, &ray, scene->ceiling);
    border = cell->level[axis][rising[axis]];
    x = axis ? within(along(&ray, 0, t), cell->level[0]) : border - !rising[0];
    y = axis ? border - !rising[1] : within(along(&ray, 1, t), cell->level[1]);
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
