/* Finds a pattern of bright dots that stays put in the image, such as a depth camera's projector
 * throws, and paints it out. Where dots are dense every patch holds some, so that rejecting the
 * tracks on them would leave none. */
#ifndef VINS_VISION_DOTS_H
#define VINS_VISION_DOTS_H

#include "estimator/vision/pyramid.h"

enum { VINS_MAX_DOTS = 8192 };

/* What the half-size image shows at a dot's place, in grey levels. */
typedef struct {
  int height;      /* above the surroundings */
  int right, down; /* its slopes, which change fast if it moves */
} vins_dot_look;

typedef struct {
  float x, y, radius;
  vins_dot_look first;
  int credit; /* rises while the dot is seen in its place, and falls while it is not */
} vins_dot_spot;

typedef struct {
  vins_pyramid clean;
  vins_image view; /* a coarse copy of the view in which the dots were last tested */
  uint8_t *view_pixels;
  int wait; /* frames until the next search */
  bool pattern;
  int count;
  vins_dot_spot *spots;
} vins_dots;

bool vins_dots_init(vins_dots *dots, int width, int height);
void vins_dots_release(vins_dots *dots);

/* If the pyramid `levels` shows such a pattern, replaces it by one that does not, which is valid
 * until the next call. `scratch` has the size of level 1. */
void vins_dots_remove(vins_dots *dots, vins_image *levels, const vins_vision_kernels *kernels,
                      uint8_t *scratch);

#endif
