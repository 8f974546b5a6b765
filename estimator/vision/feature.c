#include "estimator/vision/feature.h"

bool vins_eye_project(vins_vec2 *pixel, vins_project_jac *jac, const vins_eye *eye, vins_vec3 ray) {
  if (!vins_lens_project(pixel, jac, &eye->lens, m3_apply_transposed(eye->R_imu_cam, ray)))
    return false;
  if (jac)
    *jac = (vins_project_jac){m3_apply(eye->R_imu_cam, jac->u), m3_apply(eye->R_imu_cam, jac->v)};
  return true;
}

bool vins_view_set(vins_view *view, const vins_eye *eye, vins_template_fit fit) {
  vins_vec3 bearing;
  vins_vec2 pixel;
  view->fit = fit;
  view->seen = false;
  if (!vins_field_allows_track(&eye->field, fit.pixel)) return false;
  if (!vins_lens_unproject(&bearing, &eye->lens, fit.pixel)) return false;
  view->bearing = m3_apply(eye->R_imu_cam, bearing);
  return view->seen = vins_eye_project(&pixel, &view->jac, eye, view->bearing);
}

bool vins_view_transfer(vins_affine *to, const vins_view *view, const vins_eye *eye, vins_mat3 R,
                        vins_vec3 ray) {
  vins_project_jac jac;
  if (!vins_eye_project(&to->centre, &jac, eye, ray)) return false;
  /* The tangents along which the bearing moves by one pixel in x, and in y. */
  vins_vec3 x = v3_cross(view->jac.v, view->bearing), y = v3_cross(view->bearing, view->jac.u);
  double s = 1 / v3_dot(view->jac.u, x);
  x = m3_apply(R, v3_scale(x, s)), y = m3_apply(R, v3_scale(y, s));
  to->shape = (vins_mat2){v3_dot(jac.u, x), v3_dot(jac.u, y), v3_dot(jac.v, x), v3_dot(jac.v, y)};
  return true;
}
