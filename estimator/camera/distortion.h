/* The polynomial distortions that the lens models share, and their inverses. */
#ifndef VINS_CAMERA_DISTORTION_H
#define VINS_CAMERA_DISTORTION_H

#include "estimator/math/vec.h"

/* r -> r f(r^2), where f(s) = (1 + above[0] s + ...) / (1 + below[0] s + ...). */
typedef struct {
  double above[4], below[3];
} vins_radial;

typedef struct {
  vins_radial radial;
  double p1, p2; /* tangential */
} vins_distortion;

static inline bool vins_radial_is_polynomial(const vins_radial *radial) {
  return radial->below[0] == 0 && radial->below[1] == 0 && radial->below[2] == 0;
}

/* f(s), and its derivative in `slope`. */
static inline double vins_radial_factor(double *slope, const vins_radial *radial, double s) {
  const double *a = radial->above, *b = radial->below;
  double f = 1 + s * (a[0] + s * (a[1] + s * (a[2] + s * a[3])));
  *slope = a[0] + s * (2 * a[1] + s * (3 * a[2] + s * 4 * a[3]));
  if (vins_radial_is_polynomial(radial)) return f;
  double inverse = 1 / (1 + s * (b[0] + s * (b[1] + s * b[2])));
  *slope = (*slope - f * inverse * (b[0] + s * (2 * b[1] + s * 3 * b[2]))) * inverse;
  return f * inverse;
}

bool vins_radial_rises_at_samples(const vins_radial *radial, double s);

/* Whether r f(r^2) rises all the way from zero to r^2 = s. Past its first fold, a polynomial brings
 * directions that the camera cannot see back into the image. */
static inline bool vins_radial_rises(const vins_radial *radial, double s) {
  /* The derivative is at least 1 + t (linear + t square) for t up to s, which may turn before s. */
  const double *a = radial->above;
  double linear = 3 * a[0],
         square = 5 * a[1] + s * (7 * vins_min(a[2], 0) + s * 9 * vins_min(a[3], 0));
  bool turns = square > 0 && linear < 0 && -linear < 2 * square * s;
  bool surely = turns ? linear * linear < 4 * square : 1 + s * (linear + s * square) > 0;
  return (surely && vins_radial_is_polynomial(radial)) || vins_radial_rises_at_samples(radial, s);
}

/* The Jacobian is symmetric: J is its entries xx, xy and yy. */
static inline vins_vec2 vins_distort(double J[3], const vins_distortion *distortion, vins_vec2 m) {
  double x = m.x, y = m.y, s = x * x + y * y, p1 = distortion->p1, p2 = distortion->p2, slope;
  double f = vins_radial_factor(&slope, &distortion->radial, s);
  J[0] = f + 2 * slope * x * x + 2 * p1 * y + 6 * p2 * x;
  J[1] = 2 * (slope * x * y + p1 * x + p2 * y);
  J[2] = f + 2 * slope * y * y + 6 * p1 * y + 2 * p2 * x;
  return v2(x * f + 2 * p1 * x * y + p2 * (s + 2 * x * x),
            y * f + 2 * p2 * x * y + p1 * (s + 2 * y * y));
}

/* Both inverses return false if there is no solution before the first fold. */
bool vins_radial_invert(double *r, const vins_radial *radial, double distorted);
bool vins_undistort(vins_vec2 *m, const vins_distortion *distortion, vins_vec2 distorted);

#endif
