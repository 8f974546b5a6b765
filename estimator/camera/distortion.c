#include "estimator/camera/distortion.h"

enum { SAMPLES = 12, MAX_STEPS = 60 };

bool vins_radial_rises_at_samples(const vins_radial *radial, double s) {
  /* Evenly spaced in r / (1 + r), so that a fold near the axis shows however far out s lies. */
  double end = sqrt(s) / (1 + sqrt(s)), before = 0;
  for (int i = 1; i <= SAMPLES; i++) {
    double r = end * i / (SAMPLES - end * i), slope;
    double f = vins_radial_factor(&slope, radial, r * r);
    if (!(r * f >= before && f + 2 * r * r * slope > 0)) return false;
    before = r * f;
  }
  return true;
}

/* Newton's method inside a bracket, whose upper end is too far out or past the fold. */
bool vins_radial_invert(double *r, const vins_radial *radial, double distorted) {
  double low = 0, high = 1e3, x = distorted;
  for (int i = 0; i < MAX_STEPS; i++) {
    double slope, f = vins_radial_factor(&slope, radial, x * x), excess = x * f - distorted;
    bool rises = vins_radial_rises(radial, x * x);
    double step = excess / (f + 2 * x * x * slope);
    *r = x - step;
    if (rises && fabs(step) < 1e-8) return true;
    *(rises && excess < 0 ? &low : &high) = x;
    x = rises && *r > low && *r < high ? *r : (low + high) / 2;
  }
  return false;
}

/* Newton's method in the plane, from `m`. */
static bool descend(vins_vec2 *m, const vins_distortion *distortion, vins_vec2 distorted) {
  for (int i = 0; i < MAX_STEPS / 4; i++) {
    double J[3];
    vins_vec2 e = v2_sub(vins_distort(J, distortion, *m), distorted);
    vins_vec2 step = v2_scale(v2(J[2] * e.x - J[1] * e.y, J[0] * e.y - J[1] * e.x),
                              1 / (J[0] * J[2] - J[1] * J[1]));
    *m = v2_sub(*m, step);
    if (v2_dot(step, step) < 1e-14) return vins_radial_rises(&distortion->radial, v2_dot(*m, *m));
  }
  return false;
}

bool vins_undistort(vins_vec2 *m, const vins_distortion *distortion, vins_vec2 distorted) {
  *m = distorted;
  if (descend(m, distortion, distorted)) return true;
  double length = v2_norm(distorted), r; /* a strong distortion needs a better start */
  if (!vins_radial_invert(&r, &distortion->radial, length)) return false;
  *m = v2_scale(distorted, r / length);
  return descend(m, distortion, distorted);
}
