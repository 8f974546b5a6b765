/* Pyramidal Lucas-Kanade of one patch, and the searches that start it. These bring a track close
 * enough for its template to take over. Pixels are always those of level 0. */
#ifndef VINS_VISION_FLOW_H
#define VINS_VISION_FLOW_H

#include "estimator/vision/affine.h"
#include "estimator/vision/frame.h"

typedef struct {
  const vins_vision_kernels *kernels;
  const vins_image *from, *to; /* the levels of two pyramids */
  vins_vec2 pixel;             /* in `from` */
  vins_mat2 shape;             /* d to / d from */
} vins_flow;

/* One level's patch of `from`, warped to look as it should in `to`. */
typedef struct {
  vins_patch terms[5]; /* gradients in x and y, the patch, a constant, and the view being tried */
  const vins_vision_kernels *kernels;
  vins_image image;
  double scale;      /* the level's pixel, in pixels of level 0 */
  double means[3];   /* of the first three terms */
  double energy;     /* of the patch about its mean */
  vins_vec2 along;   /* the patch's product with its gradients */
  vins_mat2 inverse; /* of the gradients' normal matrix */
} vins_flow_patch;

/* Returns false for a patch with no texture, or a shape too far from a rotation. */
bool vins_flow_patch_cut(vins_flow_patch *patch, const vins_flow *flow, int level);

/* The normalised correlation with the view at `pixel`; -1 off the image. */
double vins_flow_patch_score(vins_flow_patch *patch, vins_vec2 pixel);

/* Moves `pixel` to the nearest match, and returns its correlation. */
double vins_flow_patch_descend(vins_flow_patch *patch, vins_vec2 *pixel);

/* Moves `pixel` down from level `top` to level 1. With a `radius`, it first tries every place that
 * near at the top level. Returns false if it ends on nothing like the patch. */
bool vins_flow_follow(vins_vec2 *pixel, const vins_flow *flow, int top, double radius);

#endif
