#include "estimator/map/resection.h"

#include "estimator/direct/align.h"
#include "estimator/math/dense.h"
#include "estimator/math/loss.h"
#include "estimator/math/pose.h"
#include "estimator/math/random.h"

#include <string.h>

enum { FURTHEST_MATCH = 64, LEAST_INLIERS = 15, MOST_TRIALS = 600 };

#define FARTHEST 300.0 /* m: stands for every point too far to range */

/* Both frames have their origin at their eye here, and the IMU's axes. */
typedef struct {
  vins_vec3 point; /* as stored */
  vins_vec3 ray;   /* as the query sees it */
  double distance; /* from the query, by its own stereo */
} match;

typedef struct {
  int count;
  double tolerance; /* rad */
  match at[VINS_MAX_FEATURES];
} matches;

static double distance_of(const vins_feature_point *point) {
  return 1 / vins_max(point->inverse_distance, 1 / FARTHEST);
}

/* Each stored corner keeps the best of the query's corners that single it out. */
static void find_matches(matches *m, const vins_features *stored, const vins_features *query,
                         vins_nearest_kernel *nearest_of) {
  uint32_t claims[VINS_MAX_FEATURES];
  memset(claims, 0xff, sizeof claims);
  for (int i = 0; i < query->count; i++) {
    vins_nearest nearest = nearest_of(query->descriptors + i, stored->descriptors, stored->count);
    uint32_t distance = nearest.best >> 16, claim = distance << 16 | (uint32_t)i;
    if (distance > FURTHEST_MATCH || 10 * distance > 9 * (nearest.second >> 16)) continue;
    if (claim < claims[nearest.best & 0xffff]) claims[nearest.best & 0xffff] = claim;
  }
  m->count = 0;
  for (int bar = 0; bar <= FURTHEST_MATCH / 8; bar++) /* roughly, the best first */
    for (int i = 0; i < stored->count; i++) {
      if (claims[i] >> 19 != (uint32_t)bar) continue;
      const vins_feature_point *then = stored->points + i,
                               *now = query->points + (claims[i] & 0xffff);
      m->at[m->count++] = (match){v3_scale(v3_from_floats(then->ray), distance_of(then)),
                                  v3_from_floats(now->ray), distance_of(now)};
    }
}

static vins_mat3 triad(const vins_vec3 p[3]) {
  vins_vec3 x = v3_unit(v3_sub(p[1], p[0])), z = v3_unit(v3_cross(x, v3_sub(p[2], p[0])));
  return m3_from_columns(x, v3_cross(z, x), z);
}

/* The three-point problem, by Newton's method on the distances along the rays. Stereo gives the
 * start, which picks the right root. */
static bool solve_triple(vins_pose *T_key_eye, const match *const three[3]) {
  double d[3];
  vins_vec3 seen[3], stored[3];
  for (int i = 0; i < 3; i++) d[i] = three[i]->distance, stored[i] = three[i]->point;
  for (int step = 0; step < 4; step++) {
    double excess[3], change[3];
    vins_mat3 J = {{{0}}};
    for (int i = 0; i < 3; i++) seen[i] = v3_scale(three[i]->ray, d[i]);
    for (int i = 0, j = 1; i < 3; i++, j = (i + 1) % 3) {
      vins_vec3 side = v3_sub(seen[i], seen[j]), wanted = v3_sub(stored[i], stored[j]);
      excess[i] = (v3_dot(side, side) - v3_dot(wanted, wanted)) / 2;
      J.m[i][i] = v3_dot(side, three[i]->ray), J.m[i][j] = -v3_dot(side, three[j]->ray);
    }
    v3_store(change, m3_apply(m3_inverse(J), v3_load(excess)));
    for (int i = 0; i < 3; i++) {
      d[i] -= change[i];
      if (!(d[i] > 0.6 * three[i]->distance && d[i] < 1.6 * three[i]->distance)) return false;
    }
  }
  T_key_eye->q = quat_from_matrix(m3_mul(triad(stored), m3_transpose(triad(seen))));
  T_key_eye->p = v3_sub(stored[0], quat_rotate(T_key_eye->q, seen[0]));
  return pose_is_finite(*T_key_eye);
}

/* The stored point's range is less sure than its direction, so a wide baseline widens the test. */
static double squared_tolerance(const matches *m, vins_vec3 eye, vins_vec3 ray) {
  return m->tolerance * m->tolerance * (1 + 4 * vins_min(v3_dot(eye, eye) / v3_dot(ray, ray), 1));
}

static int count_inliers(const matches *m, vins_pose T_key_eye) {
  vins_mat3 R = quat_to_matrix(T_key_eye.q);
  int inliers = 0;
  for (const match *at = m->at; at < m->at + m->count; at++) {
    vins_vec3 ray = v3_sub(at->point, T_key_eye.p), seen = m3_apply(R, at->ray);
    double along = v3_dot(ray, seen), square = v3_dot(ray, ray);
    inliers += square - along * along < square * squared_tolerance(m, T_key_eye.p, ray) &&
               along > 0.5 * at->distance && along < 2 * at->distance;
  }
  return inliers;
}

static void add_bearing(double H[36], double b[6], const matches *m, const match *at, vins_pose T) {
  vins_vec3 ray = v3_sub(at->point, T.p), seen = quat_rotate(T.q, at->ray), unit = v3_unit(ray);
  double miss = vins_square(v3_distance(unit, seen)) / squared_tolerance(m, T.p, ray);
  if (!(miss < 9)) return;
  double weight = vins_cauchy_weight(miss, 0.5), J[6];
  vins_vec3 axis = v3_perpendicular(seen);
  for (int k = 0; k < 2; k++, axis = v3_cross(seen, axis)) {
    vins_align_jacobian(J, axis, unit, 1 / v3_norm(ray));
    for (int i = 0; i < 6; i++) {
      b[i] -= weight * J[i] * v3_dot(axis, unit);
      for (int j = 0; j <= i; j++) H[6 * i + j] += weight * J[i] * J[j];
    }
  }
}

static vins_pose polish(const matches *m, vins_pose T_key_eye, int steps) {
  while (steps-- > 0) {
    double H[36] = {0}, b[6] = {0};
    for (int i = 0; i < m->count; i++) add_bearing(H, b, m, m->at + i, T_key_eye);
    for (int i = 0; i < 6; i++) H[7 * i] += 1e-6;
    if (!vins_cholesky(H, 6)) break;
    vins_cholesky_solve(b, H, 6);
    T_key_eye = pose_retract(T_key_eye, b);
  }
  return T_key_eye;
}

/* Draws from the best matches first, and stops once a better pose is unlikely. */
static int search(vins_pose *best, const matches *m) {
  vins_random random = {(uint64_t)m->count};
  int most = 0;
  for (int trial = 0; trial < MOST_TRIALS && trial * pow((double)most / m->count, 3) < 8; trial++) {
    int pool = (int)vins_min(LEAST_INLIERS + trial / 3.0, m->count);
    const match *three[3];
    for (int i = 0; i < 3; i++) three[i] = m->at + vins_random_index(&random, pool);
    vins_pose T;
    if (!solve_triple(&T, three) || count_inliers(m, T) < vins_max(5, 0.7 * most)) continue;
    T = polish(m, T, 2);
    int inliers = count_inliers(m, T);
    if (inliers > most) most = inliers, *best = T;
  }
  return most;
}

bool vins_resect(vins_resection *result, const vins_features *stored, const vins_features *query,
                 vins_cpu cpu) {
  matches m;
  m.tolerance = 2.5 * vins_max(stored->pixel, query->pixel);
  find_matches(&m, stored, query, vins_nearest_kernel_for(cpu));
  vins_pose T = pose_identity();
  *result = (vins_resection){T, m.count, m.count < LEAST_INLIERS ? 0 : search(&T, &m)};
  if (result->inliers < LEAST_INLIERS) return false;
  T = polish(&m, T, 3);
  T.p = v3_add(stored->view.eye, v3_sub(T.p, quat_rotate(T.q, query->view.eye)));
  result->T_key_imu = T;
  return true;
}
