/* The visual residual. It is measured on the tangent plane of the observed direction and scaled to
 * pixels there, so it holds for any lens and field of view and calls no lens model. */
#ifndef VINS_VIO_REPROJECT_H
#define VINS_VIO_REPROJECT_H

#include "estimator/math/pose.h"

#include <vins/rig.h>

/* An inverse-depth point, anchored where it was first seen: anchor + direction / inverse_distance,
 * in the world's axes. A step is along two tangents of the direction, and in inverse distance. */
typedef struct {
  vins_vec3 anchor, direction;
  double inverse_distance;
} vins_point;

/* A pixel, as seen through the lens of its day. */
typedef struct {
  vins_vec3 bearing;
  vins_vec3 d_pixel[2]; /* the rows of d pixel / d point at the bearing */
  vins_vec2 normalised; /* (pixel - centre) / focal length */
} vins_ray;

/* One camera at one exposure. */
typedef struct {
  vins_mat3 R_world_cam;
  vins_vec3 position;
  vins_vec3 velocity, rate;              /* in the camera's frame */
  vins_vec2 focal_change, centre_change; /* since this view's rays were made */
  vins_vec2 per_focal;                   /* one over the focal lengths of that time */
} vins_view;

/* The columns of a residual's row: the camera's own ten, as in calibration.h, then these. */
enum { VINS_ROW_OFFSET = 10, VINS_ROW_RESIDUAL = 11, VINS_ROW_DIM = 12 };

typedef struct {
  double row[2][VINS_ROW_DIM];
  vins_vec3 d_res_d_sight[2]; /* by the line of sight below, in the world's axes */
} vins_reproject_jac;

/* From the camera to the point, times the inverse distance. */
static inline vins_vec3 vins_line_of_sight(const vins_point *point, vins_vec3 position) {
  return v3_add_scaled(point->direction, v3_sub(point->anchor, position), point->inverse_distance);
}

static inline void vins_point_tangents(vins_vec3 tangent[2], const vins_point *point) {
  tangent[0] = v3_perpendicular(point->direction);
  tangent[1] = v3_cross(point->direction, tangent[0]);
}

static inline vins_point vins_point_retract(const vins_point *point, vins_vec3 step) {
  vins_vec3 tangent[2];
  vins_point_tangents(tangent, point);
  vins_vec3 moved =
      v3_add_scaled(v3_add_scaled(point->direction, tangent[0], step.x), tangent[1], step.y);
  double scale = 1 / v3_norm(moved);
  return (vins_point){point->anchor, v3_scale(moved, scale),
                      (point->inverse_distance + step.z) * scale};
}

/* Returns false if the pixel has no direction. */
bool vins_ray_from_pixel(vins_ray *ray, const vins_lens *lens, vins_vec2 pixel);

/* Predicted less observed, in pixels. Returns false if the point lies more than 60 degrees from
 * the ray. `jac` may be NULL. */
static inline __attribute__((always_inline)) bool
vins_reproject(vins_vec2 *res, vins_reproject_jac *jac, const vins_view *view,
               const vins_point *point, const vins_ray *ray) {
  vins_vec3 h = m3_apply_transposed(view->R_world_cam, vins_line_of_sight(point, view->position));
  double along = v3_dot(ray->bearing, h);
  if (!(along > 0 && 4 * along * along > v3_dot(h, h))) return false;
  double scale = 1 / along;
  double miss[2] = {scale * v3_dot(ray->d_pixel[0], h), scale * v3_dot(ray->d_pixel[1], h)};
  /* The predicted place, not the observed one: a derivative that shared the pixel's noise would
   * bias the focal length. */
  vins_vec2 place = v2(ray->normalised.x + miss[0] * view->per_focal.x,
                       ray->normalised.y + miss[1] * view->per_focal.y);
  res->x = miss[0] + place.x * view->focal_change.x + view->centre_change.x;
  res->y = miss[1] + place.y * view->focal_change.y + view->centre_change.y;
  if (!jac) return true;
  double zoom[2] = {1 + view->focal_change.x * view->per_focal.x,
                    1 + view->focal_change.y * view->per_focal.y};
#pragma GCC unroll 2
  for (int i = 0; i < 2; i++) {
    vins_vec3 by_h =
        v3_scale(v3_add_scaled(ray->d_pixel[i], ray->bearing, -miss[i]), scale * zoom[i]);
    vins_vec3 by_shift = v3_scale(by_h, -point->inverse_distance), by_turn = v3_cross(by_h, h);
    double *row = jac->row[i];
    v3_store(row + VINS_P, by_shift);
    v3_store(row + VINS_R, by_turn);
    row[6] = i ? 0 : place.x, row[7] = i ? place.y : 0;
    row[8] = !i, row[9] = i;
    row[VINS_ROW_OFFSET] = v3_dot(by_shift, view->velocity) + v3_dot(by_turn, view->rate);
    row[VINS_ROW_RESIDUAL] = i ? res->y : res->x;
    jac->d_res_d_sight[i] = m3_apply(view->R_world_cam, by_h);
  }
  return true;
}

#endif
