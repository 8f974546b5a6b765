/* Corners are found at half size, where noise is a third and what stands out will survive blur.
 * FAST picks one in each cell, and the gradients of its whole patch say what it is worth. */
#include "estimator/vision/corners.h"

#include "estimator/vision/flow.h"

#include <stdlib.h>

enum { MARGIN = 6, MIN_SCORE = 3, RADIUS = 4 }; /* in pixels and grey levels at half size */

#define CELLS_PER_TRACK 3.0
#define MIN_GAP 0.3      /* of the spacing */
#define MIN_GRADIENT 1.0 /* grey levels a pixel, RMS, in the weaker direction */
#define GOOD_GRADIENT 6.0

bool vins_corners_init(vins_corners *corners, size_t bytes) {
  corners->scores = malloc(bytes + VINS_IMAGE_SLACK);
  return corners->scores != NULL;
}

void vins_corners_release(vins_corners *corners) { free(corners->scores); }

/* Shi and Tomasi's measure, less what a mere ramp of brightness would give. */
static double weakest_gradient(vins_image image, int x, int y) {
  int xx = 0, xy = 0, yy = 0, sum_x = 0, sum_y = 0;
  for (int row = y - RADIUS + 1; row < y + RADIUS; row++) {
    const uint8_t *at = image.data + row * image.stride + x - RADIUS + 1;
    for (int i = 0; i < 2 * RADIUS - 1; i++) {
      int gx = at[i + 1] - at[i - 1], gy = at[i + image.stride] - at[i - image.stride];
      xx += gx * gx, xy += gx * gy, yy += gy * gy, sum_x += gx, sum_y += gy;
    }
  }
  double n = vins_square(2 * RADIUS - 1), cross = xy - sum_x / n * sum_y;
  vins_mat2 tensor = {xx - sum_x / n * sum_x, cross, cross, yy - sum_y / n * sum_y};
  return sqrt(vins_max(m2_stretches(tensor).x, 0) / n) / 2;
}

static vins_vec2 full_size(int x, int y) { return v2(2 * x + 0.5, 2 * y + 0.5); }

static float clearance(vins_vec2 pixel, const vins_vec2 *taken, int count, double spacing) {
  double nearest = spacing * spacing;
  for (int i = 0; i < count; i++) {
    vins_vec2 apart = v2_sub(pixel, taken[i]);
    nearest = vins_min(nearest, v2_dot(apart, apart));
  }
  return (float)nearest;
}

typedef struct {
  int x, y;
} place;

/* The highest score at which a track may be born, from `low` up to but not including `high`. */
static bool best_in_cell(place *found, const uint8_t *scores, int stride, const vins_field *field,
                         place low, place high) {
  int best = MIN_SCORE - 1;
  for (int y = low.y; y < high.y; y++)
    for (int x = low.x; x < high.x; x++)
      if (scores[y * stride + x] > best && vins_field_allows_birth(field, full_size(x, y)))
        best = scores[y * stride + x], *found = (place){x, y};
  return best >= MIN_SCORE;
}

static void offer(vins_corners *corners, vins_image image, place at, const vins_vec2 *taken,
                  int taken_count) {
  vins_corner corner = {.pixel = full_size(at.x, at.y)};
  corner.clearance = clearance(corner.pixel, taken, taken_count, corners->spacing);
  if (corner.clearance < vins_square(MIN_GAP * corners->spacing)) return;
  double gradient = weakest_gradient(image, at.x, at.y);
  corner.worth = (float)vins_square(gradient / (gradient + GOOD_GRADIENT));
  if (gradient >= MIN_GRADIENT && corners->count < VINS_MAX_CORNERS)
    corners->corners[corners->count++] = corner;
}

void vins_corners_find(vins_corners *corners, const vins_vision_kernels *kernels,
                       const vins_image *levels, const vins_field *field, int wanted,
                       const vins_vec2 *taken, int taken_count) {
  vins_image image = levels[VINS_CORNER_LEVEL];
  corners->spacing = sqrt((double)levels[0].width * levels[0].height / wanted);
  corners->count = 0;
  kernels->corner_scores(corners->scores, image);
  int cell = (int)vins_max(corners->spacing / 2 / sqrt(CELLS_PER_TRACK) + 0.5, 4);
  place end = {image.width - MARGIN, image.height - MARGIN}, found = {0, 0};
  for (int y = MARGIN; y < end.y; y += cell)
    for (int x = MARGIN; x < end.x; x += cell) {
      place high = {x + cell < end.x ? x + cell : end.x, y + cell < end.y ? y + cell : end.y};
      if (best_in_cell(&found, corners->scores, image.stride, field, (place){x, y}, high))
        offer(corners, image, found, taken, taken_count);
    }
}

static float priority(const vins_corner *corner) { return corner->worth * corner->clearance; }

bool vins_corners_next(vins_corners *corners, vins_vec2 *pixel) {
  if (corners->count == 0) return false;
  const vins_corner *best = corners->corners;
  for (const vins_corner *c = best + 1; c < corners->corners + corners->count; c++)
    if (priority(c) > priority(best)) best = c;
  *pixel = best->pixel;
  int kept = 0;
  for (int i = 0; i < corners->count; i++) {
    vins_corner corner = corners->corners[i];
    float apart = clearance(corner.pixel, pixel, 1, corners->spacing);
    if (apart < corner.clearance) corner.clearance = apart;
    if (corner.clearance >= vins_square(MIN_GAP * corners->spacing))
      corners->corners[kept++] = corner;
  }
  corners->count = kept;
  return true;
}
