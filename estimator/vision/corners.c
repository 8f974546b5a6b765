/* Corners are found at half size, where noise is a third and what stands out will survive blur.
 * FAST picks one in each cell, and the gradients of its whole patch say what it is worth. */
#include "estimator/vision/corners.h"

#include "estimator/vision/flow.h"

#include <stdlib.h>
#include <string.h>

enum { MARGIN = 6, MIN_SCORE = 2, RADIUS = 4 }; /* in pixels and grey levels at half size */
enum { BLOCK = 16 };

#define CELLS_PER_TRACK 3.0
#define MIN_GAP 0.3      /* of the spacing */
#define MIN_GRADIENT 0.6 /* grey levels a pixel, RMS, in the weaker direction */
#define GOOD_GRADIENT 15.0

bool vins_corners_init(vins_corners *corners, int width, int height) {
  size_t bytes = (size_t)width * (size_t)height;
  corners->scores = malloc(bytes + (size_t)width + VINS_IMAGE_SLACK);
  if (corners->scores) corners->peaks = corners->scores + bytes;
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

static float clearance(const vins_corners *corners, vins_vec2 pixel) {
  float nearest[4], x = (float)pixel.x, y = (float)pixel.y; /* four at a time, for vectors */
  for (int j = 0; j < 4; j++) nearest[j] = (float)vins_square(corners->spacing);
  for (int i = 0; i < corners->taken_count; i += 4)
    for (int j = 0; j < 4; j++) {
      float right = corners->taken_x[i + j] - x, down = corners->taken_y[i + j] - y;
      float apart = right * right + down * down;
      nearest[j] = apart < nearest[j] ? apart : nearest[j];
    }
  return (float)vins_min(vins_min(nearest[0], nearest[1]), vins_min(nearest[2], nearest[3]));
}

static void note_taken(vins_corners *corners, const vins_vec2 *taken, int count) {
  corners->taken_count = (count + 3) / 4 * 4;
  for (int i = 0; i < corners->taken_count; i++) {
    corners->taken_x[i] = (float)taken[i % count].x;
    corners->taken_y[i] = (float)taken[i % count].y;
  }
}

typedef struct {
  int x, y;
} place;

/* Each column's highest score over some rows. Whole blocks let the compiler use vectors. */
static void column_peaks(uint8_t *restrict peaks, const uint8_t *restrict scores, int stride,
                         int rows) {
  for (int x = 0; x < stride; x += BLOCK) {
    uint8_t block[BLOCK] = {0};
    for (const uint8_t *row = scores + x; row < scores + rows * stride; row += stride)
      for (int i = 0; i < BLOCK; i++) block[i] = row[i] > block[i] ? row[i] : block[i];
    memcpy(peaks + x, block, BLOCK);
  }
}

/* The highest score at which a track may be born, from `low` up to but not including `high`. */
static bool best_in_cell(place *found, const vins_corners *corners, int stride,
                         const vins_field *field, place low, place high) {
  int best = MIN_SCORE - 1, first = low.x;
  for (int x = low.x; x < high.x; x++)
    first = corners->peaks[x] > corners->peaks[first] ? x : first;
  for (int i = low.x - 1; i < high.x; i++) { /* the likeliest column first spares the others */
    int x = i < low.x ? first : i;
    for (int y = low.y; y < high.y && corners->peaks[x] > best; y++) {
      int score = corners->scores[y * stride + x];
      if (score > best && vins_field_allows_birth(field, full_size(x, y)))
        best = score, *found = (place){x, y};
    }
  }
  return best >= MIN_SCORE;
}

static void offer(vins_corners *corners, vins_image image, place at) {
  vins_corner corner = {.pixel = full_size(at.x, at.y)};
  corner.clearance = clearance(corners, corner.pixel);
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
  note_taken(corners, taken, taken_count);
  kernels->corner_scores(corners->scores, image);
  int cell = (int)vins_max(corners->spacing / 2 / sqrt(CELLS_PER_TRACK) + 0.5, 4);
  place end = {image.width - MARGIN, image.height - MARGIN}, found = {0, 0};
  for (int y = MARGIN; y < end.y; y += cell) {
    int bottom = y + cell < end.y ? y + cell : end.y;
    column_peaks(corners->peaks, corners->scores + y * image.stride, image.stride, bottom - y);
    for (int x = MARGIN; x < end.x; x += cell) {
      place high = {x + cell < end.x ? x + cell : end.x, bottom};
      if (best_in_cell(&found, corners, image.stride, field, (place){x, y}, high))
        offer(corners, image, found);
    }
  }
}

static float priority(const vins_corner *corner) { return corner->worth * corner->clearance; }

bool vins_corners_next(vins_corners *corners, vins_vec2 *pixel) {
  if (corners->count == 0) return false;
  float best = -1;
  for (const vins_corner *c = corners->corners; c < corners->corners + corners->count; c++)
    if (priority(c) > best) best = priority(c), *pixel = c->pixel;
  int kept = 0;
  for (int i = 0; i < corners->count; i++) {
    vins_corner corner = corners->corners[i];
    vins_vec2 offset = v2_sub(corner.pixel, *pixel);
    float apart = (float)v2_dot(offset, offset);
    if (apart < corner.clearance) corner.clearance = apart;
    if (corner.clearance >= vins_square(MIN_GAP * corners->spacing))
      corners->corners[kept++] = corner;
  }
  corners->count = kept;
  return true;
}
