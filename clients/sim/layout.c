/* The floor plans: a room, a street and a building. */
#include "clients/sim/noise.h"
#include "clients/sim/path.h"
#include "clients/sim/scene.h"

#include <stdlib.h>

enum { ONE_ZONE = 20, ROOM_SHIFT = 4, ROOM_CELLS = 1 << ROOM_SHIFT, REACH_CELLS = 20 };
static const double WALL = 1e9;

static bool allocate(sim_scene *scene, int columns, int rows) {
  scene->columns = columns;
  scene->rows = rows;
  scene->cells = calloc((size_t)columns * (size_t)rows, sizeof *scene->cells);
  return scene->cells != NULL;
}

static void raise_block(sim_scene *scene, int x, int y, int columns, int rows, double height) {
  for (int j = y; j < y + rows && j < scene->rows; j++)
    for (int i = x; i < x + columns && i < scene->columns; i++)
      scene->cells[j * scene->columns + i].floor = (float)height;
}

/* Walls one cell thick, lined with cupboards and pillars that reach two cells in at most. */
static void furnish(sim_scene *scene, int x, int y, int columns, int rows, uint64_t style) {
  vins_random random = {style};
  raise_block(scene, x, y, columns, rows, WALL);
  raise_block(scene, x + 1, y + 1, columns - 2, rows - 2, 0);
  for (int piece = 0; piece < (columns + rows) / 3; piece++) {
    int wide = 1 + vins_random_index(&random, 2), deep = 1 + vins_random_index(&random, 2);
    int i = vins_random_index(&random, columns - 1 - wide);
    int j = vins_random_index(&random, rows - 1 - deep);
    if (piece % 2)
      i = piece & 2 ? columns - 2 - wide : 0;
    else
      j = piece & 2 ? rows - 2 - deep : 0;
    double height = scene->ceiling * vins_random_uniform(&random, 0.2, 0.8);
    raise_block(scene, x + 1 + i, y + 1 + j, wide, deep, piece % 5 == 4 ? WALL : height);
  }
}

static bool lay_room(sim_scene *scene, vins_vec3 low, vins_vec3 high, double cell) {
  vins_vec3 size = v3_sub(high, low);
  scene->cell = cell;
  scene->corner = v3_sub(low, v3(cell, cell, 0));
  scene->ceiling = size.z;
  scene->texel = cell / 64;
  if (!allocate(scene, (int)ceil(size.x / cell) + 2, (int)ceil(size.y / cell) + 2)) return false;
  furnish(scene, 0, 0, scene->columns, scene->rows, sim_scene_style(scene, 0, 0));
  return true;
}

/* A room that clears the waypoints on every side. */
static bool lay_room_around(sim_scene *scene, const vins_state *waypoints, size_t count) {
  vins_vec3 low = waypoints[0].T_world_imu.p, high = low;
  for (size_t i = 1; i < count; i++) {
    vins_vec3 p = waypoints[i].T_world_imu.p;
    low = v3(vins_min(low.x, p.x), vins_min(low.y, p.y), vins_min(low.z, p.z));
    high = v3(vins_max(high.x, p.x), vins_max(high.y, p.y), vins_max(high.z, p.z));
  }
  double cell = vins_max(0.5, v3_distance(low, high) / 200);
  vins_vec3 clearance = v3(5 * cell, 5 * cell, vins_min(1 + cell / 2, 3));
  return lay_room(scene, v3_sub(low, clearance), v3_add(high, clearance), cell);
}

/* Houses of uneven height and depth on both sides of a road along x. */
static bool lay_street(sim_scene *scene, double length) {
  enum { ROWS = 14 };
  *scene = (sim_scene){.corner = v3(-60, -ROWS, 0),
                       .cell = 2,
                       .ceiling = 20,
                       .open = true,
                       .zone_shift = ROOM_SHIFT,
                       .texel = 0.025,
                       .seed = scene->seed};
  if (!allocate(scene, (int)(length / scene->cell) + 130, ROWS)) return false;
  for (int side = 0; side < 2; side++) {
    vins_random random = sim_stream(scene->seed, (uint64_t)side);
    for (int x = 0, wide = 0; x < scene->columns; x += wide) {
      wide = 2 + vins_random_index(&random, 4);
      int deep = 1 + vins_random_index(&random, 4);
      raise_block(scene, x, side ? ROWS - deep : 0, wide, deep,
                  vins_random_uniform(&random, 6, 18));
    }
  }
  return true;
}

static bool in_ring(int column, int row) {
  return column % (SIM_BUILDING_COLUMNS - 1) == 0 || row % (SIM_BUILDING_ROWS - 1) == 0;
}

/* Clears a doorway, and the furniture before it, to the next room in x and in y. */
static void open_doors(sim_scene *scene, int column, int row) {
  int x = column * ROOM_CELLS, y = row * ROOM_CELLS;
  if (row % (SIM_BUILDING_ROWS - 1) == 0 && column + 1 < SIM_BUILDING_COLUMNS)
    raise_block(scene, x + ROOM_CELLS - 3, y + ROOM_CELLS / 2 - 3, 6, 6, 0);
  if (column % (SIM_BUILDING_COLUMNS - 1) == 0 && row + 1 < SIM_BUILDING_ROWS)
    raise_block(scene, x + ROOM_CELLS / 2 - 3, y + ROOM_CELLS - 3, 6, 6, 0);
}

static bool lay_building(sim_scene *scene) {
  *scene = (sim_scene){.cell = (double)SIM_ROOM_METRES / ROOM_CELLS,
                       .ceiling = 3,
                       .zone_shift = ROOM_SHIFT,
                       .twins = true,
                       .texel = 0.008,
                       .seed = scene->seed};
  if (!allocate(scene, SIM_BUILDING_COLUMNS * ROOM_CELLS, SIM_BUILDING_ROWS * ROOM_CELLS))
    return false;
  for (int row = 0; row < SIM_BUILDING_ROWS; row++)
    for (int column = 0; column < SIM_BUILDING_COLUMNS; column++)
      if (in_ring(column, row))
        furnish(scene, column * ROOM_CELLS, row * ROOM_CELLS, ROOM_CELLS, ROOM_CELLS,
                sim_scene_style(scene, column, row));
  for (int row = 0; row < SIM_BUILDING_ROWS; row++)
    for (int column = 0; column < SIM_BUILDING_COLUMNS; column++) open_doors(scene, column, row);
  return true;
}

static bool lay_out(sim_scene *scene, const sim_config *config) {
  *scene = (sim_scene){.zone_shift = ONE_ZONE, .seed = (uint64_t)config->scene_seed};
  if (config->waypoints) return lay_room_around(scene, config->waypoints, config->waypoint_count);
  switch (config->path) {
  case SIM_PATH_CAR:
    return lay_street(scene, sim_path_pose(SIM_PATH_CAR, config->start + config->duration).p.x);
  case SIM_PATH_FLIGHT: return lay_room(scene, v3(-12, -12, 0), v3(12, 12, 8), 1);
  case SIM_PATH_BUILDING: return lay_building(scene);
  default: return lay_room(scene, v3(-5, -4, 0), v3(5, 4, 3.2), 0.5);
  }
}

/* Moves one side of a cell's rectangle out by one, if the floor there is the same. */
static bool widen(const sim_scene *scene, sim_cell *cell, int axis, int high) {
  int at[2], limit = axis ? scene->rows : scene->columns;
  at[axis] = cell->level[axis][high] - !high;
  if (at[axis] < 0 || at[axis] >= limit) return false;
  for (at[!axis] = cell->level[!axis][0]; at[!axis] < cell->level[!axis][1]; at[!axis]++)
    if (scene->cells[at[1] * scene->columns + at[0]].floor != cell->floor) return false;
  cell->level[axis][high] += high ? 1 : -1;
  return true;
}

static void find_level_rectangle(const sim_scene *scene, int x, int y) {
  sim_cell *cell = &scene->cells[y * scene->columns + x];
  *cell = (sim_cell){cell->floor, {{x, x + 1}, {y, y + 1}}};
  bool stuck[4] = {false};
  for (int turn = 0; turn < 4 * REACH_CELLS; turn++)
    if (!stuck[turn % 4]) stuck[turn % 4] = !widen(scene, cell, turn & 1, turn >> 1 & 1);
}

bool sim_scene_build(sim_scene *scene, const sim_config *config) {
  if (!lay_out(scene, config)) return false;
  for (int y = 0; y < scene->rows; y++)
    for (int x = 0; x < scene->columns; x++) find_level_rectangle(scene, x, y);
  return true;
}

void sim_scene_release(sim_scene *scene) { free(scene->cells); }
