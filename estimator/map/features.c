#include "estimator/map/features.h"

#include "estimator/camera/rectify.h"
#include "estimator/core/error.h"
#include "estimator/map/bytes.h"
#include "estimator/math/pose.h"
#include "estimator/vision/kernels.h"

#include <stdlib.h>
#include <string.h>

enum { FINE_CELLS = 340, COARSE_CELLS = 170, LEAST_CONTRAST = 7, MARGIN = 5 };

#define SPACING 1.5 /* pixels between a descriptor's samples, at least, and under twice that */

typedef struct {
  const vins_tile_source *source;
  vins_vec3 up;
  int count;
  vins_feature_point points[VINS_MAX_FEATURES];
  vins_descriptor descriptors[VINS_MAX_FEATURES];
} finder;

static vins_features *allocate(int count) {
  vins_features *features = malloc(
      sizeof *features + (size_t)count * (sizeof(vins_descriptor) + sizeof(vins_feature_point)));
  if (!features) return NULL;
  features->count = count;
  features->points = (vins_feature_point *)(features->descriptors + count);
  return features;
}

/* The angle between samples, at least `least`: one that spans a power of two in metres, unless the
 * point is too far to range. */
static double sample_angle(const vins_tile *tile, double least) {
  if (tile->inverse_distance < 10 * tile->sigma) return 1.4 * least;
  return exp2(ceil(log2(least / tile->inverse_distance))) * tile->inverse_distance;
}

static vins_descriptor describe(const finder *f, const vins_tile *tile, vins_vec3 ray) {
  const vins_camera *camera = f->source->camera;
  int level = tile->level + 1;
  vins_image image = vins_frame_level(f->source->frame, 0, level);
  vins_vec3 ahead = quat_unrotate(camera->T_imu_cam.q, ray);
  vins_vec3 right = v3_cross(ahead, quat_unrotate(camera->T_imu_cam.q, f->up));
  bool upright = v3_norm(right) > 0.25;
  right = upright ? v3_unit(right) : v3_perpendicular(ahead);
  vins_vec3 down = v3_cross(ahead, right);
  vins_vec2 pixel = {0};
  vins_project_jac jac = {0};
  vins_lens_project(&pixel, &jac, &camera->lens, ahead);
  double least = SPACING * (1 << tile->level) / vins_lens_resolution(&camera->lens);
  double step = sample_angle(tile, least) / (1 << level);
  vins_descriptor_grid grid = {vins_pixel_at_level(pixel, level),
                               v2_scale(v2(v3_dot(jac.u, right), v3_dot(jac.v, right)), step),
                               v2_scale(v2(v3_dot(jac.u, down), v3_dot(jac.v, down)), step)};
  if (upright) return vins_describe(image, grid);
  vins_vec2 turn = vins_descriptor_brighter(image, grid); /* straight up or down has no upright */
  return vins_describe(
      image, (vins_descriptor_grid){
                 grid.centre, v2_add(v2_scale(grid.column, turn.x), v2_scale(grid.row, turn.y)),
                 v2_sub(v2_scale(grid.row, turn.x), v2_scale(grid.column, turn.y))});
}

/* How far a peak lies from the middle of three scores, by their centroid. */
static double peak_offset(const uint8_t *p, int step) {
  return (double)(p[step] - p[-step]) / (p[-step] + p[0] + p[step]);
}

static void add_corner(finder *f, vins_image scores, int level, int x, int y) {
  vins_tile tile;
  if (!vins_tile_cut(&tile, f->source, level, x - 3, y - 3)) return;
  const uint8_t *p = scores.data + y * scores.stride + x;
  vins_vec3 ray = v3_from_floats(tile.ray); /* of the tile's centre, half a pixel further on */
  ray = v3_add_scaled(ray, v3_from_floats(tile.across), peak_offset(p, 1) - 0.5);
  ray = v3_unit(v3_add_scaled(ray, v3_from_floats(tile.down), peak_offset(p, scores.stride) - 0.5));
  vins_feature_point *point = f->points + f->count;
  v3_to_floats(point->ray, ray);
  point->inverse_distance = tile.inverse_distance > 0 ? tile.inverse_distance : 0;
  point->grey = (uint8_t)tile.pixels.mean;
  f->descriptors[f->count++] = describe(f, &tile, ray);
}

static bool is_peak(const uint8_t *p, int stride) {
  for (int i = -1; i <= 1; i++)
    if (p[i - stride] >= *p || p[i + stride] > *p) return false;
  return p[-1] < *p && p[1] <= *p;
}

static void search_cell(finder *f, vins_image scores, int level, const int x[2], const int y[2]) {
  int best = LEAST_CONTRAST, best_x = 0, best_y = 0;
  for (int row = y[0]; row < y[1]; row++)
    for (int column = x[0]; column < x[1]; column++) {
      const uint8_t *p = scores.data + row * scores.stride + column;
      if (*p > best && is_peak(p, scores.stride)) best = *p, best_x = column, best_y = row;
    }
  if (best_x) add_corner(f, scores, level, best_x, best_y);
}

/* The best corner in each of at most `cells` cells. */
static void search_level(finder *f, uint8_t *buffer, vins_cpu cpu, int level, int cells) {
  if (level + 1 >= vins_frame_levels(f->source->frame, 0)) return;
  vins_image scores = vins_frame_level(f->source->frame, 0, level);
  int width = scores.width - 2 * MARGIN, height = scores.height - 2 * MARGIN;
  if (width < 1 || height < 1) return;
  vins_vision_kernels_for(cpu).corner_scores(buffer, scores);
  scores.data = buffer;
  double side = vins_max(sqrt((double)width * height / cells), 4);
  int across = (int)(width / side), down = (int)(height / side);
  for (int j = 0; j < down; j++)
    for (int i = 0; i < across; i++)
      search_cell(f, scores, level,
                  (int[]){MARGIN + i * width / across, MARGIN + (i + 1) * width / across},
                  (int[]){MARGIN + j * height / down, MARGIN + (j + 1) * height / down});
}

vins_features *vins_features_find(const vins_tile_source *source, const vins_view *view,
                                  vins_vec3 up, vins_cpu cpu) {
  /* Every rig looks for corners at about 200 pixels a radian, so that all find the same ones. */
  double resolution = vins_lens_resolution(&source->camera->lens);
  int levels = vins_frame_levels(source->frame, 0);
  int level = (int)vins_max(vins_min(round(log2(resolution / 200)), levels - 3), 0);
  vins_image image = vins_frame_level(source->frame, 0, level);
  uint8_t *scores = malloc((size_t)image.stride * (size_t)image.height + VINS_IMAGE_SLACK);
  if (!scores) return NULL;
  finder f = {.source = source, .up = up};
  search_level(&f, scores, cpu, level, FINE_CELLS);
  search_level(&f, scores, cpu, level + 1, COARSE_CELLS);
  free(scores);
  vins_features *features = allocate(f.count);
  if (!features) return NULL;
  features->view = *view;
  features->pixel = (1 << level) / resolution;
  memcpy(features->points, f.points, (size_t)f.count * sizeof *f.points);
  memcpy(features->descriptors, f.descriptors, (size_t)f.count * sizeof *f.descriptors);
  return features;
}

enum { HEAD_BYTES = VINS_TAG_BYTES + 2 + 8 + 7 * 8 + 1, FEATURE_BYTES = 4 * 4 + 1 + 32 };

static void put_view(vins_bytes *out, const vins_view *view) {
  vins_put_vec3(out, view->eye);
  vins_put_vec3(out, view->axis);
  vins_put_f64(out, view->distance);
  vins_put_uint(out, (uint64_t)view->count, 1);
  for (int i = 0; i < 3 * view->count; i++) vins_put_f32(out, view->points[i / 3][i % 3]);
}

static vins_view get_view(vins_bytes *in) {
  vins_view view = {.eye = vins_get_vec3(in)};
  view.axis = vins_get_vec3(in);
  view.distance = vins_get_f64(in);
  view.count = (int)vins_get_uint(in, 1);
  in->failed |= view.count > VINS_VIEW_POINTS || view.distance <= 0;
  for (int i = 0; i < 3 * view.count && !in->failed; i++)
    view.points[i / 3][i % 3] = vins_get_f32(in);
  return view;
}

vins_blob vins_features_encode(const vins_features *features) {
  size_t size =
      HEAD_BYTES + 12 * (size_t)features->view.count + FEATURE_BYTES * (size_t)features->count;
  vins_blob blob = {malloc(size), size};
  if (!blob.data) return (vins_blob){0};
  vins_bytes out = vins_bytes_over(blob);
  vins_put_tag(&out, "DSC", 1);
  vins_put_uint(&out, (uint64_t)features->count, 2);
  vins_put_f64(&out, features->pixel);
  put_view(&out, &features->view);
  for (int i = 0; i < features->count; i++) {
    for (int k = 0; k < 3; k++) vins_put_f32(&out, features->points[i].ray[k]);
    vins_put_f32(&out, features->points[i].inverse_distance);
    vins_put_uint(&out, features->points[i].grey, 1);
    for (int k = 0; k < VINS_DESCRIPTOR_WORDS; k++)
      vins_put_uint(&out, features->descriptors[i].words[k], 8);
  }
  return blob;
}

static void get_feature(vins_feature_point *point, vins_descriptor *descriptor, vins_bytes *in) {
  for (int k = 0; k < 3; k++) point->ray[k] = vins_get_f32(in);
  point->inverse_distance = vins_get_f32(in);
  point->grey = (uint8_t)vins_get_uint(in, 1);
  for (int k = 0; k < VINS_DESCRIPTOR_WORDS; k++) descriptor->words[k] = vins_get_uint(in, 8);
  in->failed |= fabs(v3_norm(v3_from_floats(point->ray)) - 1) > 1e-3 || point->inverse_distance < 0;
}

vins_features *vins_features_decode(vins_blob blob, vins_error *error) {
  vins_bytes in = vins_bytes_over(blob);
  if (vins_get_tag(&in, "DSC", 1, error)) return NULL;
  int count = (int)vins_get_uint(&in, 2);
  in.failed |= count > VINS_MAX_FEATURES;
  vins_features *features = allocate(in.failed ? 0 : count);
  if (!features) {
    vins_error_set(error, VINS_NO_MEMORY, "no memory for a keyframe's descriptors");
    return NULL;
  }
  features->pixel = vins_get_f64(&in);
  features->view = get_view(&in);
  in.failed |= features->pixel <= 0;
  for (int i = 0; i < features->count; i++)
    get_feature(features->points + i, features->descriptors + i, &in);
  if (!vins_bytes_finish(&in, "keyframe's descriptors", error)) return features;
  free(features);
  return NULL;
}
