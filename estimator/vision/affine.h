/* Where a patch lies in an image, and how it is turned and stretched. */
#ifndef VINS_VISION_AFFINE_H
#define VINS_VISION_AFFINE_H

#include "estimator/math/vec.h"
#include "estimator/vision/kernels.h"

#define VINS_PATCH_HALF ((VINS_PATCH_SIDE - 1) / 2.0)
#define VINS_MAX_STRETCH 1.95

typedef struct {
  double xx, xy, yx, yy; /* row by row */
} vins_mat2;

/* The patch's point u, measured from its centre, lies at centre + shape u. */
typedef struct {
  vins_vec2 centre;
  vins_mat2 shape;
} vins_affine;

static inline vins_mat2 m2_identity(void) { return (vins_mat2){1, 0, 0, 1}; }
static inline double m2_determinant(vins_mat2 a) { return a.xx * a.yy - a.xy * a.yx; }

static inline vins_vec2 m2_apply(vins_mat2 a, vins_vec2 v) {
  return v2(a.xx * v.x + a.xy * v.y, a.yx * v.x + a.yy * v.y);
}

static inline vins_mat2 m2_mul(vins_mat2 a, vins_mat2 b) {
  return (vins_mat2){a.xx * b.xx + a.xy * b.yx, a.xx * b.xy + a.xy * b.yy,
                     a.yx * b.xx + a.yy * b.yx, a.yx * b.xy + a.yy * b.yy};
}

static inline vins_mat2 m2_inverse(vins_mat2 a) {
  double s = 1 / m2_determinant(a);
  return (vins_mat2){a.yy * s, -a.xy * s, -a.yx * s, a.xx * s};
}

/* The smaller singular value in x, negative for a reflection, and the larger in y. */
static inline vins_vec2 m2_stretches(vins_mat2 a) {
  double turn = v2_norm(v2(a.xx + a.yy, a.yx - a.xy)), flip = v2_norm(v2(a.xx - a.yy, a.yx + a.xy));
  return v2((turn - flip) / 2, (turn + flip) / 2);
}

/* Whether no length changes by more than `factor`, either way. False for NaN. */
static inline bool m2_stretches_within(vins_mat2 a, double factor) {
  vins_vec2 stretch = m2_stretches(a);
  return stretch.x * factor >= 1 && stretch.y <= factor;
}

/* Whether every sample lies at least `margin` inside the image. False for NaN. */
static inline bool vins_affine_inside(const vins_affine *a, vins_image image, double margin) {
  double x = margin + VINS_PATCH_HALF * (fabs(a->shape.xx) + fabs(a->shape.xy));
  double y = margin + VINS_PATCH_HALF * (fabs(a->shape.yx) + fabs(a->shape.yy));
  return a->centre.x >= x && a->centre.x <= image.width - 1 - x && a->centre.y >= y &&
         a->centre.y <= image.height - 1 - y;
}

/* Bilinear samples; beyond the image its edges repeat. The centre must be on the image, and the
 * shape must stretch nothing by more than VINS_MAX_STRETCH. */
void vins_affine_sample(vins_patch *patch, const vins_vision_kernels *kernels, vins_image image,
                        const vins_affine *place);

#endif
