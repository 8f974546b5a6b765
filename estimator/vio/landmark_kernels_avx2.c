/* The formulas of reproject.h, with four sightings to a register. */
#include "estimator/vio/landmark_kernels.h"

#include <immintrin.h>
#include <stddef.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 4")

enum { LANES = 4, ROW = VINS_ROW_DIM };

typedef __m256d real;

typedef struct {
  real x, y;
} vec2;

typedef struct {
  real x, y, z;
} vec3;

INLINE real all(double x) { return _mm256_set1_pd(x); }
INLINE real mul_add(real a, real b, real c) { return _mm256_fmadd_pd(a, b, c); }
INLINE vec3 all3(vins_vec3 v) { return (vec3){all(v.x), all(v.y), all(v.z)}; }
INLINE vec3 scale(vec3 v, real s) { return (vec3){v.x * s, v.y * s, v.z * s}; }
INLINE real dot(vec3 a, vec3 b) { return mul_add(a.x, b.x, mul_add(a.y, b.y, a.z * b.z)); }

INLINE vec3 add_scaled(vec3 a, vec3 b, real s) {
  return (vec3){mul_add(b.x, s, a.x), mul_add(b.y, s, a.y), mul_add(b.z, s, a.z)};
}

INLINE vec3 cross(vec3 a, vec3 b) {
  return (vec3){_mm256_fmsub_pd(a.y, b.z, a.z * b.y), _mm256_fmsub_pd(a.z, b.x, a.x * b.z),
                _mm256_fmsub_pd(a.x, b.y, a.y * b.x)};
}

INLINE double total(real v) { return (v[0] + v[1]) + (v[2] + v[3]); }
INLINE double product(real v) { return (v[0] * v[1]) * (v[2] * v[3]); }

/* The two doubles at `offset` in each of four structures. */
INLINE vec2 gather2(const void *const from[LANES], size_t offset) {
  const double *at[LANES];
  UNROLL for (int i = 0; i < LANES; i++) at[i] = (const double *)from[i] + offset / sizeof(double);
  real even = _mm256_loadu2_m128d(at[2], at[0]), odd = _mm256_loadu2_m128d(at[3], at[1]);
  return (vec2){_mm256_unpacklo_pd(even, odd), _mm256_unpackhi_pd(even, odd)};
}

INLINE vec3 gather3(const void *const from[LANES], size_t offset) {
  vec2 first = gather2(from, offset);
  return (vec3){first.x, first.y, gather2(from, offset + sizeof(double)).y};
}

/* From a register for each entry to one for each sighting. */
INLINE void transpose(real *out, int stride, real a, real b, real c, real d) {
  real low[2] = {_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)};
  real high[2] = {_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d)};
  UNROLL for (int i = 0; i < 2; i++) {
    out[i * stride] = _mm256_permute2f128_pd(low[i], high[i], 0x20);
    out[(i + 2) * stride] = _mm256_permute2f128_pd(low[i], high[i], 0x31);
  }
}

/* Four sightings. Past the landmark's last, it is repeated with no weight. */
typedef struct {
  const void *views[LANES], *rays[LANES];
  real weight, seen, per_along, error2, miss[2], place[2], res[2];
  vec3 R[3], baseline, h, bearing, d_pixel[2];
  vec2 focal_change, per_focal;
} group;

INLINE void gather(group *g, const vins_landmark *landmark, int first) {
  double weights[LANES];
  UNROLL for (int i = 0; i < LANES; i++) {
    bool present = first + i < landmark->count;
    const vins_sighting *s = &landmark->sightings[present ? first + i : landmark->count - 1];
    g->views[i] = &s->frame->view[s->camera];
    g->rays[i] = &s->ray;
    weights[i] = present ? s->weight : 0;
  }
  g->weight = _mm256_setr_pd(weights[0], weights[1], weights[2], weights[3]);
  UNROLL for (size_t i = 0; i < 3; i++) g->R[i] =
      gather3(g->views, offsetof(vins_view, R_world_cam) + i * sizeof(vins_vec3));
  g->baseline = add_scaled(all3(landmark->point.anchor),
                           gather3(g->views, offsetof(vins_view, position)), all(-1));
  g->focal_change = gather2(g->views, offsetof(vins_view, focal_change));
  g->per_focal = gather2(g->views, offsetof(vins_view, per_focal));
  g->bearing = gather3(g->rays, offsetof(vins_ray, bearing));
  UNROLL for (size_t i = 0; i < 2; i++) g->d_pixel[i] =
      gather3(g->rays, offsetof(vins_ray, d_pixel) + i * sizeof(vins_vec3));
}

/* Returns the factors of the loss. */
INLINE real project(group *g, const vins_point *point, double bend_px) {
  vec3 sight = add_scaled(all3(point->direction), g->baseline, all(point->inverse_distance));
  g->h = add_scaled(add_scaled(scale(g->R[0], sight.x), g->R[1], sight.y), g->R[2], sight.z);
  real along = dot(g->bearing, g->h);
  g->seen = _mm256_and_pd(_mm256_cmp_pd(along, all(0), _CMP_GT_OQ),
                          _mm256_cmp_pd(all(4) * along * along, dot(g->h, g->h), _CMP_GT_OQ));
  g->per_along = _mm256_and_pd(all(1) / along, g->seen);
  vec2 normalised = gather2(g->rays, offsetof(vins_ray, normalised));
  vec2 centre_change = gather2(g->views, offsetof(vins_view, centre_change));
  UNROLL for (int i = 0; i < 2; i++) g->miss[i] = g->per_along * dot(g->d_pixel[i], g->h);
  g->place[0] = mul_add(g->miss[0], g->per_focal.x, normalised.x);
  g->place[1] = mul_add(g->miss[1], g->per_focal.y, normalised.y);
  g->res[0] = mul_add(g->place[0], g->focal_change.x, g->miss[0] + centre_change.x);
  g->res[1] = mul_add(g->place[1], g->focal_change.y, g->miss[1] + centre_change.y);
  real astray = all(VINS_ASTRAY_ERROR2);
  g->error2 =
      _mm256_blendv_pd(astray, mul_add(g->res[0], g->res[0], g->res[1] * g->res[1]), g->seen);
  return mul_add(g->weight * _mm256_min_pd(g->error2, astray), all(1 / (bend_px * bend_px)),
                 all(1));
}

/* The whitened derivatives of a group. */
typedef struct {
  real rows[LANES][2][ROW / LANES];
  real by_point[2][3];
  vec3 by_sight[2];
} derivatives;

INLINE void differentiate(derivatives *d, const group *g, int i, real root, const vins_point *point,
                          const vins_vec3 tangent[2]) {
  const int stride = 2 * ROW / LANES;
  real zero = all(0), zoom = i ? mul_add(g->focal_change.y, g->per_focal.y, all(1))
                               : mul_add(g->focal_change.x, g->per_focal.x, all(1));
  vec3 by_h = scale(add_scaled(g->d_pixel[i], g->bearing, -g->miss[i]), g->per_along * zoom * root);
  vec3 shift = scale(by_h, all(-point->inverse_distance)), turn = cross(by_h, g->h);
  real offset = dot(shift, gather3(g->views, offsetof(vins_view, velocity))) +
                dot(turn, gather3(g->views, offsetof(vins_view, rate)));
  real focal = root * g->place[i], *row = d->rows[0][i];
  transpose(row, stride, shift.x, shift.y, shift.z, turn.x);
  transpose(row + 1, stride, turn.y, turn.z, i ? zero : focal, i ? focal : zero);
  transpose(row + 2, stride, i ? zero : root, i ? root : zero, offset, root * g->res[i]);
  d->by_sight[i] = (vec3){dot(g->R[0], by_h), dot(g->R[1], by_h), dot(g->R[2], by_h)};
  UNROLL for (int k = 0; k < 3; k++) d->by_point[i][k] =
      dot(d->by_sight[i], k < 2 ? all3(tangent[k]) : g->baseline);
}

INLINE void add_lane(vins_landmark_sums *sums, double *rows, int camera, const derivatives *d,
                     int lane) {
  UNROLL for (int j = 0; j < ROW / LANES; j++) {
    real upper = d->rows[lane][0][j], lower = d->rows[lane][1][j];
    _mm256_storeu_pd(rows + LANES * j, upper);
    _mm256_storeu_pd(rows + ROW + LANES * j, lower);
    UNROLL for (int k = 0; k < 3; k++) {
      double *sum = sums->by_camera[camera][k] + LANES * j;
      real first = mul_add(all(d->by_point[0][k][lane]), upper, _mm256_loadu_pd(sum));
      _mm256_storeu_pd(sum, mul_add(all(d->by_point[1][k][lane]), lower, first));
    }
  }
}

INLINE void add_group(vins_landmark_sums *sums, real own[3][3], const derivatives *d,
                      const vins_landmark *landmark, int first, const vins_landmark_pass *pass) {
  real by_sight[LANES][3];
  UNROLL for (int k = 0; k < 3; k++) {
    real a = d->by_point[0][k], b = d->by_point[1][k];
    UNROLL for (int j = 0; j <= k; j++) own[k][j] =
        mul_add(a, d->by_point[0][j], mul_add(b, d->by_point[1][j], own[k][j]));
    vec3 v = add_scaled(scale(d->by_sight[0], a), d->by_sight[1], b);
    transpose(&by_sight[0][k], 3, v.x, v.y, v.z, all(0));
  }
  for (int lane = 0, s = first; lane < LANES && s < landmark->count; lane++, s++) {
    UNROLL for (int k = 0; k < 3; k++) _mm256_storeu_pd(sums->by_sight[s][k], by_sight[lane][k]);
    add_lane(sums, pass->rows[s], landmark->sightings[s].camera, d, lane);
  }
}

/* The square roots of the weights, Cauchy's included, over the pixel's sigma. */
INLINE real whiteners(const group *g, const vins_landmark_pass *pass, int first, int count) {
  __m256i present =
      _mm256_cmpgt_epi64(_mm256_set1_epi64x(count - first), _mm256_setr_epi64x(0, 1, 2, 3));
  real weight = _mm256_maskload_pd(pass->shares + first, present) * g->weight;
  real spread = mul_add(g->weight, g->error2, all(pass->bend_px * pass->bend_px));
  return _mm256_and_pd(_mm256_sqrt_pd(weight / spread) * all(pass->bend_px / pass->sigma_px),
                       g->seen);
}

static double linearise(vins_landmark_sums *sums, const vins_landmark *landmark,
                        const vins_landmark_pass *pass) {
  vins_vec3 tangent[2];
  vins_point_tangents(tangent, &landmark->point);
  memset(sums->by_camera, 0, sizeof sums->by_camera);
  real own[3][3] = {{{0}}}, loss = all(1);
  for (int first = 0; first < landmark->count; first += LANES) {
    group g;
    derivatives d;
    gather(&g, landmark, first);
    loss *= project(&g, &landmark->point, pass->bend_px);
    real root = whiteners(&g, pass, first, landmark->count);
    UNROLL for (int i = 0; i < 2; i++) differentiate(&d, &g, i, root, &landmark->point, tangent);
    add_group(sums, own, &d, landmark, first, pass);
  }
  for (int k = 0; k < 3; k++)
    for (int j = 0; j <= k; j++) sums->own.m[k][j] = sums->own.m[j][k] = total(own[k][j]);
  return product(loss);
}

static double evaluate(vins_landmark *landmark, double bend_px) {
  real loss = all(1);
  for (int first = 0; first < landmark->count; first += LANES) {
    group g;
    gather(&g, landmark, first);
    loss *= project(&g, &landmark->point, bend_px);
    for (int lane = 0; lane < LANES && first + lane < landmark->count; lane++)
      landmark->sightings[first + lane].error2 = g.error2[lane];
  }
  return product(loss);
}

vins_landmark_kernels vins_landmark_kernels_avx2(void) {
  return (vins_landmark_kernels){linearise, evaluate};
}
