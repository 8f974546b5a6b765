/* Offers corners for new tracks: the best of each cell of a grid, emptiest places first. */
#ifndef VINS_VISION_CORNERS_H
#define VINS_VISION_CORNERS_H

#include "estimator/vision/field.h"
#include "estimator/vision/kernels.h"
#include "estimator/vision/tracker.h"

enum { VINS_CORNER_LEVEL = 1, VINS_MAX_CORNERS = 1536 };

typedef struct {
  vins_vec2 pixel;
  float worth;     /* from 0 to 1, by how firmly its patch fixes a position */
  float clearance; /* the squared distance to the nearest track, up to the spacing */
} vins_corner;

typedef struct {
  uint8_t *scores, *peaks;
  int taken_count;
  float taken_x[VINS_TRACKER_MAX_TRACKS], taken_y[VINS_TRACKER_MAX_TRACKS];
  double spacing; /* between tracks that cover the image evenly, in pixels */
  int count;
  vins_corner corners[VINS_MAX_CORNERS];
} vins_corners;

/* Room for images whose level VINS_CORNER_LEVEL has up to this size. */
bool vins_corners_init(vins_corners *corners, int width, int height);
void vins_corners_release(vins_corners *corners);

/* `levels` is a pyramid, which should come to hold `wanted` tracks and has those at `taken`. */
void vins_corners_find(vins_corners *corners, const vins_vision_kernels *kernels,
                       const vins_image *levels, const vins_field *field, int wanted,
                       const vins_vec2 *taken, int taken_count);

/* Takes the next corner. Returns false when none is left. */
bool vins_corners_next(vins_corners *corners, vins_vec2 *pixel);

#endif
