#include "clients/sim/shade.h"

#include "estimator/math/pose.h"

#include <string.h>

enum { N = SIM_TILE_PIXELS };
static const float FARTHEST_TEXEL = 1e6f;

static void store(float out[3], vins_quat q_world_cam, vins_vec3 in_world) {
  vins_vec3 a = quat_unrotate(q_world_cam, in_world);
  out[0] = (float)a.x, out[1] = (float)a.y, out[2] = (float)a.z;
}

/* Ray d meets the plane at d / (w . d) from the camera. */
sim_shader sim_shader_for(const sim_surface *surface, vins_pose T_world_cam) {
  vins_vec3 eye = v3_sub(T_world_cam.p, surface->origin);
  double height = v3_dot(surface->normal, eye);
  vins_vec3 w = v3_scale(surface->normal, -1 / copysign(vins_max(fabs(height), 1e-6), height));
  double u0 = fmod(surface->offset.x + v3_dot(surface->u, eye), SIM_TEXTURE_SIZE);
  double v0 = fmod(surface->offset.y + v3_dot(surface->v, eye), SIM_TEXTURE_SIZE);
  sim_shader shader = {.brightness = (float)surface->brightness};
  store(shader.u, T_world_cam.q, v3_add_scaled(surface->u, w, u0));
  store(shader.v, T_world_cam.q, v3_add_scaled(surface->v, w, v0));
  store(shader.w, T_world_cam.q, w);
  return shader;
}

static float larger(float a, float b) { return a > b ? a : b; }
static float bounded(float a) { return -larger(-larger(a, -FARTHEST_TEXEL), -FARTHEST_TEXEL); }

/* Adds the bilinear samples of one level. Coordinates are in 1/256 of a texel of level 0. */
static void add_level(float *restrict grey, const int32_t *restrict u, const int32_t *restrict v,
                      const sim_texture *texture, int level, float weight) {
  const uint8_t *texels = texture->levels[level];
  int size = SIM_TEXTURE_SIZE >> level, shift = SIM_TEXTURE_LEVELS - level;
  int32_t at[N];
  uint16_t right[N], down[N], top[N], bottom[N];
  for (int i = 0; i < N; i++) {
    int32_t x = (u[i] >> level) - 128, y = (v[i] >> level) - 128, row = (y >> 8) & (size - 1);
    at[i] = (row << shift) + row + ((x >> 8) & (size - 1));
    right[i] = x & 255, down[i] = y & 255;
  }
  for (int i = 0; i < N; i++) {
    const uint8_t *above = texels + at[i], *below = above + size + 1;
    top[i] = (uint16_t)(above[0] | above[1] << 8);
    bottom[i] = (uint16_t)(below[0] | below[1] << 8);
  }
  for (int i = 0; i < N; i++) {
    uint16_t a = (uint16_t)((top[i] & 255) * (256 - right[i]) + (top[i] >> 8) * right[i]);
    uint16_t b = (uint16_t)((bottom[i] & 255) * (256 - right[i]) + (bottom[i] >> 8) * right[i]);
    uint16_t value = (uint16_t)((a >> 8) * (256 - down[i]) + (b >> 8) * down[i]);
    grey[i] += weight / 256 * (float)value;
  }
}

/* The level whose texels match the longer side of a pixel's footprint, so that nothing aliases. */
static float level_of_detail(const float *u, const float *v) {
  enum { A = SIM_TILE + 1, RIGHT = A + 1, BELOW = A + SIM_TILE };
  float across = (u[RIGHT] - u[A]) * (u[RIGHT] - u[A]) + (v[RIGHT] - v[A]) * (v[RIGHT] - v[A]);
  float down = (u[BELOW] - u[A]) * (u[BELOW] - u[A]) + (v[BELOW] - v[A]) * (v[BELOW] - v[A]);
  float area = larger(larger(across, down), 1);
  int32_t bits; /* a float's bits rise with its logarithm, nearly in proportion */
  memcpy(&bits, &area, sizeof bits);
  return -larger(-0.5f * ((float)bits / (1 << 23) - 127), 1.001f - SIM_TEXTURE_LEVELS);
}

void sim_shade(float grey[N], const sim_shader *shader, const sim_tile_rays *rays,
               const sim_texture *texture) {
  const sim_shader s = *shader;
  float u[N], v[N];
  int32_t fixed_u[N], fixed_v[N];
  for (int i = 0; i < N; i++) {
    float x = rays->x[i], y = rays->y[i], z = rays->z[i];
    float distance = 1 / larger(s.w[0] * x + s.w[1] * y + s.w[2] * z, 1e-6f);
    u[i] = bounded((s.u[0] * x + s.u[1] * y + s.u[2] * z) * distance);
    v[i] = bounded((s.v[0] * x + s.v[1] * y + s.v[2] * z) * distance);
    fixed_u[i] = (int32_t)(256 * u[i]), fixed_v[i] = (int32_t)(256 * v[i]);
  }
  float detail = level_of_detail(u, v), coarse = detail - (float)(int)detail;
  memset(grey, 0, N * sizeof *grey);
  add_level(grey, fixed_u, fixed_v, texture, (int)detail, s.brightness * (1 - coarse));
  if (coarse > 0)
    add_level(grey, fixed_u, fixed_v, texture, (int)detail + 1, s.brightness * coarse);
}
