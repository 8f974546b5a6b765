/* Vectors and 3x3 matrices, by value. */
#ifndef VINS_MATH_VEC_H
#define VINS_MATH_VEC_H

#include <math.h>
#include <vins/types.h>

#define VINS_PI 3.14159265358979323846
#define VINS_DEGREE (VINS_PI / 180)

typedef struct {
  double m[3][3]; /* [row][column] */
} vins_mat3;

static inline double vins_square(double x) { return x * x; }
static inline double vins_min(double a, double b) { return a < b ? a : b; }
static inline double vins_max(double a, double b) { return a > b ? a : b; }
static inline double vins_clamp(double x, double low, double high) {
  return vins_min(vins_max(x, low), high);
}
static inline double vins_seconds(int64_t ns) { return 1e-9 * (double)ns; }

static inline vins_vec2 v2(double x, double y) { return (vins_vec2){x, y}; }
static inline vins_vec2 v2_add(vins_vec2 a, vins_vec2 b) { return v2(a.x + b.x, a.y + b.y); }
static inline vins_vec2 v2_sub(vins_vec2 a, vins_vec2 b) { return v2(a.x - b.x, a.y - b.y); }
static inline vins_vec2 v2_scale(vins_vec2 a, double s) { return v2(a.x * s, a.y * s); }
static inline double v2_dot(vins_vec2 a, vins_vec2 b) { return a.x * b.x + a.y * b.y; }
static inline double v2_norm(vins_vec2 a) { return sqrt(v2_dot(a, a)); }

static inline vins_vec3 v3(double x, double y, double z) { return (vins_vec3){x, y, z}; }
static inline vins_vec3 v3_zero(void) { return v3(0, 0, 0); }
static inline vins_vec3 v3_load(const double *a) { return v3(a[0], a[1], a[2]); }
static inline void v3_store(double *out, vins_vec3 a) { out[0] = a.x, out[1] = a.y, out[2] = a.z; }
static inline vins_vec3 v3_scale(vins_vec3 a, double s) { return v3(a.x * s, a.y * s, a.z * s); }
static inline vins_vec3 v3_neg(vins_vec3 a) { return v3(-a.x, -a.y, -a.z); }
static inline vins_vec3 v3_add(vins_vec3 a, vins_vec3 b) {
  return v3(a.x + b.x, a.y + b.y, a.z + b.z);
}
static inline vins_vec3 v3_sub(vins_vec3 a, vins_vec3 b) {
  return v3(a.x - b.x, a.y - b.y, a.z - b.z);
}
/* a + s b */
static inline vins_vec3 v3_add_scaled(vins_vec3 a, vins_vec3 b, double s) {
  return v3_add(a, v3_scale(b, s));
}
static inline vins_vec3 v3_lerp(vins_vec3 a, vins_vec3 b, double s) {
  return v3_add_scaled(a, v3_sub(b, a), s);
}
static inline double v3_dot(vins_vec3 a, vins_vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline vins_vec3 v3_cross(vins_vec3 a, vins_vec3 b) {
  return v3(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x);
}
static inline double v3_norm(vins_vec3 a) { return sqrt(v3_dot(a, a)); }
static inline double v3_distance(vins_vec3 a, vins_vec3 b) { return v3_norm(v3_sub(a, b)); }
static inline vins_vec3 v3_unit(vins_vec3 a) { return v3_scale(a, 1 / v3_norm(a)); }
static inline double v3_angle(vins_vec3 a, vins_vec3 b) {
  return atan2(v3_norm(v3_cross(a, b)), v3_dot(a, b));
}
static inline bool v3_is_finite(vins_vec3 a) {
  return isfinite(a.x) && isfinite(a.y) && isfinite(a.z);
}
/* Some unit vector at right angles to `a`. */
static inline vins_vec3 v3_perpendicular(vins_vec3 a) {
  return v3_unit(fabs(a.x) > fabs(a.z) ? v3(-a.y, a.x, 0) : v3(0, -a.z, a.y));
}

static inline vins_mat3 m3_from_rows(vins_vec3 a, vins_vec3 b, vins_vec3 c) {
  return (vins_mat3){{{a.x, a.y, a.z}, {b.x, b.y, b.z}, {c.x, c.y, c.z}}};
}
static inline vins_mat3 m3_from_columns(vins_vec3 a, vins_vec3 b, vins_vec3 c) {
  return (vins_mat3){{{a.x, b.x, c.x}, {a.y, b.y, c.y}, {a.z, b.z, c.z}}};
}
static inline vins_mat3 m3_diagonal(double s) {
  return (vins_mat3){{{s, 0, 0}, {0, s, 0}, {0, 0, s}}};
}
static inline vins_mat3 m3_identity(void) { return m3_diagonal(1); }
static inline vins_vec3 m3_row(vins_mat3 a, int i) { return v3_load(a.m[i]); }
static inline vins_vec3 m3_column(vins_mat3 a, int j) {
  return v3(a.m[0][j], a.m[1][j], a.m[2][j]);
}
static inline vins_mat3 m3_transpose(vins_mat3 a) {
  return m3_from_columns(m3_row(a, 0), m3_row(a, 1), m3_row(a, 2));
}
/* The matrix of the cross product: m3_hat(a) b = a x b. */
static inline vins_mat3 m3_hat(vins_vec3 a) {
  return (vins_mat3){{{0, -a.z, a.y}, {a.z, 0, -a.x}, {-a.y, a.x, 0}}};
}
/* a b^T */
static inline vins_mat3 m3_outer(vins_vec3 a, vins_vec3 b) {
  return m3_from_rows(v3_scale(b, a.x), v3_scale(b, a.y), v3_scale(b, a.z));
}
static inline vins_vec3 m3_apply(vins_mat3 a, vins_vec3 v) {
  return v3(v3_dot(m3_row(a, 0), v), v3_dot(m3_row(a, 1), v), v3_dot(m3_row(a, 2), v));
}
/* a^T v */
static inline vins_vec3 m3_apply_transposed(vins_mat3 a, vins_vec3 v) {
  return v3(v3_dot(m3_column(a, 0), v), v3_dot(m3_column(a, 1), v), v3_dot(m3_column(a, 2), v));
}
static inline vins_mat3 m3_mul(vins_mat3 a, vins_mat3 b) {
  return m3_from_rows(m3_apply_transposed(b, m3_row(a, 0)), m3_apply_transposed(b, m3_row(a, 1)),
                      m3_apply_transposed(b, m3_row(a, 2)));
}
static inline vins_mat3 m3_scale(vins_mat3 a, double s) {
  return m3_from_rows(v3_scale(m3_row(a, 0), s), v3_scale(m3_row(a, 1), s),
                      v3_scale(m3_row(a, 2), s));
}
/* a + s b */
static inline vins_mat3 m3_add_scaled(vins_mat3 a, vins_mat3 b, double s) {
  return m3_from_rows(v3_add_scaled(m3_row(a, 0), m3_row(b, 0), s),
                      v3_add_scaled(m3_row(a, 1), m3_row(b, 1), s),
                      v3_add_scaled(m3_row(a, 2), m3_row(b, 2), s));
}
static inline vins_mat3 m3_add(vins_mat3 a, vins_mat3 b) { return m3_add_scaled(a, b, 1); }
static inline vins_mat3 m3_sub(vins_mat3 a, vins_mat3 b) { return m3_add_scaled(a, b, -1); }
static inline double m3_determinant(vins_mat3 a) {
  return v3_dot(m3_row(a, 0), v3_cross(m3_row(a, 1), m3_row(a, 2)));
}
/* Not finite if `a` is singular. */
static inline vins_mat3 m3_inverse(vins_mat3 a) {
  vins_vec3 x = m3_row(a, 0), y = m3_row(a, 1), z = m3_row(a, 2);
  vins_mat3 adjugate = m3_from_columns(v3_cross(y, z), v3_cross(z, x), v3_cross(x, y));
  return m3_scale(adjugate, 1 / m3_determinant(a));
}

/* Reads or writes the 3x3 block at (row, column) of a row-major matrix with `stride` columns. */
static inline vins_mat3 m3_load(const double *matrix, int stride, int row, int column) {
  const double *at = matrix + row * stride + column;
  return m3_from_rows(v3_load(at), v3_load(at + stride), v3_load(at + 2 * stride));
}
static inline void m3_store(double *matrix, int stride, int row, int column, vins_mat3 a) {
  for (int i = 0; i < 3; i++) v3_store(matrix + (row + i) * stride + column, m3_row(a, i));
}

#endif
