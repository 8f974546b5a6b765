#include "estimator/direct/keyframe_data.h"

#include "estimator/camera/lens.h"
#include "estimator/math/median.h"
#include "estimator/math/pose.h"

#include <stdlib.h>

#define OFF_CURVE 0.7 /* of the tile's pixels */

vins_keyframe *vins_keyframe_allocate(const vins_camera *cameras, int count) {
  vins_keyframe *keyframe = calloc(1, sizeof *keyframe + (size_t)count * sizeof(vins_tile));
  if (!keyframe) return NULL;
  atomic_init(&keyframe->references, 1);
  keyframe->camera = cameras[0], keyframe->partner = cameras[1];
  return keyframe;
}

vins_keyframe *vins_keyframe_retain(vins_keyframe *keyframe) {
  atomic_fetch_add(&keyframe->references, 1);
  return keyframe;
}

void vins_keyframe_release(vins_keyframe *keyframe) {
  if (!keyframe || atomic_fetch_sub(&keyframe->references, 1) > 1) return;
  free(keyframe->image.data);
  free(keyframe);
}

vins_vec3 vins_keyframe_point(const vins_keyframe *keyframe, const vins_tile *tile) {
  return v3_add_scaled(keyframe->camera.T_imu_cam.p, v3_from_floats(tile->ray),
                       1 / vins_max(tile->inverse_distance, 1e-3));
}

static void summarise(vins_keyframe *keyframe, int count) {
  vins_view *view = &keyframe->view;
  double inverse[VINS_LEVEL_MAX_TILES];
  for (int i = 0; i < count; i++) inverse[i] = keyframe->tiles[i].inverse_distance;
  view->distance = 1 / vins_max(vins_median(inverse, count), 1e-3);
  view->eye = keyframe->camera.T_imu_cam.p;
  view->axis = quat_rotate(keyframe->camera.T_imu_cam.q, v3(0, 0, 1));
  view->count = count < VINS_VIEW_POINTS ? count : VINS_VIEW_POINTS;
  for (int i = 0; i < view->count; i++) {
    /* Tiles are in reading order; an uneven stride keeps the samples off any one column. */
    int index = (int)((i + fmod(i * 0.618034, 1)) * count / view->count);
    v3_to_floats(view->points[i], vins_keyframe_point(keyframe, keyframe->tiles + index));
  }
}

bool vins_keyframe_complete(vins_keyframe *keyframe, int count) {
  if (count < VINS_KEYFRAME_LEAST_TILES) return false;
  for (int level = 0, i = 0; level < VINS_PYRAMID_MAX_LEVELS; level++) {
    while (i < count && keyframe->tiles[i].level == level) i++;
    keyframe->first[level + 1] = i;
    if (i - keyframe->first[level] > VINS_LEVEL_MAX_TILES) return false;
  }
  keyframe->finest = keyframe->tiles[0].level;
  keyframe->coarsest = keyframe->tiles[count - 1].level;
  if (keyframe->first[VINS_PYRAMID_MAX_LEVELS] != count ||
      keyframe->first[keyframe->finest + 1] < VINS_KEYFRAME_LEAST_TILES)
    return false;
  summarise(keyframe, keyframe->first[keyframe->finest + 1]);
  return true;
}

/* Finds where the old calibration matched the tile in camera 1, and triangulates that anew. A
 * match that now lies off the epipolar curve was sought in the wrong place, and is given up. */
static bool range_again(vins_tile *tile, const vins_keyframe *old, const vins_rig *rig) {
  vins_vec3 across = v3_sub(old->camera.T_imu_cam.p, old->partner.T_imu_cam.p);
  vins_vec3 ray = v3_add_scaled(v3_from_floats(tile->ray), across, tile->inverse_distance);
  vins_vec2 pixel;
  if (!vins_lens_project(&pixel, NULL, &old->partner.lens,
                         quat_unrotate(old->partner.T_imu_cam.q, ray)) ||
      !vins_lens_unproject(&ray, &rig->camera[1].lens, pixel) ||
      !vins_tile_derive(tile, rig->camera))
    return false;
  ray = quat_rotate(rig->camera[1].T_imu_cam.q, ray);
  across = v3_cross(ray, v3_sub(rig->camera[0].T_imu_cam.p, rig->camera[1].T_imu_cam.p));
  double inverse =
      v3_dot(v3_cross(v3_from_floats(tile->ray), ray), across) / v3_dot(across, across);
  tile->inverse_distance = (float)inverse;
  double off_curve = v3_dot(v3_from_floats(tile->ray), across) / v3_norm(across);
  return fabs(inverse) < 1e3 && fabs(off_curve) < OFF_CURVE * v3_norm(v3_from_floats(tile->across));
}

vins_keyframe *vins_keyframe_recalibrate(const vins_keyframe *keyframe, const vins_rig *rig) {
  int count = 0, total = keyframe->first[VINS_PYRAMID_MAX_LEVELS];
  vins_keyframe *better = vins_keyframe_allocate(rig->camera, total);
  if (!better) return NULL;
  for (int i = 0; i < total; i++) {
    better->tiles[count] = keyframe->tiles[i];
    count += range_again(better->tiles + count, keyframe, rig);
  }
  if (2 * count > total && vins_keyframe_complete(better, count)) return better;
  vins_keyframe_release(better);
  return NULL;
}

const vins_view *vins_keyframe_view(const vins_keyframe *keyframe) { return &keyframe->view; }

/* 1 for the same line of sight, falling to 0 at 60 degrees from it or at 3 times the distance. */
static double likeness(vins_vec3 then, vins_vec3 now) {
  double a = v3_norm(then), b = v3_norm(now);
  double turn = 2 * v3_dot(then, now) / (a * b) - 1;
  double zoom = (3 - vins_max(a, b) / vins_min(a, b)) / 1.75;
  return vins_square(vins_max(turn, 0)) * vins_clamp(zoom, 0, 1);
}

double vins_view_overlap(const vins_view *view, const vins_camera *camera, vins_pose T_key_imu) {
  if (v3_distance(T_key_imu.p, view->eye) > 2 * view->distance + v3_norm(camera->T_imu_cam.p))
    return 0;
  vins_pose T_key_cam = pose_mul(T_key_imu, camera->T_imu_cam);
  vins_mat3 R_key_cam = quat_to_matrix(T_key_cam.q);
  double half_field = camera->lens.width / (2 * vins_lens_resolution(&camera->lens));
  if (v3_dot(m3_column(R_key_cam, 2), view->axis) < (half_field < 1.05 ? 0 : -0.5)) return 0;
  double sum = 0;
  for (int i = 0; i < view->count; i++) {
    vins_vec3 point = v3_from_floats(view->points[i]), ray = v3_sub(point, T_key_cam.p);
    double like = likeness(v3_sub(point, view->eye), ray);
    vins_vec2 pixel;
    if (like > 0 &&
        vins_lens_project(&pixel, NULL, &camera->lens, m3_apply_transposed(R_key_cam, ray)) &&
        vins_lens_contains(&camera->lens, pixel, VINS_TILE_SIDE))
      sum += like;
  }
  return view->count ? sum / view->count : 0;
}
