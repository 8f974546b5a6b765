/* SO(3): quaternions, their exponential map and its Jacobians. */
#ifndef VINS_MATH_ROTATION_H
#define VINS_MATH_ROTATION_H

#include "estimator/math/vec.h"

static inline vins_quat quat_identity(void) { return (vins_quat){0, 0, 0, 1}; }
static inline vins_quat quat_inverse(vins_quat q) { return (vins_quat){-q.x, -q.y, -q.z, q.w}; }

static inline double quat_norm(vins_quat q) {
  return sqrt(q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w);
}

static inline vins_quat quat_unit(vins_quat q) {
  double s = 1 / quat_norm(q);
  return (vins_quat){q.x * s, q.y * s, q.z * s, q.w * s};
}

static inline vins_quat quat_mul(vins_quat a, vins_quat b) {
  return (vins_quat){
      a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y, a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
      a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w, a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z};
}

static inline vins_vec3 quat_rotate(vins_quat q, vins_vec3 v) {
  vins_vec3 u = v3(q.x, q.y, q.z), t = v3_scale(v3_cross(u, v), 2);
  return v3_add(v3_add_scaled(v, t, q.w), v3_cross(u, t));
}

/* q^-1 v */
static inline vins_vec3 quat_unrotate(vins_quat q, vins_vec3 v) {
  return quat_rotate(quat_inverse(q), v);
}

static inline vins_mat3 quat_to_matrix(vins_quat q) {
  double x = q.x, y = q.y, z = q.z, w = q.w;
  return (vins_mat3){{{1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)},
                      {2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)},
                      {2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)}}};
}

vins_quat quat_from_matrix(vins_mat3 R);
vins_quat quat_exp(vins_vec3 phi);

/* The rotation vector, of length at most pi. */
vins_vec3 quat_log(vins_quat q);

/* The angle of the rotation between a and b. */
double quat_angle(vins_quat a, vins_quat b);

vins_quat quat_slerp(vins_quat a, vins_quat b, double s);

/* The smallest rotation that turns the direction of `from` into that of `to`. */
vins_quat quat_between(vins_vec3 from, vins_vec3 to);

/* The rotation that best turns vectors a_i into b_i, given the sum of b_i a_i^T. */
vins_quat quat_fit(vins_mat3 correlation);

/* The rotation about z that is nearest to q. */
vins_quat quat_heading(vins_quat q);

/* Exp(phi + d) = Exp(J_left d) Exp(phi). The right Jacobian is the left one at -phi. */
vins_mat3 so3_left_jacobian(vins_vec3 phi);
vins_mat3 so3_left_jacobian_inverse(vins_vec3 phi);

#endif
