/* Inverse-compositional Lucas-Kanade. To first order a view is linear in the template's terms, so a
 * step is one resampling, one dot product with each term, and one product with a stored inverse. */
#include "estimator/vision/template.h"

#include "estimator/math/dense.h"

#include <string.h>

enum { N = VINS_TERMS, W = VINS_TERMS_PADDED, SIDE = VINS_PATCH_SIDE, MAX_STEPS = 8 };

#define SETTLED_PX 0.15
#define NOISE 3.0         /* grey levels */
#define KNOWN_SIGMA 0.025 /* of each entry of the shape */
#define GUESSED_SIGMA 0.15
#define MAX_TRAVEL_PX 4.0
#define MAX_GAIN 5.0
#define MAX_RESIDUAL 0.8    /* of the contrast */
#define BLUR_STIFFNESS 10.0 /* only keeps a patch without curvature solvable */

/* The weight that holds the shape at its prediction: (4 noise / sigma)^2, where the 4 undoes the
 * doubling of both gradients and coordinates in the terms. */
static double stiffness(vins_shape_trust trust) {
  return vins_square(4 * NOISE / (trust == VINS_SHAPE_KNOWN ? KNOWN_SIGMA : GUESSED_SIGMA));
}

/* `a`, `b` and `c` are the row above, this one and the one below, from one pixel to the left. */
static void fill_row(vins_patch *restrict terms, int y, const int16_t *restrict a,
                     const int16_t *restrict b, const int16_t *restrict c) {
  int16_t v = (int16_t)(2 * y - (SIDE - 1));
  for (int x = 0; x < SIDE; x++) {
    int i = y * SIDE + x;
    int16_t u = (int16_t)(2 * x - (SIDE - 1));
    int16_t falling = (int16_t)(c[x + 2] - a[x]), rising = (int16_t)(a[x + 2] - c[x]);
    int16_t gx = (int16_t)(falling + rising + 2 * (b[x + 2] - b[x]) + 2);
    int16_t gy = (int16_t)(falling - rising + 2 * (c[x + 1] - a[x + 1]) + 2);
    terms[VINS_TERM_SHIFT].at[i] = gx >>= 2; /* Sobel's, at twice the slope */
    terms[VINS_TERM_SHIFT + 1].at[i] = gy >>= 2;
    terms[VINS_TERM_SHAPE].at[i] = (int16_t)(gx * u);
    terms[VINS_TERM_SHAPE + 1].at[i] = (int16_t)(gx * v);
    terms[VINS_TERM_SHAPE + 2].at[i] = (int16_t)(gy * u);
    terms[VINS_TERM_SHAPE + 3].at[i] = (int16_t)(gy * v);
    terms[VINS_TERM_GAIN].at[i] = b[x + 1];
    terms[VINS_TERM_BLUR].at[i] = (int16_t)(b[x] - 2 * b[x + 1] + b[x + 2]);
    terms[VINS_TERM_BLUR + 1].at[i] = (int16_t)(a[x + 1] - 2 * b[x + 1] + c[x + 1]);
    terms[VINS_TERM_BLUR + 2].at[i] = (int16_t)(a[x] - a[x + 2] - c[x] + c[x + 2]);
    terms[VINS_TERM_LIGHT].at[i] = 1;
  }
}

static void fill_terms(vins_patch *terms, const uint8_t *corner, int stride) {
  int16_t pixels[SIDE + 2][SIDE + 2];
  for (int y = 0; y < SIDE + 2; y++) {
    const uint8_t *row = corner + (y - 1) * stride;
    for (int x = 0; x < SIDE; x++) pixels[y][x + 1] = row[x];
    pixels[y][0] = row[-1], pixels[y][SIDE + 1] = row[SIDE];
  }
  for (int y = 0; y < SIDE; y++) fill_row(terms, y, pixels[y], pixels[y + 1], pixels[y + 2]);
}

static void normal_matrix(double H[N][W], const vins_patch *terms,
                          const vins_vision_kernels *kernels) {
  for (int i = 0; i < N; i++) {
    int32_t dots[N];
    kernels->dots(dots, &terms[i], terms, i + 1);
    for (int j = 0; j <= i; j++) H[i][j] = H[j][i] = dots[j];
    H[i][N] = 0;
  }
  for (int i = VINS_TERM_BLUR; i < VINS_TERM_LIGHT; i++) H[i][i] += BLUR_STIFFNESS;
}

static inline void add_row(double *restrict to, const double *restrict row, double scale) {
#pragma GCC unroll 12
  for (int j = 0; j < W; j++) to[j] += scale * row[j];
}

/* Gauss-Jordan in place: with rows of a fixed length it is several times faster than Cholesky. */
static bool invert(double A[N][W], vins_shape_trust trust) {
  for (int i = VINS_TERM_SHAPE; i < VINS_TERM_GAIN; i++) A[i][i] += stiffness(trust);
  for (int k = 0; k < N; k++) {
    if (!(A[k][k] > 1e-3)) return false;
    double pivot[W] = {0}, scale = 1 / A[k][k];
    A[k][k] = 1;
    add_row(pivot, A[k], scale);
    for (int i = 0; i < N; i++) {
      double factor = A[i][k];
      add_row(A[i], pivot, -factor);
      A[i][k] = -factor * scale;
    }
    memcpy(A[k], pivot, sizeof pivot);
  }
  return true;
}

bool vins_template_cut(vins_template *template, const vins_vision_kernels *kernels,
                       vins_image image, vins_vec2 pixel) {
  vins_affine place = {v2(floor(pixel.x) + 0.5, floor(pixel.y) + 0.5), m2_identity()};
  if (!vins_affine_inside(&place, image, 1)) return false;
  int x = (int)(place.centre.x - VINS_PATCH_HALF), y = (int)(place.centre.y - VINS_PATCH_HALF);
  double(*C)[W] = template->inverse[VINS_SHAPE_KNOWN];
  fill_terms(template->terms, image.data + y * image.stride + x, image.stride);
  normal_matrix(C, template->terms, kernels);
  double mean = C[VINS_TERM_GAIN][VINS_TERM_LIGHT] / VINS_PATCH_AREA;
  template->contrast = sqrt(C[VINS_TERM_GAIN][VINS_TERM_GAIN] / VINS_PATCH_AREA - mean * mean);
  template->point = v2_sub(pixel, place.centre);
  memcpy(template->inverse[VINS_SHAPE_GUESSED], C, sizeof *template->inverse);
  if (!invert(C, VINS_SHAPE_KNOWN) ||
      !invert(template->inverse[VINS_SHAPE_GUESSED], VINS_SHAPE_GUESSED))
    return false;
  template->looseness = 2 * sqrt(m2_stretches((vins_mat2){C[0][0], C[0][1], C[1][0], C[1][1]}).y);
  return template->contrast > 1;
}

/* The view as gain * template(u + shift + deformation u), and what that leaves unexplained. */
typedef struct {
  vins_vec2 shift;
  vins_mat2 deformation;
  double residual;
} step;

/* `drift` is the shape so far, relative to the predicted one. */
static bool solve(step *out, const vins_template *template, const int32_t *dots, double energy,
                  vins_mat2 drift, vins_shape_trust trust) {
  const double(*inverse)[W] = template->inverse[trust];
  double b[N], x[W] = {0}, weight = stiffness(trust);
  for (int i = 0; i < N; i++) b[i] = dots[i];
  double gain = vins_dot(inverse[VINS_TERM_GAIN], b, N);
  if (!(gain * MAX_GAIN > VINS_PATCH_GAIN && gain < MAX_GAIN * VINS_PATCH_GAIN)) return false;
  const double back[4] = {drift.xx - 1, drift.xy, drift.yx, drift.yy - 1};
  for (int i = 0; i < 4; i++) b[VINS_TERM_SHAPE + i] += weight * gain * back[i] / 4;
  for (int i = 0; i < N; i++) add_row(x, inverse[i], b[i]);
  const double *d = x + VINS_TERM_SHAPE, s = 1 / gain;
  energy += weight * vins_square(gain / 4) * vins_dot(back, back, 4) - vins_dot(x, b, N);
  *out = (step){v2(2 * s * x[0], 2 * s * x[1]),
                {1 + 4 * s * d[0], 4 * s * d[1], 4 * s * d[2], 1 + 4 * s * d[3]},
                s * sqrt(vins_max(energy, 0) / VINS_PATCH_AREA)};
  return true;
}

/* How far a step moves the patch: its shift, and a share of the motion of its rim. */
static double step_size(const step *s) {
  vins_mat2 d = s->deformation;
  double rim = vins_square(d.xx - 1) + d.xy * d.xy + d.yx * d.yx + vins_square(d.yy - 1);
  return sqrt(v2_dot(s->shift, s->shift) + 4 * rim);
}

bool vins_template_align(vins_template_fit *fit, const vins_template *template,
                         const vins_vision_kernels *kernels, vins_image image,
                         vins_shape_trust trust) {
  vins_affine at = {v2_sub(fit->pixel, m2_apply(fit->shape, template->point)), fit->shape};
  vins_mat2 from_predicted = m2_inverse(fit->shape);
  vins_vec2 start = at.centre;
  for (int i = 0; i < MAX_STEPS; i++) {
    if (!vins_affine_inside(&at, image, -0.5) || !m2_stretches_within(at.shape, VINS_MAX_STRETCH))
      return false;
    vins_patch view;
    int32_t dots[N], energy;
    step s;
    vins_affine_sample(&view, kernels, image, &at);
    kernels->dots(dots, &view, template->terms, N);
    kernels->dots(&energy, &view, &view, 1);
    if (!solve(&s, template, dots, energy, m2_mul(from_predicted, at.shape), trust)) return false;
    at.shape = m2_mul(at.shape, m2_inverse(s.deformation));
    at.centre = v2_sub(at.centre, m2_apply(at.shape, s.shift));
    if (!(v2_norm(v2_sub(at.centre, start)) < MAX_TRAVEL_PX)) return false;
    if (step_size(&s) > SETTLED_PX * (i < MAX_STEPS / 2 ? 1 : 2)) continue;
    *fit = (vins_template_fit){v2_add(at.centre, m2_apply(at.shape, template->point)), at.shape,
                               s.residual};
    return s.residual < MAX_RESIDUAL * template->contrast;
  }
  return false;
}
