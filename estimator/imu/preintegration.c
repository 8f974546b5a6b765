#include "estimator/imu/preintegration.h"

#include "estimator/math/dense.h"

#include <string.h>

enum { N = VINS_STATE_DIM, MOTION_DIM = 9 };

static vins_imu_origin origin_at(vins_imu_model model, const vins_imu_spec *spec,
                                 const vins_state *state) {
  return (vins_imu_origin){model, state->gyro_bias, state->accel_bias,
                           vins_imu_gravity(spec, state->T_world_imu.q)};
}

void vins_preint_begin(vins_preint *preint, vins_imu_model model, const vins_imu_spec *spec,
                       const vins_state *start) {
  *preint = (vins_preint){.model = model,
                          .spec = *spec,
                          .start = *start,
                          .end_ns = start->t_ns,
                          .mean.q = quat_identity()};
  for (int i = 0; i < 6; i++) preint->d_mean_d_bias[(VINS_BG + i) * 6 + i] = 1;
}

static inline vins_vec3 add_gain(vins_vec3 x, const vins_imu_gain_jac *jac, vins_vec3 rotation,
                                 vins_vec3 gyro_bias, vins_vec3 accel_bias) {
  x = v3_add(x, m3_apply(jac->d_rotation, rotation));
  x = v3_add(x, m3_apply(jac->d_gyro_bias, gyro_bias));
  return v3_add(x, m3_apply(jac->d_accel_bias, accel_bias));
}

static inline vins_vec3 gather(const double *x, int at, int step) {
  return v3(x[at * step], x[(at + 1) * step], x[(at + 2) * step]);
}

static inline void scatter(double *x, int at, int step, vins_vec3 value) {
  x[at * step] = value.x, x[(at + 1) * step] = value.y, x[(at + 2) * step] = value.z;
}

/* x <- F x, for an error whose entries are `step` apart. F has only eight blocks that matter. */
static void transit(double *x, int step, const vins_imu_step_jac *F, double dt) {
  vins_vec3 p = gather(x, VINS_P, step), r = gather(x, VINS_R, step), v = gather(x, VINS_V, step);
  vins_vec3 bg = gather(x, VINS_BG, step), ba = gather(x, VINS_BA, step);
  scatter(x, VINS_P, step, add_gain(v3_add_scaled(p, v, dt), &F->p, r, bg, ba));
  scatter(x, VINS_R, step, v3_add(r, m3_apply(F->d_rotation_d_gyro_bias, bg)));
  scatter(x, VINS_V, step, add_gain(v, &F->v, r, bg, ba));
}

static void add_to_diagonal(double *P, int at, double variance) {
  for (int i = at; i < at + 3; i++) P[i * N + i] += variance;
}

static void add_walk(double *P, const vins_imu_spec *spec, double dt) {
  add_to_diagonal(P, VINS_BG, vins_square(spec->gyro_walk) * dt);
  add_to_diagonal(P, VINS_BA, vins_square(spec->accel_walk) * dt);
}

/* Adds, to the lower triangle, a noise that moves the motion as these blocks of a bias do. */
static void add_noise(double *P, vins_mat3 p, vins_mat3 r, vins_mat3 v, double variance) {
  double G[MOTION_DIM * 3];
  m3_store(G, 3, VINS_P, 0, p), m3_store(G, 3, VINS_R, 0, r), m3_store(G, 3, VINS_V, 0, v);
  for (int i = 0; i < MOTION_DIM; i++) {
    vins_vec3 row = v3_scale(v3_load(G + 3 * i), variance);
    for (int j = 0; j <= i; j++) P[i * N + j] += v3_dot(row, v3_load(G + 3 * j));
  }
}

/* White noise acts through its mean over the piece, as a bias would. What varies about that mean
 * moves the position alone, by density^2 dt^3 / 12, and gives even one piece full rank. */
static void advance_covariance(double *P, const vins_imu_step_jac *F, const vins_imu_spec *spec,
                               const vins_imu_piece *piece) {
  double dt = piece->dt, gyro = vins_square(spec->gyro_noise) + piece->gyro_doubt;
  double accel = vins_square(spec->accel_noise) + piece->accel_doubt;
  add_walk(P, spec, dt / 2);
  for (int column = 0; column < N; column++) transit(P + column, N, F, dt);
  for (int row = 0; row < MOTION_DIM; row++) transit(P + row * N, 1, F, dt);
  add_noise(P, F->p.d_gyro_bias, F->d_rotation_d_gyro_bias, F->v.d_gyro_bias, gyro / dt);
  add_noise(P, F->p.d_accel_bias, m3_diagonal(0), F->v.d_accel_bias, accel / dt);
  add_to_diagonal(P, VINS_P, accel * dt * dt * dt / 12);
  add_walk(P, spec, dt / 2);
  for (int i = 0; i < MOTION_DIM; i++) {
    for (int j = 0; j < i; j++) P[j * N + i] = P[i * N + j];
    for (int j = MOTION_DIM; j < N; j++) P[j * N + i] = P[i * N + j];
  }
}

static void advance_jacobians(vins_preint *preint, const vins_imu_step_jac *F, double dt) {
  for (int column = 0; column < 6; column++) transit(preint->d_mean_d_bias + column, 6, F, dt);
  preint->d_p_d_gravity =
      m3_add(m3_add_scaled(preint->d_p_d_gravity, preint->d_v_d_gravity, dt), F->p.d_gravity);
  preint->d_v_d_gravity = m3_add(preint->d_v_d_gravity, F->v.d_gravity);
}

void vins_preint_extend(vins_preint *preint, const vins_imu_history *history, int64_t end_ns) {
  vins_imu_origin origin = origin_at(preint->model, &preint->spec, &preint->start);
  vins_imu_cutter cutter = vins_imu_cut(history, preint->spec.timing, preint->end_ns, end_ns);
  for (vins_imu_piece piece; vins_imu_next_piece(&cutter, &piece);) {
    vins_imu_step_jac F;
    vins_imu_step(&preint->mean, &F, &origin, &piece);
    advance_jacobians(preint, &F, piece.dt);
    advance_covariance(preint->covariance, &F, &preint->spec, &piece);
    if (piece.gap) preint->gap_s += piece.dt;
    if (piece.clipped) preint->clipped_s += piece.dt;
  }
  preint->end_ns = cutter.t_ns;
}

/* The mean is linear in the accelerometer's bias and in gravity. What the correction leaves out
 * is the extra turn times the acceleration that the changes, that turn's included, bring. */
bool vins_preint_is_stale(const vins_preint *preint, const vins_state *from) {
  vins_imu_origin old = origin_at(preint->model, &preint->spec, &preint->start);
  vins_imu_origin now = origin_at(preint->model, &preint->spec, from);
  double dt = vins_seconds(preint->end_ns - preint->start.t_ns);
  double turn = v3_distance(now.gyro_bias, old.gyro_bias) * dt;
  double push = v3_distance(now.accel_bias, old.accel_bias) + turn * preint->spec.gravity;
  if (preint->model == VINS_CPI2) push += v3_distance(now.gravity, old.gravity);
  return turn * push * dt > 0.2 * sqrt(preint->covariance[VINS_V * N + VINS_V]);
}

bool vins_preint_repeat(vins_preint *preint, const vins_imu_history *history,
                        const vins_state *from) {
  if (vins_imu_history_count(history) == 0 ||
      vins_imu_history_at(history, 0).t_ns > preint->start.t_ns)
    return false;
  vins_imu_spec spec = preint->spec;
  vins_state start = *from;
  int64_t end_ns = preint->end_ns;
  start.t_ns = preint->start.t_ns;
  vins_preint_begin(preint, preint->model, &spec, &start);
  vins_preint_extend(preint, history, end_ns);
  return true;
}

bool vins_preint_whitener(double W[N * N], const vins_preint *preint) {
  double L[N * N];
  memcpy(L, preint->covariance, sizeof L);
  if (!vins_cholesky(L, N)) return false;
  memset(W, 0, sizeof L);
  for (int i = 0; i < N; i++) {
    double *row = W + i * N, inverse = 1 / L[i * N + i];
    for (int k = 0; k < i; k++)
      for (int j = 0; j <= k; j++) row[j] -= inverse * L[i * N + k] * W[k * N + j];
    row[i] = inverse;
  }
  return true;
}

static vins_imu_motion integrate(const vins_imu_origin *origin, vins_imu_cutter cutter) {
  vins_imu_motion motion = {.q = quat_identity()};
  for (vins_imu_piece piece; vins_imu_next_piece(&cutter, &piece);)
    vins_imu_step(&motion, NULL, origin, &piece);
  return motion;
}

/* The earlier state from which the samples lead to `to`. Under cpi1 the turn does not depend on
 * gravity, so a first pass finds the earlier orientation and a second the rest. */
static vins_state propagate_back(const vins_state *to, const vins_imu_spec *spec,
                                 const vins_imu_history *history, int64_t t_ns) {
  vins_imu_cutter cutter = vins_imu_cut(history, spec->timing, t_ns, to->t_ns);
  vins_imu_origin origin = origin_at(VINS_CPI1, spec, to);
  vins_quat q = quat_unit(quat_mul(to->T_world_imu.q, quat_inverse(integrate(&origin, cutter).q)));
  origin.gravity = vins_imu_gravity(spec, q);
  vins_imu_motion motion = integrate(&origin, cutter);
  vins_state from = *to;
  from.t_ns = t_ns;
  from.velocity = v3_sub(to->velocity, quat_rotate(q, motion.v));
  vins_vec3 moved =
      v3_add_scaled(quat_rotate(q, motion.p), from.velocity, vins_seconds(to->t_ns - t_ns));
  from.T_world_imu = (vins_pose){q, v3_sub(to->T_world_imu.p, moved)};
  return from;
}

vins_state vins_imu_propagate(const vins_state *from, const vins_imu_spec *spec,
                              const vins_imu_history *history, int64_t t_ns) {
  if (t_ns < from->t_ns) return propagate_back(from, spec, history, t_ns);
  vins_imu_origin origin = origin_at(VINS_CPI1, spec, from);
  vins_imu_motion motion =
      integrate(&origin, vins_imu_cut(history, spec->timing, from->t_ns, t_ns));
  return vins_imu_arrive(from, &motion, t_ns);
}
