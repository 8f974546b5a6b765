#include "estimator/vio/reproject.h"

#include "estimator/camera/lens.h"

bool vins_ray_from_pixel(vins_ray *ray, const vins_lens *lens, vins_vec2 pixel) {
  vins_vec2 again;
  vins_project_jac jac;
  if (!vins_lens_unproject(&ray->bearing, lens, pixel) ||
      !vins_lens_project(&again, &jac, lens, ray->bearing))
    return false;
  ray->d_pixel[0] = jac.u, ray->d_pixel[1] = jac.v;
  ray->normalised = v2((pixel.x - lens->cx) / lens->fx, (pixel.y - lens->cy) / lens->fy);
  return true;
}
