#include "clients/sim/optics.h"

#include "clients/sim/noise.h"
#include "estimator/camera/lens.h"

#include <stdlib.h>

/* Where the lens has no ray, the pixel is black and any direction serves. */
static bool ray_through(vins_vec3 *ray, const vins_lens *lens, double x, double y) {
  if (vins_lens_unproject(ray, lens, v2(x, y))) return true;
  *ray = v3(0, 0, -1);
  return false;
}

static void trace_pixels(sim_optics *optics, const sim_robot *sim, const vins_lens *lens) {
  int stride = optics->columns * SIM_TILE;
  double rim = cos(sim->config.field_of_view / 2 * VINS_DEGREE);
  for (int y = 0; y < optics->rows * SIM_TILE; y++)
    for (int x = 0; x < stride; x++) {
      vins_vec3 ray;
      if (ray_through(&ray, lens, x, y)) /* the rim fades over about two pixels */
        optics->gain[y * stride + x] = (float)vins_clamp(1 + (ray.z - rim) * lens->fx / 2, 0, 1);
      sim_tile_rays *tile = &optics->tiles[y / SIM_TILE * optics->columns + x / SIM_TILE];
      int i = y % SIM_TILE * SIM_TILE + x % SIM_TILE;
      tile->x[i] = (float)ray.x, tile->y[i] = (float)ray.y, tile->z[i] = (float)ray.z;
    }
  for (int row = 0; row <= optics->rows; row++)
    for (int column = 0; column <= optics->columns; column++)
      ray_through(&optics->corners[row * (optics->columns + 1) + column], lens,
                  column * SIM_TILE - 0.5, row * SIM_TILE - 0.5);
}

/* The dots of a projector on the rig: camera 1 sees each as if on a wall 3 m away. */
static void scatter_dots(sim_optics *optics, const sim_robot *sim, int camera) {
  enum { REACH = 3 };
  const vins_camera *from = &sim->rig.camera[0], *to = &sim->rig.camera[camera];
  vins_pose T_to_from = pose_between(to->T_imu_cam, from->T_imu_cam);
  vins_random random = sim_stream(sim->scene.seed, 1);
  for (int dot = 0; dot < sim->config.dots; dot++) {
    vins_vec2 at = {vins_random_uniform(&random, 0, from->lens.width), 0};
    at.y = vins_random_uniform(&random, 0, from->lens.height);
    vins_vec3 ray;
    if (!vins_lens_unproject(&ray, &from->lens, at) ||
        !vins_lens_project(&at, NULL, &to->lens, pose_apply(T_to_from, v3_scale(ray, 3))) ||
        !vins_lens_contains(&to->lens, at, REACH))
      continue;
    for (int y = (int)at.y - REACH; y <= (int)at.y + REACH; y++)
      for (int x = (int)at.x - REACH; x <= (int)at.x + REACH; x++)
        optics->glow[y * optics->columns * SIM_TILE + x] +=
            (float)(160 * exp(-0.35 * (vins_square(x - at.x) + vins_square(y - at.y))));
  }
}

bool sim_optics_make(sim_optics *optics, const sim_robot *sim, int camera) {
  const vins_lens *lens = &sim->rig.camera[camera].lens;
  optics->columns = (lens->width + SIM_TILE - 1) / SIM_TILE;
  optics->rows = (lens->height + SIM_TILE - 1) / SIM_TILE;
  size_t columns = (size_t)optics->columns, rows = (size_t)optics->rows;
  optics->tiles = calloc(columns * rows, sizeof *optics->tiles);
  optics->corners = calloc((columns + 1) * (rows + 1), sizeof *optics->corners);
  optics->gain = calloc(columns * rows * SIM_TILE_PIXELS, sizeof *optics->gain);
  optics->glow = calloc(columns * rows * SIM_TILE_PIXELS, sizeof *optics->glow);
  if (!optics->tiles || !optics->corners || !optics->gain || !optics->glow) return false;
  trace_pixels(optics, sim, lens);
  scatter_dots(optics, sim, camera);
  return true;
}

void sim_optics_release(sim_optics *optics) {
  free(optics->tiles);
  free(optics->corners);
  free(optics->gain);
  free(optics->glow);
}
