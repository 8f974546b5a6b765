/* Every model is fx, fy, cx, cy applied to a point m of a normalised plane. All but the equidistant
 * one begin with m = (x, y) / d, for a d that is homogeneous of degree one in the point. */
#include "estimator/camera/lens.h"

#include "estimator/camera/distortion.h"

/* A denominator and its gradient. */
typedef struct {
  double d;
  vins_vec3 gradient;
} divisor;

/* The cosine bound of a unified model: it is one to one where z > -bound * |point|. */
static double alpha_bound(double alpha) {
  return alpha > 0.5 ? (1 - alpha) / alpha : alpha / (1 - alpha);
}

static bool unified_divisor(divisor *out, double xi, vins_vec3 p) {
  double n = v3_norm(p);
  *out = (divisor){p.z + xi * n, v3_add_scaled(v3(0, 0, 1), p, xi / n)};
  return p.z > -(xi > 1 ? 1 / xi : xi) * n;
}

static bool extended_divisor(divisor *out, double alpha, double beta, vins_vec3 p) {
  double n = sqrt(beta * (p.x * p.x + p.y * p.y) + p.z * p.z);
  *out = (divisor){alpha * n + (1 - alpha) * p.z,
                   v3_add_scaled(v3(0, 0, 1 - alpha), v3(beta * p.x, beta * p.y, p.z), alpha / n)};
  return p.z > -alpha_bound(alpha) * n;
}

/* The double sphere is a unified model applied to the point moved by xi |point| along z. */
static bool double_sphere_divisor(divisor *out, double xi, double alpha, vins_vec3 p) {
  double n = v3_norm(p);
  bool valid = extended_divisor(out, alpha, 1, v3(p.x, p.y, p.z + xi * n));
  out->gradient = v3_add_scaled(out->gradient, p, out->gradient.z * xi / n);
  return valid;
}

static bool find_divisor(divisor *out, const vins_lens *lens, vins_vec3 p) {
  const double *k = lens->k;
  switch (lens->model) {
  case VINS_LENS_DOUBLE_SPHERE: return double_sphere_divisor(out, k[0], k[1], p);
  case VINS_LENS_UNIFIED: return unified_divisor(out, k[0], p);
  case VINS_LENS_EXTENDED_UNIFIED: return extended_divisor(out, k[0], k[1], p);
  default: *out = (divisor){p.z, v3(0, 0, 1)}; return p.z > 0;
  }
}

/* Returns false for a model that has no distortion of the plane. */
static bool plane_distortion(vins_distortion *out, const vins_lens *lens) {
  const double *k = lens->k;
  if (lens->model == VINS_LENS_RADTAN)
    *out = (vins_distortion){{{k[0], k[1], k[4], 0}, {k[5], k[6], k[7]}}, k[2], k[3]};
  else
    *out = (vins_distortion){{{k[1], k[2], 0, 0}, {0, 0, 0}}, k[3], k[4]};
  return lens->model == VINS_LENS_RADTAN || lens->model == VINS_LENS_UNIFIED;
}

static bool project_divided(vins_vec2 *m, vins_project_jac *jac, const vins_lens *lens,
                            vins_vec3 p) {
  divisor by;
  if (!find_divisor(&by, lens, p)) return false;
  double s = 1 / by.d, J[3] = {1, 0, 1};
  vins_vec2 ideal = v2(p.x * s, p.y * s);
  vins_distortion distortion;
  *m = ideal;
  if (plane_distortion(&distortion, lens)) {
    if (!vins_radial_rises(&distortion.radial, v2_dot(ideal, ideal))) return false;
    *m = vins_distort(J, &distortion, ideal);
  }
  if (!jac) return true;
  vins_vec3 u = v3_add_scaled(v3(s, 0, 0), by.gradient, -s * ideal.x);
  vins_vec3 v = v3_add_scaled(v3(0, s, 0), by.gradient, -s * ideal.y);
  jac->u = v3_add_scaled(v3_scale(u, J[0]), v, J[1]);
  jac->v = v3_add_scaled(v3_scale(u, J[1]), v, J[2]);
  return true;
}

static vins_radial angle_distortion(const vins_lens *lens) {
  return (vins_radial){{lens->k[0], lens->k[1], lens->k[2], lens->k[3]}, {0, 0, 0}};
}

static bool project_equidistant(vins_vec2 *m, vins_project_jac *jac, const vins_lens *lens,
                                vins_vec3 p) {
  double r2 = p.x * p.x + p.y * p.y, r = sqrt(r2);
  if (r <= 1e-9 * fabs(p.z)) { /* on the axis, where the model is a pinhole */
    *m = v2(p.x / p.z, p.y / p.z);
    if (jac) *jac = (vins_project_jac){v3(1 / p.z, 0, -m->x / p.z), v3(0, 1 / p.z, -m->y / p.z)};
    return p.z > 0;
  }
  vins_radial radial = angle_distortion(lens);
  double theta = p.z > 0 ? atan(r / p.z) : atan2(r, p.z), t2 = theta * theta, slope;
  if (!vins_radial_rises(&radial, t2)) return false;
  double factor = vins_radial_factor(&slope, &radial, t2), s = theta * factor / r;
  *m = v2(p.x * s, p.y * s);
  if (!jac) return true;
  double rise = (factor + 2 * t2 * slope) / (r2 + p.z * p.z), across = (rise * p.z - s) / r2;
  vins_vec3 d_s = v3(across * p.x, across * p.y, -rise);
  jac->u = v3_add_scaled(v3(s, 0, 0), d_s, p.x);
  jac->v = v3_add_scaled(v3(0, s, 0), d_s, p.y);
  return true;
}

bool vins_lens_project(vins_vec2 *pixel, vins_project_jac *jac, const vins_lens *lens,
                       vins_vec3 point) {
  vins_vec2 m;
  bool valid = lens->model == VINS_LENS_EQUIDISTANT ? project_equidistant(&m, jac, lens, point)
                                                    : project_divided(&m, jac, lens, point);
  if (!valid) return false;
  *pixel = v2(lens->fx * m.x + lens->cx, lens->fy * m.y + lens->cy);
  if (jac) *jac = (vins_project_jac){v3_scale(jac->u, lens->fx), v3_scale(jac->v, lens->fy)};
  return isfinite(pixel->x + pixel->y);
}

/* Each lift gives a direction of any length, which is not finite if the model has none. */

static vins_vec3 lift_equidistant(const vins_lens *lens, vins_vec2 m) {
  vins_radial radial = angle_distortion(lens);
  double r = v2_norm(m), theta;
  if (r < 1e-9) return v3(m.x, m.y, 1);
  if (!vins_radial_invert(&theta, &radial, r) || theta >= VINS_PI) return v3(NAN, NAN, NAN);
  double s = sin(theta) / r;
  return v3(m.x * s, m.y * s, cos(theta));
}

static vins_vec3 lift_extended(double alpha, double beta, vins_vec2 m) {
  double r2 = beta * v2_dot(m, m);
  return v3(m.x, m.y,
            (1 - alpha * alpha * r2) / (alpha * sqrt(1 - (2 * alpha - 1) * r2) + 1 - alpha));
}

/* Where a ray from (0, 0, -xi) leaves the unit sphere. */
static vins_vec3 lift_to_sphere(double xi, vins_vec3 ray) {
  double r2 = ray.x * ray.x + ray.y * ray.y, z2 = ray.z * ray.z;
  double length = (xi * ray.z + sqrt(z2 + (1 - xi * xi) * r2)) / (r2 + z2);
  return v3_add_scaled(v3(0, 0, -xi), ray, length);
}

static vins_vec3 lift(const vins_lens *lens, vins_vec2 m) {
  const double *k = lens->k;
  switch (lens->model) {
  case VINS_LENS_EQUIDISTANT: return lift_equidistant(lens, m);
  case VINS_LENS_DOUBLE_SPHERE: return lift_to_sphere(k[0], lift_extended(k[1], 1, m));
  case VINS_LENS_UNIFIED: return lift_to_sphere(k[0], v3(m.x, m.y, 1));
  case VINS_LENS_EXTENDED_UNIFIED: return lift_extended(k[0], k[1], m);
  default: return v3(m.x, m.y, 1);
  }
}

bool vins_lens_unproject(vins_vec3 *bearing, const vins_lens *lens, vins_vec2 pixel) {
  vins_vec2 m = v2((pixel.x - lens->cx) / lens->fx, (pixel.y - lens->cy) / lens->fy);
  vins_distortion distortion;
  if (plane_distortion(&distortion, lens) && !vins_undistort(&m, &distortion, m)) return false;
  *bearing = v3_unit(lift(lens, m));
  return v3_is_finite(*bearing);
}

double vins_lens_resolution(const vins_lens *lens) {
  vins_vec2 centre;
  vins_project_jac jac;
  return vins_lens_project(&centre, &jac, lens, v3(0, 0, 1)) ? (jac.u.x + jac.v.y) / 2 : lens->fx;
}
