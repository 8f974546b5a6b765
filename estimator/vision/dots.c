/* Any scene has bright specks. Dots are those that keep their place while the view changes. */
#include "estimator/vision/dots.h"

#include "estimator/math/vec.h"

#include <stdlib.h>
#include <string.h>

enum {
  PATTERN = 40,    /* dots: fewer do no harm */
  CONTRAST = 24,   /* grey levels above the surroundings, at half size */
  MARGIN = 4,      /* at half size */
  REACH = 4,       /* of the search for a dot's centre, at full size */
  ESTABLISHED = 2, /* the credit from which a dot is painted out */
  FULL_CREDIT = 12,
  PENALTY = 3,
  VIEW_LEVEL = 3,
  CHANGE = 4,      /* grey levels */
  LOOK_EVERY = 48, /* frames, while there is no pattern */
};

#define CHANGED_SHARE 0.4 /* more than a passing object covers */
#define MAX_RADIUS 6.0

static int view_level(const vins_dots *dots) {
  return dots->clean.levels > VIEW_LEVEL ? VIEW_LEVEL : dots->clean.levels - 1;
}

bool vins_dots_init(vins_dots *dots, int width, int height) {
  *dots = (vins_dots){.spots = malloc(VINS_MAX_DOTS * sizeof *dots->spots)};
  if (!vins_pyramid_init(&dots->clean, width, height) || !dots->spots) return false;
  dots->view = dots->clean.level[view_level(dots)];
  dots->view.data = dots->view_pixels =
      malloc((size_t)dots->view.width * (size_t)dots->view.height);
  return dots->view_pixels != NULL;
}

void vins_dots_release(vins_dots *dots) {
  vins_pyramid_release(&dots->clean);
  free(dots->view_pixels);
  free(dots->spots);
}

/* A change of exposure alone does not count. Rows are packed. */
static bool view_changed(const vins_dots *dots, vins_image now) {
  int area = now.width * now.height, changed = 0;
  double sum_before = 1, sum_now = 1;
  for (int i = 0; i < area; i += 7) sum_before += dots->view.data[i], sum_now += now.data[i];
  int gain = (int)vins_min(256 * sum_now / sum_before, 4096);
  for (int i = 0; i < area; i += 3)
    changed += abs(gain * dots->view.data[i] - 256 * now.data[i]) > 256 * CHANGE;
  return 3 * changed > CHANGED_SHARE * area;
}

static int half_index(const vins_dot_spot *spot, vins_image half) {
  return (int)((spot->y + 0.5f) / 2) * half.stride + (int)((spot->x + 0.5f) / 2);
}

/* Whether nearly all of FAST's circle is darker by `contrast`: a neighbouring dot may touch it. */
static bool stands_out(const uint8_t *at, int stride, int contrast) {
  int darker = 0;
  for (int i = 0; i < 16; i++) darker += at[vins_ring_offset(i, stride)] + contrast < *at;
  return darker >= 14;
}

static bool is_peak(const uint8_t *at, int stride) {
  for (int i = -1; i <= 1; i++)
    if (at[i - stride] >= *at || at[i + stride] > *at) return false;
  return at[-1] < *at && at[1] <= *at;
}

/* The centre and size of what is above half its height, around full-size pixel (x, y). */
static vins_dot_spot outline(vins_image image, int x, int y, int ground) {
  const uint8_t *at = image.data + y * image.stride + x;
  int top = 0, area = 0, right = 0, down = 0;
  for (int v = 0; v < 2; v++)
    top = (int)vins_max(top, vins_max(at[v * image.stride], at[v * image.stride + 1]));
  for (int v = 1 - REACH; v <= REACH; v++)
    for (int u = 1 - REACH; u <= REACH; u++)
      if (2 * at[v * image.stride + u] > top + ground) area++, right += u, down += v;
  double n = vins_max(area, 1);
  return (vins_dot_spot){(float)(x + right / n),
                         (float)(y + down / n),
                         (float)vins_min(sqrt(n / VINS_PI) + 2, MAX_RADIUS),
                         {0},
                         1};
}

static vins_dot_look look_at(const vins_dot_spot *spot, vins_image half) {
  const uint8_t *at = half.data + half_index(spot, half);
  return (vins_dot_look){*at - (at[-2] + at[2] + at[-2 * half.stride] + at[2 * half.stride]) / 4,
                         at[1] - at[-1], at[half.stride] - at[-half.stride]};
}

/* A dot that has proved itself need only show, since a bright background may drown it. */
static bool is_there(const vins_dot_spot *spot, vins_image half) {
  vins_dot_look now = look_at(spot, half), first = spot->first;
  if (spot->credit > 2 * ESTABLISHED) return 4 * now.height > first.height;
  int moved = abs(now.right - first.right) + abs(now.down - first.down);
  return 2 * now.height > first.height && 2 * moved < first.height;
}

/* Once there is a pattern, `levels` has the known dots painted out, and the search is for the rest:
 * the faint ones, and those that touch another. */
static void look_for_more(vins_dots *dots, const vins_image *levels, const uint8_t *scores) {
  vins_image half = levels[1];
  int least = dots->pattern ? CONTRAST / 2 : CONTRAST;
  for (int y = MARGIN; y < half.height - MARGIN; y++)
    for (int x = MARGIN; x < half.width - MARGIN; x++) {
      const uint8_t *at = half.data + y * half.stride + x;
      int score = scores[y * half.stride + x];
      if (score <= least || !is_peak(at, half.stride)) continue;
      if (!dots->pattern && !stands_out(at, half.stride, CONTRAST)) continue;
      vins_dot_spot spot = outline(levels[0], 2 * x, 2 * y, *at - score);
      if (fabs((double)spot.x - 2 * x - 0.5) > 1.5 || fabs((double)spot.y - 2 * y - 0.5) > 1.5)
        continue;
      spot.first = look_at(&spot, half);
      if (spot.first.height > least && dots->count < VINS_MAX_DOTS)
        dots->spots[dots->count++] = spot;
    }
}

static void test_dots(vins_dots *dots, vins_image half) {
  int tested = dots->count;
  dots->count = 0;
  for (int i = 0; i < tested; i++) {
    vins_dot_spot spot = dots->spots[i];
    spot.credit += is_there(&spot, half) ? spot.credit < FULL_CREDIT : -PENALTY;
    if (spot.credit > 0) dots->spots[dots->count++] = spot;
  }
  dots->pattern = dots->count >= PATTERN && (dots->pattern ? 4 : 2) * dots->count > tested;
  if (!dots->pattern) dots->count = 0;
}

/* Fills the dot's disc from the four sides of the square around it, the nearest counting most. */
static void paint_out(uint8_t *pixels, vins_image image, vins_dot_spot spot) {
  int left = (int)vins_max(spot.x - spot.radius, 0), top = (int)vins_max(spot.y - spot.radius, 0);
  int right = (int)vins_min(spot.x + spot.radius + 1, image.width - 1);
  int bottom = (int)vins_min(spot.y + spot.radius + 1, image.height - 1);
  for (int y = top + 1; y < bottom; y++)
    for (int x = left + 1; x < right; x++) {
      if (vins_square(x - (double)spot.x) + vins_square(y - (double)spot.y) >
          vins_square(spot.radius))
        continue;
      uint8_t *row = pixels + y * image.stride, *column = pixels + x;
      int l = x - left, r = right - x, t = y - top, b = bottom - y;
      int sum = t * b * (r * row[left] + l * row[right]) +
                l * r * (b * column[top * image.stride] + t * column[bottom * image.stride]);
      int weight = t * b * (l + r) + l * r * (t + b);
      row[x] = (uint8_t)((sum + weight / 2) / weight);
    }
}

static void paint_all_out(vins_dots *dots, vins_image *levels, const vins_vision_kernels *kernels) {
  vins_pyramid_set(&dots->clean, 0, levels[0]);
  for (int i = 0; i < dots->count; i++)
    if (dots->spots[i].credit >= ESTABLISHED)
      paint_out(vins_pyramid_pixels(&dots->clean, 0), dots->clean.level[0], dots->spots[i]);
  vins_pyramid_build(&dots->clean, kernels);
  memcpy(levels, dots->clean.level, sizeof dots->clean.level);
}

void vins_dots_remove(vins_dots *dots, vins_image *levels, const vins_vision_kernels *kernels,
                      uint8_t *scratch) {
  vins_image view = levels[view_level(dots)];
  bool tested = dots->count > 0 && view_changed(dots, view);
  if (tested) test_dots(dots, levels[1]);
  if (dots->pattern) paint_all_out(dots, levels, kernels);
  bool due = dots->count == 0 && dots->wait-- <= 0;
  if (!due && !(tested && dots->pattern)) return;
  kernels->corner_scores(scratch, levels[1]);
  look_for_more(dots, levels, scratch);
  memcpy(dots->view_pixels, view.data, (size_t)view.width * (size_t)view.height);
  dots->wait = LOOK_EVERY;
}
