/* Lens models: from directions to pixels and back. Nothing here assumes z > 0. */
#ifndef VINS_CAMERA_LENS_H
#define VINS_CAMERA_LENS_H

#include "estimator/math/vec.h"

#include <vins/rig.h>

/* The rows of d pixel / d point. */
typedef struct {
  vins_vec3 u, v;
} vins_project_jac;

/* Projects a point or direction of any length. Returns false outside the field in which the model
 * is one to one; the pixel may still lie off the image. `jac` may be NULL. */
bool vins_lens_project(vins_vec2 *pixel, vins_project_jac *jac, const vins_lens *lens,
                       vins_vec3 point);

/* The unit direction that a pixel sees. Returns false if the model has none there. */
bool vins_lens_unproject(vins_vec3 *bearing, const vins_lens *lens, vins_vec2 pixel);

/* Pixels a radian on the optical axis. For some models this is not fx. */
double vins_lens_resolution(const vins_lens *lens);

static inline bool vins_lens_contains(const vins_lens *lens, vins_vec2 pixel, double margin) {
  return pixel.x >= margin && pixel.y >= margin && pixel.x <= lens->width - 1 - margin &&
         pixel.y <= lens->height - 1 - margin;
}

#endif
