#include "estimator/vision/egomotion.h"

#include "estimator/math/dense.h"
#include "estimator/math/loss.h"
#include "estimator/math/median.h"
#include "estimator/math/pose.h"

enum { SAMPLE = 3, MIN_INLIERS = 6, MAX_TRIALS = 48 };

#define PIXEL_SIGMA 0.2
#define MIN_TOLERANCE_PX 0.5
#define MAX_TOLERANCE_PX 2.5
#define MEDIANS_IN_TOLERANCE 5.0
#define FAR_OFF_PX 1e3
#define IMPLAUSIBLE 0.2 /* what a vote counts for, when cast for a motion far from the hint */

/* T_now_before, with the rotation as a matrix. */
typedef struct {
  vins_mat3 R;
  vins_vec3 p;
} motion;

typedef struct {
  const vins_egomotion_pair *pairs;
  int count;
  const vins_tracker_motion *hint;
  double tolerance;
} problem;

typedef struct {
  motion motion;
  double score;
  int inliers;
} hypothesis;

static motion to_motion(vins_pose T_before_now) {
  vins_pose T = pose_inverse(T_before_now);
  return (motion){quat_to_matrix(T.q), T.p};
}

static vins_pose to_pose(const motion *m) {
  return pose_inverse((vins_pose){quat_from_matrix(m->R), m->p});
}

/* An error of distance moves the image along `e`. Shrinking that direction whitens the residual. */
static vins_project_jac whiten(vins_project_jac jac, vins_vec2 e) {
  double root = sqrt(1 + v2_dot(e, e)), shrink = 1 / (root * (root + 1));
  vins_vec3 along = v3_add_scaled(v3_scale(jac.u, e.x), jac.v, e.y);
  return (vins_project_jac){v3_add_scaled(jac.u, along, -shrink * e.x),
                            v3_add_scaled(jac.v, along, -shrink * e.y)};
}

/* `J`, which may be NULL, is by position and then by rotation. */
static vins_vec2 residual(double (*J)[6], const vins_egomotion_pair *pair, const motion *m) {
  double rho = pair->inverse_distance;
  vins_vec3 lever = m3_apply(m->R, pair->camera), turned = m3_apply(m->R, pair->before);
  vins_vec3 travel = v3_sub(v3_add(lever, m->p), pair->camera);
  vins_vec3 point = v3_add_scaled(turned, travel, rho);
  double depth = v3_dot(point, pair->now), s = 1 / vins_max(depth, 0.05);
  vins_vec2 e = v2(v3_dot(pair->jac.u, travel), v3_dot(pair->jac.v, travel));
  vins_project_jac rows =
      whiten(pair->jac, v2_scale(e, s * pair->inverse_distance_sigma / PIXEL_SIGMA));
  for (int i = 0; J && i < 2; i++) {
    vins_vec3 row = v3_scale(i ? rows.v : rows.u, s);
    v3_store(J[i], v3_scale(row, rho));
    v3_store(J[i] + 3, v3_cross(v3_add_scaled(turned, lever, rho), row));
  }
  if (!(depth > 0)) return v2(FAR_OFF_PX, 0);
  return v2(s * v3_dot(rows.u, point), s * v3_dot(rows.v, point));
}

/* Sharp enough that a motion which fits the background exactly beats one that fits both it and a
 * moving object loosely. */
static double closeness(vins_vec2 r, double gate) {
  return vins_cauchy_weight(v2_dot(r, r), gate / 4);
}

/* One Gauss-Newton step on the pairs within `gate` pixels. */
static void improve(motion *m, const vins_egomotion_pair *pairs, int count, double gate) {
  double H[36] = {0}, g[6] = {0};
  for (int k = 0; k < count; k++) {
    double J[2][6];
    vins_vec2 r = residual(J, &pairs[k], m);
    if (!(v2_dot(r, r) < gate * gate)) continue;
    double weight = closeness(r, gate);
    for (int i = 0; i < 6; i++) {
      double u = weight * J[0][i], v = weight * J[1][i];
      g[i] -= u * r.x + v * r.y;
      for (int j = 0; j < 6; j++) H[6 * i + j] += u * J[0][j] + v * J[1][j];
    }
  }
  for (int i = 0; i < 6; i++) H[7 * i] += 1; /* holds what the pairs leave open */
  if (!vins_cholesky(H, 6)) return;
  vins_cholesky_solve(g, H, 6);
  m->p = v3_add(m->p, v3_load(g));
  m->R = m3_mul(quat_to_matrix(quat_exp(v3_load(g + 3))), m->R);
}

static double plausibility(const motion *m, const vins_tracker_motion *hint) {
  vins_pose T = to_pose(m), expected = hint->T_before_now;
  double turn = quat_angle(T.q, expected.q) / (3 * hint->rotation_sigma + 0.002);
  double travel = v3_distance(T.p, expected.p) / (3 * hint->position_sigma + 0.006);
  return IMPLAUSIBLE + (1 - IMPLAUSIBLE) / (1 + vins_square(turn * turn + travel * travel));
}

static hypothesis judge(const problem *p, motion m) {
  hypothesis h = {.motion = m};
  for (int k = 0; k < p->count; k++) {
    vins_vec2 r = residual(NULL, &p->pairs[k], &m);
    if (v2_dot(r, r) < vins_square(p->tolerance))
      h.score += closeness(r, p->tolerance) * p->pairs[k].vote, h.inliers++;
  }
  h.score *= plausibility(&m, p->hint);
  return h;
}

/* Refines `m` on the pairs near it, and keeps it if it is then the best. */
static void consider(hypothesis *best, const problem *p, motion m) {
  improve(&m, p->pairs, p->count, 2 * p->tolerance);
  improve(&m, p->pairs, p->count, p->tolerance);
  hypothesis h = judge(p, m);
  if (h.score > best->score) *best = h;
}

static motion from_sample(const problem *p, motion m, vins_random *random) {
  vins_egomotion_pair sample[SAMPLE];
  int first = vins_random_index(random, p->count), part = p->count / SAMPLE;
  for (int i = 0; i < SAMPLE; i++) /* one from each third of the list, so none comes twice */
    sample[i] = p->pairs[(first + i * part + vins_random_index(random, part)) % p->count];
  for (int i = 0; i < 3; i++) improve(&m, sample, SAMPLE, FAR_OFF_PX);
  return m;
}

/* Whether a better motion is unlikely to have escaped so many trials. */
static bool enough(const hypothesis *best, const problem *p, int trials) {
  double share = (double)best->inliers / p->count;
  return share > 0.9 || pow(1 - pow(share, SAMPLE), trials) < 0.002;
}

static hypothesis search(const problem *p, motion start, vins_random *random) {
  hypothesis best = {.motion = start};
  consider(&best, p, start);
  if (!enough(&best, p, 0)) consider(&best, p, to_motion(p->hint->T_before_now));
  for (int trial = 0; trial < MAX_TRIALS && !enough(&best, p, trial); trial++) {
    hypothesis h = judge(p, from_sample(p, start, random));
    if (h.score > 0.5 * best.score && h.inliers > SAMPLE) consider(&best, p, h.motion);
  }
  return best;
}

/* Writes the errors, and returns the tolerance that suits those of the inliers. */
static double report(vins_egomotion_pair *pairs, const problem *p, const motion *m) {
  double sizes[VINS_TRACKER_MAX_TRACKS];
  int count = 0;
  for (int k = 0; k < p->count; k++) {
    pairs[k].error = residual(NULL, &pairs[k], m);
    if (v2_norm(pairs[k].error) < p->tolerance) sizes[count++] = v2_norm(pairs[k].error);
  }
  if (count == 0) return p->tolerance;
  return vins_clamp(MEDIANS_IN_TOLERANCE * vins_median(sizes, count), MIN_TOLERANCE_PX,
                    MAX_TOLERANCE_PX);
}

bool vins_egomotion_fit(vins_egomotion *fit, vins_egomotion_pair *pairs, int count,
                        const vins_tracker_motion *hint) {
  if (count < MIN_INLIERS) return false;
  problem p = {pairs, count, hint, vins_max(fit->tolerance, MIN_TOLERANCE_PX)};
  hypothesis best = search(&p, to_motion(fit->T_before_now), &fit->random);
  if (3 * best.inliers < count || best.inliers < MIN_INLIERS) { /* sudden blur, or a long gap */
    p.tolerance = MAX_TOLERANCE_PX;
    best = search(&p, to_motion(fit->T_before_now), &fit->random);
  }
  if (best.inliers < MIN_INLIERS) return false;
  fit->T_before_now = to_pose(&best.motion);
  fit->inliers = best.inliers;
  fit->tolerance = report(pairs, &p, &best.motion);
  return true;
}
