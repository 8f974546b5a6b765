/* The patch around a corner as it was first seen. Every later view, in either camera, is aligned
 * with this one, so errors do not add up along a track. */
#ifndef VINS_VISION_TEMPLATE_H
#define VINS_VISION_TEMPLATE_H

#include "estimator/vision/affine.h"

/* A view of the patch is modelled as a sum of these images. */
enum {
  VINS_TERM_SHIFT = 0,  /* 2 gradients */
  VINS_TERM_SHAPE = 2,  /* 4 gradients times coordinates */
  VINS_TERM_GAIN = 6,   /* the patch itself */
  VINS_TERM_BLUR = 7,   /* 3 second derivatives */
  VINS_TERM_LIGHT = 10, /* a constant */
  VINS_TERMS = 11,
  VINS_TERMS_PADDED = 12,
};

/* How far the shape may be from the one predicted. */
typedef enum { VINS_SHAPE_KNOWN, VINS_SHAPE_GUESSED } vins_shape_trust;

typedef struct {
  vins_patch terms[VINS_TERMS];
  double inverse[2][VINS_TERMS][VINS_TERMS_PADDED]; /* of the normal matrix, by vins_shape_trust */
  vins_vec2 point;                                  /* the tracked point, from the patch's centre */
  double contrast;                                  /* RMS, in grey levels */
  double looseness; /* pixels of error for one grey level of noise */
} vins_template;

typedef struct {
  vins_vec2 pixel; /* of the tracked point */
  vins_mat2 shape;
  double residual; /* RMS, in the template's grey levels */
} vins_template_fit;

/* Returns false if the patch is not inside the image, or has too little texture. */
bool vins_template_cut(vins_template *template, const vins_vision_kernels *kernels,
                       vins_image image, vins_vec2 pixel);

/* Improves `fit`, which must start within about two pixels. Returns false, with `fit` undefined,
 * if the patch leaves the image or the steps do not settle on anything like it. */
bool vins_template_align(vins_template_fit *fit, const vins_template *template,
                         const vins_vision_kernels *kernels, vins_image image,
                         vins_shape_trust trust);

#endif
