/* An image and its halvings, in one block of memory. */
#ifndef VINS_VISION_PYRAMID_H
#define VINS_VISION_PYRAMID_H

#include "estimator/vision/frame.h"
#include "estimator/vision/kernels.h"

typedef struct {
  int levels;
  vins_image level[VINS_PYRAMID_MAX_LEVELS];
  uint8_t *memory;
} vins_pyramid;

/* Touches none of the memory, so a pyramid that is never filled costs only addresses.
 * Whether it succeeds or not, vins_pyramid_release may follow. */
bool vins_pyramid_init(vins_pyramid *pyramid, int width, int height);
void vins_pyramid_release(vins_pyramid *pyramid);

uint8_t *vins_pyramid_pixels(vins_pyramid *pyramid, int level);

/* Copies an image of that level's size. */
void vins_pyramid_set(vins_pyramid *pyramid, int level, vins_image image);

/* Fills the other levels from level 0. */
void vins_pyramid_build(vins_pyramid *pyramid, const vins_vision_kernels *kernels);

#endif
