#include "estimator/vision/pyramid.h"

#include <stdlib.h>
#include <string.h>

enum { MIN_SIDE = 12 };

static size_t level_bytes(vins_image level) {
  return (size_t)level.stride * (size_t)level.height + VINS_IMAGE_SLACK;
}

bool vins_pyramid_init(vins_pyramid *pyramid, int width, int height) {
  *pyramid = (vins_pyramid){0};
  size_t bytes = 0;
  do {
    vins_image level = {NULL, width, height, width};
    pyramid->level[pyramid->levels++] = level;
    bytes += level_bytes(level);
    width /= 2, height /= 2;
  } while (pyramid->levels < VINS_PYRAMID_MAX_LEVELS && width >= MIN_SIDE && height >= MIN_SIDE);
  pyramid->memory = malloc(bytes);
  if (!pyramid->memory) return false;
  const uint8_t *at = pyramid->memory;
  for (int i = 0; i < pyramid->levels; at += level_bytes(pyramid->level[i++]))
    pyramid->level[i].data = at;
  return true;
}

void vins_pyramid_release(vins_pyramid *pyramid) { free(pyramid->memory); }

uint8_t *vins_pyramid_pixels(vins_pyramid *pyramid, int level) {
  return pyramid->memory + (pyramid->level[level].data - pyramid->memory);
}

void vins_pyramid_set(vins_pyramid *pyramid, int level, vins_image image) {
  uint8_t *pixels = vins_pyramid_pixels(pyramid, level);
  size_t width = (size_t)image.width, height = (size_t)image.height;
  if (image.stride == image.width)
    memcpy(pixels, image.data, width * height);
  else
    for (size_t y = 0; y < height; y++)
      memcpy(pixels + y * width, image.data + y * (size_t)image.stride, width);
}

void vins_pyramid_build(vins_pyramid *pyramid, const vins_vision_kernels *kernels) {
  for (int i = 1; i < pyramid->levels; i++)
    kernels->halve(vins_pyramid_pixels(pyramid, i), pyramid->level[i].stride,
                   pyramid->level[i - 1]);
}
