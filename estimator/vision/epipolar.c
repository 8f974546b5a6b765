#include "estimator/vision/epipolar.h"

#include "estimator/camera/lens.h"
#include "estimator/math/dense.h"
#include "estimator/math/median.h"
#include "estimator/math/pose.h"

#include <string.h>

enum { N = VINS_EPIPOLAR_TERMS, SAMPLE = 4, MIN_PAIRS = 10, MAX_TRIALS = 40 };

#define PIXEL_SIGMA 0.3
#define MIN_TOLERANCE_PX 0.6
#define MAX_TOLERANCE_PX 2.5
#define MEDIANS_IN_TOLERANCE 6.0
#define DIVERGENCE_PX 2.0

/* A pair's distance from its epipolar plane in pixels, and how the correction's terms move it. */
typedef struct {
  double distance, terms[N];
} equation;

typedef struct {
  double correction[N], score;
  int inliers;
} hypothesis;

void vins_epipolar_set_rig(vins_epipolar *geometry, const vins_rig *rig) {
  geometry->baseline = v3_sub(rig->camera[1].T_imu_cam.p, rig->camera[0].T_imu_cam.p);
  geometry->axis = quat_rotate(rig->camera[1].T_imu_cam.q, v3(0, 0, 1));
  geometry->resolution = vins_lens_resolution(&rig->camera[1].lens);
  if (geometry->tolerance == 0) geometry->tolerance = 2 * MIN_TOLERANCE_PX;
}

/* `normal` is that of the epipolar plane. Toward the epipoles it shrinks, and the test fades. */
static equation linearise(vins_vec3 *normal, const vins_epipolar *g, const vins_stereo_pair *pair) {
  vins_vec3 a = pair->bearing[0], b = pair->bearing[1], along = v3_unit(g->baseline);
  vins_vec3 n = v3_cross(along, a), parallax = v3_cross(a, b);
  double s = 1 / vins_max(v3_norm(n), 0.2);
  *normal = v3_scale(n, s);
  n = v3_scale(*normal, g->resolution);
  equation e = {.distance = v3_dot(n, b)};
  v3_store(e.terms, v3_cross(b, n));
  parallax = v3_add_scaled(parallax, along, -v3_dot(parallax, along));
  v3_store(e.terms + 3, v3_scale(parallax, s * g->resolution));
  e.terms[6] = v3_dot(n, g->axis) * v3_dot(b, g->axis);
  return e;
}

static double miss(const equation *e, const double *correction) {
  return e->distance - vins_dot(e->terms, correction, N);
}

/* One least-squares step on the equations within `gate` pixels. */
static void improve(double *correction, const equation *equations, int count, double gate) {
  static const double sigma[N] = {0.03, 0.03, 0.03, 0.1, 0.1, 0.1, 0.01};
  double H[N * N] = {0}, g[N] = {0};
  for (const equation *e = equations; e < equations + count; e++) {
    double r = miss(e, correction);
    if (!(fabs(r) < gate)) continue;
    for (int i = 0; i < N; i++) {
      g[i] += e->terms[i] * r;
      for (int j = 0; j < N; j++) H[i * N + j] += e->terms[i] * e->terms[j];
    }
  }
  for (int i = 0; i < N; i++) {
    H[i * (N + 1)] += vins_square(PIXEL_SIGMA / sigma[i]);
    g[i] -= vins_square(PIXEL_SIGMA / sigma[i]) * correction[i];
  }
  if (!vins_cholesky(H, N)) return;
  vins_cholesky_solve(g, H, N);
  for (int i = 0; i < N; i++) correction[i] += g[i];
}

static void judge(hypothesis *h, const equation *equations, int count, double tolerance) {
  h->score = h->inliers = 0;
  for (int k = 0; k < count; k++) {
    double fit = 1 - vins_square(miss(&equations[k], h->correction) / tolerance);
    if (fit > 0) h->score += fit, h->inliers++;
  }
}

static hypothesis from_sample(const equation *equations, int count, double tolerance,
                              vins_random *random) {
  hypothesis h = {0};
  equation sample[SAMPLE];
  for (int i = 0; i < SAMPLE; i++) sample[i] = equations[vins_random_index(random, count)];
  improve(h.correction, sample, SAMPLE, INFINITY);
  improve(h.correction, equations, count, 3 * tolerance);
  return h;
}

static hypothesis search(vins_epipolar *g, const equation *equations, int count) {
  hypothesis best = {0}, h;
  memcpy(h.correction, g->correction, sizeof h.correction);
  for (int trial = 0; trial < MAX_TRIALS; trial++) {
    improve(h.correction, equations, count, g->tolerance);
    judge(&h, equations, count, g->tolerance);
    if (h.score > best.score) best = h;
    double share = (double)best.inliers / count;
    if (share > 0.85 || pow(1 - pow(share, SAMPLE), trial) < 0.01) break;
    h = from_sample(equations, count, g->tolerance, &g->random);
  }
  return best;
}

static void adapt_tolerance(vins_epipolar *g, const equation *equations, int count) {
  double sizes[VINS_EPIPOLAR_MAX_PAIRS];
  int near = 0;
  for (int k = 0; k < count; k++) {
    double size = fabs(miss(&equations[k], g->correction));
    if (size < MAX_TOLERANCE_PX) sizes[near++] = size;
  }
  if (near == 0) return;
  g->tolerance = vins_clamp(MEDIANS_IN_TOLERANCE * vins_median(sizes, near), MIN_TOLERANCE_PX,
                            MAX_TOLERANCE_PX);
}

/* Rays that diverge are a false match, unless many do: then the calibration is at fault, and the
 * matches are the evidence of it. */
static void reject_diverging(vins_epipolar *g, vins_stereo_pair *pairs, int count) {
  double limit = -DIVERGENCE_PX / (g->resolution * v3_norm(g->baseline));
  bool diverges[VINS_EPIPOLAR_MAX_PAIRS];
  int diverging = 0;
  for (int k = 0; k < count; k++) {
    diverges[k] = pairs[k].inlier && vins_epipolar_inverse_distance(g, &pairs[k], 0) < limit;
    diverging += diverges[k];
  }
  g->reversed = diverging >= MIN_PAIRS && 2 * diverging > count;
  for (int k = 0; k < count && 8 * diverging < count; k++) pairs[k].inlier &= !diverges[k];
}

void vins_epipolar_fit(vins_epipolar *geometry, vins_stereo_pair *pairs, int count) {
  equation equations[VINS_EPIPOLAR_MAX_PAIRS];
  vins_vec3 normal;
  for (int k = 0; k < count; k++) equations[k] = linearise(&normal, geometry, &pairs[k]);
  hypothesis best = count >= MIN_PAIRS ? search(geometry, equations, count) : (hypothesis){0};
  if (best.inliers >= MIN_PAIRS) {
    memcpy(geometry->correction, best.correction, sizeof best.correction);
    adapt_tolerance(geometry, equations, count);
  }
  for (int k = 0; k < count; k++)
    pairs[k].inlier = fabs(miss(&equations[k], geometry->correction)) < geometry->tolerance;
  reject_diverging(geometry, pairs, count);
  geometry->inliers = 0;
  for (int k = 0; k < count; k++) geometry->inliers += pairs[k].inlier;
}

vins_vec3 vins_epipolar_offset(const vins_epipolar *geometry, const vins_stereo_pair *pair) {
  vins_vec3 normal;
  equation e = linearise(&normal, geometry, pair);
  return v3_scale(normal, vins_dot(e.terms, geometry->correction, N) / geometry->resolution);
}

double vins_epipolar_inverse_distance(const vins_epipolar *geometry, const vins_stereo_pair *pair,
                                      int camera) {
  vins_vec3 other = pair->bearing[1 - camera], across = v3_cross(other, geometry->baseline);
  double rho =
      v3_dot(v3_cross(other, pair->bearing[camera]), across) / (v3_dot(across, across) + 1e-12);
  return camera == 0 ? rho : -rho;
}
