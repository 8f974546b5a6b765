#include "estimator/math/rotation.h"

#include "estimator/math/dense.h"

/* Below this squared angle the closed forms cancel, and their series are exact to rounding. */
static const double SERIES_BELOW = 1e-3;

vins_quat quat_from_matrix(vins_mat3 R) {
  /* Each row is the quaternion times four times one component; take the largest for accuracy. */
  double(*m)[3] = R.m;
  double xx = 1 + m[0][0] - m[1][1] - m[2][2], yy = 1 - m[0][0] + m[1][1] - m[2][2];
  double zz = 1 - m[0][0] - m[1][1] + m[2][2], ww = 1 + m[0][0] + m[1][1] + m[2][2];
  double xy = m[0][1] + m[1][0], xz = m[0][2] + m[2][0], yz = m[1][2] + m[2][1];
  double xw = m[2][1] - m[1][2], yw = m[0][2] - m[2][0], zw = m[1][0] - m[0][1];
  if (ww >= xx && ww >= yy && ww >= zz) return quat_unit((vins_quat){xw, yw, zw, ww});
  if (xx >= yy && xx >= zz) return quat_unit((vins_quat){xx, xy, xz, xw});
  return quat_unit(yy >= zz ? (vins_quat){xy, yy, yz, yw} : (vins_quat){xz, yz, zz, zw});
}

vins_quat quat_exp(vins_vec3 phi) {
  double t2 = v3_dot(phi, phi), s, c;
  if (t2 < SERIES_BELOW) {
    s = 0.5 - t2 * (1.0 / 48 - t2 * (1.0 / 3840 - t2 * (1.0 / 645120)));
    c = 1 - t2 * (1.0 / 8 - t2 * (1.0 / 384 - t2 * (1.0 / 46080)));
  } else {
    double t = sqrt(t2);
    s = sin(t / 2) / t;
    c = cos(t / 2);
  }
  return (vins_quat){s * phi.x, s * phi.y, s * phi.z, c};
}

vins_vec3 quat_log(vins_quat q) {
  vins_vec3 u = v3(q.x, q.y, q.z);
  double n = v3_norm(u);
  double scale = n < 1e-10 ? 2 : 2 * atan2(n, fabs(q.w)) / n;
  return v3_scale(u, q.w < 0 ? -scale : scale);
}

double quat_angle(vins_quat a, vins_quat b) {
  return v3_norm(quat_log(quat_mul(quat_inverse(a), b)));
}

vins_quat quat_slerp(vins_quat a, vins_quat b, double s) {
  return quat_mul(a, quat_exp(v3_scale(quat_log(quat_mul(quat_inverse(a), b)), s)));
}

vins_quat quat_between(vins_vec3 from, vins_vec3 to) {
  vins_vec3 a = v3_unit(from), b = v3_unit(to), axis = v3_cross(a, b);
  double w = 1 + v3_dot(a, b);
  if (w < 1e-12) axis = v3_perpendicular(a), w = 0;
  return quat_unit((vins_quat){axis.x, axis.y, axis.z, w});
}

vins_quat quat_fit(vins_mat3 correlation) {
  /* Horn's method: trace(R^T C) is a quadratic form in q, greatest at its top eigenvector. */
  double(*m)[3] = correlation.m;
  double trace = m[0][0] + m[1][1] + m[2][2], form[16], values[4], vectors[16];
  double twist[3] = {m[2][1] - m[1][2], m[0][2] - m[2][0], m[1][0] - m[0][1]};
  for (int i = 0; i < 3; i++) {
    for (int j = 0; j < 3; j++) form[4 * i + j] = m[i][j] + m[j][i] - (i == j ? trace : 0);
    form[4 * i + 3] = form[12 + i] = twist[i];
  }
  form[15] = trace;
  vins_symmetric_eigen(values, vectors, form, 4);
  return quat_unit((vins_quat){vectors[12], vectors[13], vectors[14], vectors[15]});
}

vins_quat quat_heading(vins_quat q) {
  if (q.z * q.z + q.w * q.w < 1e-20) return quat_identity();
  return quat_unit((vins_quat){0, 0, q.z, q.w});
}

/* I + a [phi] + b [phi]^2 */
static vins_mat3 hat_polynomial(vins_vec3 phi, double a, double b) {
  vins_mat3 sum = m3_diagonal(1 - b * v3_dot(phi, phi));
  return m3_add_scaled(m3_add_scaled(sum, m3_hat(phi), a), m3_outer(phi, phi), b);
}

vins_mat3 so3_left_jacobian(vins_vec3 phi) {
  double t2 = v3_dot(phi, phi), t = sqrt(t2);
  if (t2 < SERIES_BELOW)
    return hat_polynomial(phi, 0.5 - t2 * (1.0 / 24 - t2 * (1.0 / 720 - t2 * (1.0 / 40320))),
                          1.0 / 6 - t2 * (1.0 / 120 - t2 * (1.0 / 5040)));
  return hat_polynomial(phi, 2 * vins_square(sin(t / 2)) / t2, (t - sin(t)) / (t * t2));
}

vins_mat3 so3_left_jacobian_inverse(vins_vec3 phi) {
  double t2 = v3_dot(phi, phi), t = sqrt(t2);
  if (t2 < SERIES_BELOW)
    return hat_polynomial(phi, -0.5, 1.0 / 12 + t2 * (1.0 / 720 + t2 * (1.0 / 30240)));
  return hat_polynomial(phi, -0.5, (1 - t / (2 * tan(t / 2))) / t2);
}
