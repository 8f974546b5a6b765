#include "estimator/direct/tile.h"

#include "estimator/camera/rectify.h"
#include "estimator/math/pose.h"

#include <string.h>

#define CENTRE ((VINS_TILE_SIDE - 1) / 2.0)
#define LEAST_SPREAD 2.5 /* grey levels */
#define LEAST_STEREO_CORRELATION 0.75
#define DISPARITY_FLOOR 0.04   /* pixels: what interpolation and slant leave, however sharp */
#define OFF_EPIPOLAR_SIGMA 0.1 /* pixels: what calibration leaves */

/* Sums over the inner pixels, with gradients twice the true ones. */
typedef struct {
  int t, tt, x, y, xt, yt, xx, xy, yy;
} moments;

static moments moments_of(const uint8_t *grey) {
  int16_t t[VINS_TILE_AREA], gx[VINS_TILE_AREA], gy[VINS_TILE_AREA];
  for (int row = 0; row < VINS_TILE_SIDE; row++) {
    const uint8_t *p = grey + (row + 1) * VINS_TILE_STRIDE + 1;
    for (int i = 0; i < VINS_TILE_SIDE; i++) {
      t[row * VINS_TILE_SIDE + i] = p[i];
      gx[row * VINS_TILE_SIDE + i] = (int16_t)(p[i + 1] - p[i - 1]);
      gy[row * VINS_TILE_SIDE + i] = (int16_t)(p[i + VINS_TILE_STRIDE] - p[i - VINS_TILE_STRIDE]);
    }
  }
  moments m = {0};
  for (int i = 0; i < VINS_TILE_AREA; i++) {
    m.t += t[i], m.tt += t[i] * t[i], m.x += gx[i], m.y += gy[i];
    m.xt += gx[i] * t[i], m.yt += gy[i] * t[i];
    m.xx += gx[i] * gx[i], m.xy += gx[i] * gy[i], m.yy += gy[i] * gy[i];
  }
  return m;
}

/* Regresses the gradients on a constant and on the grey level, and keeps what is left. */
static void derive_photometry(vins_tile *tile) {
  const double n = VINS_TILE_AREA;
  moments m = moments_of(tile->pixels.grey);
  double mean = m.t / n, tt = vins_max(m.tt - mean * m.t, 1);
  double x = m.x / (2 * n), xt = (m.xt - mean * m.x) / 2;
  double y = m.y / (2 * n), yt = (m.yt - mean * m.y) / 2;
  tile->pixels.mean = (float)mean, tile->pixels.spread = (float)sqrt(tt / n);
  tile->mean_gradient[0] = (float)x, tile->gradient_per_grey[0] = (float)(xt / tt);
  tile->mean_gradient[1] = (float)y, tile->gradient_per_grey[1] = (float)(yt / tt);
  tile->xx = (float)(m.xx / 4.0 - n * x * x - xt * xt / tt + 1);
  tile->xy = (float)(m.xy / 4.0 - n * x * y - xt * yt / tt);
  tile->yy = (float)(m.yy / 4.0 - n * y * y - yt * yt / tt + 1);
}

static bool derive_ray(vins_tile *tile, const vins_camera *camera) {
  vins_vec2 pixel = vins_pixel_at_level(v2(tile->x + CENTRE, tile->y + CENTRE), -tile->level);
  vins_vec3 ray;
  vins_project_jac jac;
  if (!vins_lens_unproject(&ray, &camera->lens, pixel) ||
      !vins_lens_project(&pixel, &jac, &camera->lens, ray))
    return false;
  /* The columns of the inverse of (du, dv, ray) move the ray by one pixel at right angles. */
  vins_mat3 R = quat_to_matrix(camera->T_imu_cam.q);
  vins_mat3 steps = m3_mul(R, m3_inverse(m3_from_rows(jac.u, jac.v, ray)));
  v3_to_floats(tile->across, v3_scale(m3_column(steps, 0), 1 << tile->level));
  v3_to_floats(tile->down, v3_scale(m3_column(steps, 1), 1 << tile->level));
  v3_to_floats(tile->ray, m3_column(steps, 2));
  return v3_norm(m3_column(steps, 0)) + v3_norm(m3_column(steps, 1)) < 1;
}

bool vins_tile_derive(vins_tile *tile, const vins_camera *camera) {
  derive_photometry(tile);
  return derive_ray(tile, camera);
}

vins_tile_target vins_tile_target_of(const vins_frame *frame, const vins_rig *rig, int camera,
                                     vins_cpu cpu) {
  vins_tile_target target = {.lens = &rig->camera[camera].lens,
                             .levels = vins_frame_levels(frame, camera),
                             .kernel = vins_tile_kernel_for(cpu)};
  for (int i = 0; i < target.levels; i++) target.level[i] = vins_frame_level(frame, camera, i);
  return target;
}

void vins_tile_target_place(vins_tile_target *target, vins_pose T_key_cam, vins_vec3 keyframe_eye) {
  target->R_cam_key = quat_to_matrix(quat_inverse(T_key_cam.q));
  target->to_keyframe = v3_sub(keyframe_eye, T_key_cam.p);
}

/* `columns` and `rows` are the steps of the warp at level 0, and `area` their determinant. */
static bool choose_warp(vins_tile_projection *out, const vins_tile_target *target, vins_vec2 pixel,
                        vins_vec2 columns, vins_vec2 rows, double area) {
  out->level = 0;
  for (; area > 2.2 && out->level + 1 < target->levels; area /= 4) out->level++;
  if (!(area > 0.2 && area < 5)) return false;
  vins_image image = target->level[out->level];
  pixel = vins_pixel_at_level(pixel, out->level);
  columns = v2_scale(columns, 1.0 / (1 << out->level));
  rows = v2_scale(rows, 1.0 / (1 << out->level));
  double reach_x = CENTRE * (fabs(columns.x) + fabs(rows.x));
  double reach_y = CENTRE * (fabs(columns.y) + fabs(rows.y));
  out->warp = (vins_tile_warp){
      (float)(pixel.x - CENTRE * (columns.x + rows.x)), (float)columns.x, (float)rows.x,
      (float)(pixel.y - CENTRE * (columns.y + rows.y)), (float)columns.y, (float)rows.y};
  return pixel.x - reach_x >= 1 && pixel.x + reach_x <= image.width - 5 && pixel.y - reach_y >= 1 &&
         pixel.y + reach_y <= image.height - 2;
}

bool vins_tile_project(vins_tile_projection *projection, const vins_tile *tile,
                       const vins_tile_target *target) {
  const vins_vec3 t = target->to_keyframe;
  vins_vec3 ray = v3_add_scaled(v3_from_floats(tile->ray), t, tile->inverse_distance);
  vins_vec2 pixel;
  vins_project_jac jac;
  if (!vins_lens_project(&pixel, &jac, target->lens, m3_apply(target->R_cam_key, ray)) ||
      !vins_lens_contains(target->lens, pixel, 2))
    return false;
  vins_vec3 u = m3_apply_transposed(target->R_cam_key, jac.u);
  vins_vec3 v = m3_apply_transposed(target->R_cam_key, jac.v);
  vins_vec3 across = v3_add_scaled(v3_from_floats(tile->across), t, tile->slope[0]);
  vins_vec3 down = v3_add_scaled(v3_from_floats(tile->down), t, tile->slope[1]);
  vins_vec2 a = v2(v3_dot(u, across), v3_dot(v, across)), b = v2(v3_dot(u, down), v3_dot(v, down));
  double area = a.x * b.y - a.y * b.x;
  if (!choose_warp(projection, target, pixel, a, b, area)) return false;
  double s = 1 / area;
  projection->d_shift.u = v3_add_scaled(v3_scale(u, b.y * s), v, -b.x * s);
  projection->d_shift.v = v3_add_scaled(v3_scale(v, a.x * s), u, -a.y * s);
  projection->per_inverse_distance =
      v2(v3_dot(projection->d_shift.u, t), v3_dot(projection->d_shift.v, t));
  return true;
}

vins_tile_match vins_tile_compare(const vins_tile *tile, const vins_tile_target *target,
                                  const vins_tile_projection *projection, double slack) {
  const double n = VINS_TILE_AREA, noise = 2 * VINS_GREY_NOISE * VINS_GREY_NOISE;
  vins_vec2 moved = v2_scale(projection->per_inverse_distance, tile->sigma);
  double from_slack = (slack * slack + 0.02) * (tile->xx + tile->yy) / n;
  vins_tile_noise model = {(float)(noise + from_slack), (float)moved.x, (float)moved.y};
  vins_tile_sums s;
  target->kernel(&s, &tile->pixels, target->level[projection->level], &projection->warp, &model);

  vins_sym2 products = {tile->xx, tile->xy, tile->yy};
  vins_vec2 pull = v2(tile->mean_gradient[0] * s.h + tile->gradient_per_grey[0] * s.h_t - s.h_gx,
                      tile->mean_gradient[1] * s.h + tile->gradient_per_grey[1] * s.h_t - s.h_gy);
  double weight = (s.h_e + 1.0) / (s.e_e + 1.0); /* Huber's, averaged as the residuals count */
  double explained = v2_dot(pull, sym2_apply(sym2_inverse(products), pull)) / (weight * weight);
  double variance = vins_max(s.e_e - explained, 0) / n + noise / 4, scale = weight / variance;
  double flat = s.spread <= 0.5f; /* a blank target has residuals as small as the tile's own */
  return (vins_tile_match){{products.xx * scale, products.xy * scale, products.yy * scale},
                           v2_scale(pull, 1 / variance),
                           variance,
                           (1 - flat) * (1 - s.e_e / (2 * n * vins_square(tile->pixels.spread))),
                           s.e_e / n,
                           s.mean,
                           s.spread};
}

vins_tile_source vins_tile_source_of(const vins_frame *frame, const vins_rig *rig,
                                     const vins_depth *depth, vins_cpu cpu) {
  vins_tile_source source = {frame, &rig->camera[0], depth, vins_tile_target_of(frame, rig, 1, cpu),
                             NULL};
  vins_tile_target_place(&source.other, rig->camera[1].T_imu_cam, rig->camera[0].T_imu_cam.p);
  return source;
}

/* The variance of the inverse distance, where `d` is the tile's move by it. */
static double depth_variance(vins_sym2 information, vins_vec2 d, double prior) {
  vins_vec2 weighted = sym2_apply(information, d);
  double total = v2_dot(weighted, d) + prior;
  double leak = (weighted.y * d.x - weighted.x * d.y) / total * OFF_EPIPOLAR_SIGMA;
  return 1 / total + (DISPARITY_FLOOR * DISPARITY_FLOOR + leak * leak) / v2_dot(d, d);
}

/* Gauss-Newton along the epipolar curve. The tile's inverse distance and sigma are the prior. */
static bool search(vins_tile *tile, const vins_tile_target *other) {
  const double start = tile->inverse_distance, sigma = tile->sigma, prior = 1 / (sigma * sigma);
  for (int i = 0; i < 8; i++) {
    vins_tile_projection projection;
    if (!vins_tile_project(&projection, tile, other)) return false;
    vins_tile_match match = vins_tile_compare(tile, other, &projection, 0);
    vins_vec2 d = projection.per_inverse_distance;
    double step = (v2_dot(match.pull, d) + prior * (start - tile->inverse_distance)) /
                  (v2_dot(sym2_apply(match.information, d), d) + prior);
    tile->inverse_distance += (float)step;
    if (!(fabs(tile->inverse_distance - start) < 3 * sigma + 1 / v2_norm(d))) return false;
    double variance = depth_variance(match.information, d, prior);
    tile->sigma = (float)sqrt(variance + step * step);
    if (step * step < variance / 4)
      return match.correlation > LEAST_STEREO_CORRELATION &&
             tile->inverse_distance > -3 * tile->sigma;
  }
  return false;
}

bool vins_tile_refine(vins_tile *tile, const vins_tile_source *source) {
  tile->sigma *= 8;
  return search(tile, &source->other);
}

bool vins_tile_is_masked(const vins_tile_source *source, int level, int x, int y) {
  if (!source->mask) return false;
  int columns = vins_mask_cells(source->camera->lens.width), last = VINS_TILE_SIDE - 1;
  for (int row = (y << level) / VINS_MASK_CELL; row * VINS_MASK_CELL <= (y + last) << level; row++)
    for (int i = (x << level) / VINS_MASK_CELL; i * VINS_MASK_CELL <= (x + last) << level; i++)
      if (source->mask[row * columns + i]) return true;
  return false;
}

bool vins_tile_cut(vins_tile *tile, const vins_tile_source *source, int level, int x, int y) {
  vins_image image = vins_frame_level(source->frame, 0, level);
  if (x < 1 || y < 1 || x + VINS_TILE_SIDE >= image.width || y + VINS_TILE_SIDE >= image.height)
    return false;
  if (vins_tile_is_masked(source, level, x, y)) return false;
  *tile = (vins_tile){.x = (uint16_t)x, .y = (uint16_t)y, .level = (uint8_t)level};
  for (int row = 0; row < VINS_TILE_STRIDE; row++)
    memcpy(tile->pixels.grey + row * VINS_TILE_STRIDE,
           image.data + (y - 1 + row) * image.stride + x - 1, VINS_TILE_STRIDE);
  vins_depth_sample coarse;
  if (!vins_tile_derive(tile, source->camera) || tile->pixels.spread < LEAST_SPREAD ||
      !vins_depth_at(&coarse, source->depth,
                     quat_unrotate(source->camera->T_imu_cam.q, v3_from_floats(tile->ray))))
    return false;
  tile->inverse_distance = (float)coarse.inverse_distance;
  tile->sigma = (float)(coarse.step / 2);
  return search(tile, &source->other);
}
