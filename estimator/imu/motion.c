#include "estimator/imu/motion.h"

/* c[n] = sum over k of (-u)^k / (2k + n)!, for u the squared angle and n from 2 to 6. They obey
 * c[n] = 1/n! - u c[n+2], which is stable downwards for small angles and upwards for large. */
static void exp_coefficients(double c[7], double u) {
  static const double INVERSE_FACTORIAL[] = {1,        1,         1.0 / 2,  1.0 / 6,
                                             1.0 / 24, 1.0 / 120, 1.0 / 720};
  if (u < 1) {
    c[5] = c[6] = 1;
    for (int n = u < 0.01 ? 6 : 14; n > 0; n -= 2) {
      c[5] = 1 - c[5] * (u / ((n + 4) * (n + 5)));
      c[6] = 1 - c[6] * (u / ((n + 5) * (n + 6)));
    }
    c[5] *= INVERSE_FACTORIAL[5], c[6] *= INVERSE_FACTORIAL[6];
    for (int n = 4; n >= 2; n--) c[n] = INVERSE_FACTORIAL[n] - u * c[n + 2];
  } else {
    double angle = sqrt(u);
    c[0] = cos(angle), c[1] = sin(angle) / angle;
    for (int n = 0; n <= 4; n++) c[n + 2] = (INVERSE_FACTORIAL[n] - c[n]) / u;
  }
}

/* one I + a [phi] + b [phi]^2, with the derivatives of a and b by the squared angle. */
typedef struct {
  vins_vec3 phi;
  double one, a, b, d_a, d_b;
} integral;

/* The first or second integral of Exp(s phi) over s from 0 to 1. */
static integral exp_integral(vins_vec3 phi, const double c[7], int order) {
  int n = order + 1;
  return (integral){.phi = phi,
                    .one = 1.0 / order,
                    .a = c[n],
                    .b = c[n + 1],
                    .d_a = (n * c[n + 2] - c[n + 1]) / 2,
                    .d_b = ((n + 1) * c[n + 3] - c[n + 2]) / 2};
}

static vins_vec3 integral_apply(const integral *G, vins_vec3 x) {
  vins_vec3 once = v3_cross(G->phi, x), twice = v3_cross(G->phi, once);
  return v3_add_scaled(v3_add_scaled(v3_scale(x, G->one), once, G->a), twice, G->b);
}

static vins_mat3 integral_matrix(const integral *G) {
  vins_mat3 sum = m3_diagonal(G->one - G->b * v3_dot(G->phi, G->phi));
  return m3_add_scaled(m3_add_scaled(sum, m3_hat(G->phi), G->a), m3_outer(G->phi, G->phi), G->b);
}

/* d (G x) / d phi */
static vins_mat3 integral_derivative(const integral *G, vins_vec3 x) {
  vins_vec3 once = v3_cross(G->phi, x), twice = v3_cross(G->phi, once);
  vins_vec3 radial = v3_add_scaled(v3_add_scaled(v3_scale(x, -G->b), once, G->d_a), twice, G->d_b);
  vins_mat3 sum = m3_add_scaled(m3_diagonal(G->b * v3_dot(G->phi, x)), m3_hat(x), -G->a);
  sum = m3_add_scaled(sum, m3_outer(G->phi, x), G->b);
  return m3_add_scaled(sum, m3_outer(radial, G->phi), 2);
}

/* What a model holds constant over a piece, in the IMU's axes. */
typedef struct {
  vins_vec3 rate, push;
  vins_mat3 d_push_d_gyro_bias, d_push_d_gravity; /* for cpi2 alone */
} drive;

static drive unbiased(const vins_imu_origin *origin, const vins_imu_piece *piece, vins_quat q) {
  drive d = {.rate = v3_sub(piece->gyro, origin->gyro_bias),
             .push = v3_sub(piece->accel, origin->accel_bias)};
  if (!piece->gap) return d;
  d.rate = v3_scale(d.rate, piece->trust);
  d.push = v3_lerp(quat_unrotate(q, origin->gravity), d.push, piece->trust);
  return d;
}

/* Takes gravity out of the push, as the accelerometer felt it when it was read. */
static void remove_gravity(drive *d, bool derive, vins_vec3 gravity, vins_quat q,
                           const double read_at[2]) {
  int readings = read_at[0] == read_at[1] ? 1 : 2;
  double share = 1.0 / readings;
  for (int i = 0; i < readings; i++) {
    vins_vec3 turn = v3_scale(d->rate, read_at[i]);
    vins_quat back = quat_inverse(quat_mul(q, quat_exp(turn)));
    vins_vec3 felt = quat_rotate(back, gravity);
    d->push = v3_add_scaled(d->push, felt, -share);
    if (!derive) continue;
    d->d_push_d_gravity = m3_add_scaled(d->d_push_d_gravity, quat_to_matrix(back), -share);
    if (read_at[i] == 0) continue;
    vins_mat3 swing = m3_mul(m3_hat(felt), so3_left_jacobian(v3_neg(turn)));
    d->d_push_d_gyro_bias = m3_add_scaled(d->d_push_d_gyro_bias, swing, share * read_at[i]);
  }
}

/* What a piece adds to the velocity, for `scale` dt, or to the position, for dt^2. */
static vins_vec3 gain(vins_imu_gain_jac *jac, const vins_imu_origin *origin, const drive *d,
                      const vins_mat3 *R, const integral *G, double scale, double dt) {
  vins_vec3 pushed = v3_scale(m3_apply(*R, integral_apply(G, d->push)), scale);
  double fall = origin->model == VINS_CPI2 ? 0 : -G->one * scale;
  if (jac) {
    vins_mat3 d_push = m3_scale(m3_mul(*R, integral_matrix(G)), scale);
    jac->d_rotation = m3_hat(v3_neg(pushed));
    jac->d_gyro_bias = m3_scale(m3_mul(*R, integral_derivative(G, d->push)), -scale * dt);
    jac->d_accel_bias = m3_scale(d_push, -1);
    jac->d_gravity = m3_diagonal(fall);
    if (origin->model == VINS_CPI2) {
      jac->d_gravity = m3_mul(d_push, d->d_push_d_gravity);
      jac->d_rotation = m3_add(jac->d_rotation, m3_mul(jac->d_gravity, m3_hat(origin->gravity)));
      jac->d_gyro_bias = m3_add(jac->d_gyro_bias, m3_mul(d_push, d->d_push_d_gyro_bias));
    }
  }
  return v3_add_scaled(pushed, origin->gravity, fall);
}

void vins_imu_step(vins_imu_motion *motion, vins_imu_step_jac *jac, const vins_imu_origin *origin,
                   const vins_imu_piece *piece) {
  drive d = unbiased(origin, piece, motion->q);
  if (origin->model == VINS_CPI2)
    remove_gravity(&d, jac != NULL, origin->gravity, motion->q, piece->read_at);
  double dt = piece->dt, c[7];
  vins_vec3 phi = v3_scale(d.rate, dt);
  exp_coefficients(c, v3_dot(phi, phi));
  integral once = exp_integral(phi, c, 1), twice = exp_integral(phi, c, 2);
  vins_mat3 R = quat_to_matrix(motion->q);
  if (jac) jac->d_rotation_d_gyro_bias = m3_scale(m3_mul(R, integral_matrix(&once)), -dt);
  if (origin->model == VINS_DISCRETE) once = (integral){.one = 1}, twice = (integral){.one = 0.5};

  vins_vec3 moved = gain(jac ? &jac->p : NULL, origin, &d, &R, &twice, dt * dt, dt);
  motion->p = v3_add(v3_add_scaled(motion->p, motion->v, dt), moved);
  motion->v = v3_add(motion->v, gain(jac ? &jac->v : NULL, origin, &d, &R, &once, dt, dt));
  motion->q = quat_unit(quat_mul(motion->q, quat_exp(phi)));
}

vins_state vins_imu_arrive(const vins_state *from, const vins_imu_motion *motion, int64_t t_ns) {
  vins_state to = *from;
  to.t_ns = t_ns;
  to.T_world_imu = pose_mul(from->T_world_imu, (vins_pose){motion->q, motion->p});
  to.T_world_imu.p =
      v3_add_scaled(to.T_world_imu.p, from->velocity, vins_seconds(t_ns - from->t_ns));
  to.velocity = v3_add(from->velocity, quat_rotate(from->T_world_imu.q, motion->v));
  return to;
}
