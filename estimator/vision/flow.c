#include "estimator/vision/flow.h"

enum { GX, GY, PATCH, ONE, VIEW, SIDE = VINS_PATCH_SIDE, AREA = VINS_PATCH_AREA, MAX_STEPS = 8 };

#define SETTLED_PX 0.15 /* of the level */
#define SEARCH_STEP_PX 2.0
#define MIN_CORRELATION 0.6

static vins_vec2 to_level(vins_vec2 pixel, double scale) {
  return v2((pixel.x + 0.5) / scale - 0.5, (pixel.y + 0.5) / scale - 0.5);
}

static bool on_image(vins_image image, vins_vec2 at) {
  return at.x >= 0 && at.y >= 0 && at.x <= image.width - 1 && at.y <= image.height - 1;
}

/* The rim has no neighbours on one side, and is given no gradient. */
static void fill_gradients(int16_t *restrict gx, int16_t *restrict gy, const int16_t *restrict at) {
  for (int i = SIDE; i < AREA - SIDE; i++) {
    gx[i] = (int16_t)(at[i + 1] - at[i - 1]);
    gy[i] = (int16_t)(at[i + SIDE] - at[i - SIDE]);
  }
  for (int i = 0; i < SIDE; i++) {
    gx[i] = gy[i] = gx[AREA - SIDE + i] = gy[AREA - SIDE + i] = 0;
    gx[i * SIDE] = gx[i * SIDE + SIDE - 1] = 0;
  }
}

/* Takes the products of the first three terms about their means. */
static bool summarise(vins_flow_patch *patch) {
  double H[3][3];
  int32_t dots[3][4];
  for (int i = 0; i < 3; i++) {
    patch->kernels->dots(dots[i] + i, &patch->terms[i], &patch->terms[i], 4 - i);
    patch->means[i] = (double)dots[i][ONE] / AREA;
  }
  for (int i = 0; i < 3; i++)
    for (int j = i; j < 3; j++) H[i][j] = dots[i][j] - AREA * patch->means[i] * patch->means[j];
  double damping = 0.005 * (H[GX][GX] + H[GY][GY]) + 1; /* keeps a mere edge from sliding away */
  patch->inverse =
      m2_inverse((vins_mat2){H[GX][GX] + damping, H[GX][GY], H[GX][GY], H[GY][GY] + damping});
  patch->along = v2(H[GX][PATCH], H[GY][PATCH]);
  patch->energy = H[PATCH][PATCH];
  return patch->energy > AREA;
}

bool vins_flow_patch_cut(vins_flow_patch *patch, const vins_flow *flow, int level) {
  patch->kernels = flow->kernels;
  patch->image = flow->to[level];
  patch->scale = 1 << level;
  if (!m2_stretches_within(flow->shape, VINS_MAX_STRETCH)) return false;
  vins_affine source = {to_level(flow->pixel, patch->scale), m2_inverse(flow->shape)};
  source.centre.x = vins_clamp(source.centre.x, 0, flow->from[level].width - 1);
  source.centre.y = vins_clamp(source.centre.y, 0, flow->from[level].height - 1);
  vins_affine_sample(&patch->terms[PATCH], flow->kernels, flow->from[level], &source);
  fill_gradients(patch->terms[GX].at, patch->terms[GY].at, patch->terms[PATCH].at);
  for (int i = 0; i < AREA; i++) patch->terms[ONE].at[i] = 1;
  return summarise(patch);
}

static bool look(vins_flow_patch *patch, vins_vec2 pixel) {
  vins_affine at = {to_level(pixel, patch->scale), m2_identity()};
  if (!on_image(patch->image, at.centre)) return false;
  vins_affine_sample(&patch->terms[VIEW], patch->kernels, patch->image, &at);
  return true;
}

/* Fills `dots` from term `first` on. `gain` brings the view to the patch's contrast. */
static double compare(int32_t dots[5], double *gain, const vins_flow_patch *patch, int first) {
  patch->kernels->dots(dots + first, &patch->terms[VIEW], patch->terms + first, 5 - first);
  double sum = dots[ONE];
  *gain = sqrt(patch->energy / (dots[VIEW] - sum * sum / AREA + 1));
  return (dots[PATCH] - sum * patch->means[PATCH]) * *gain / patch->energy;
}

double vins_flow_patch_score(vins_flow_patch *patch, vins_vec2 pixel) {
  int32_t dots[5];
  double gain;
  return look(patch, pixel) ? compare(dots, &gain, patch, PATCH) : -1;
}

double vins_flow_patch_descend(vins_flow_patch *patch, vins_vec2 *pixel) {
  double correlation = -1, gain;
  for (int i = 0; i < MAX_STEPS; i++) {
    int32_t dots[5];
    if (!look(patch, *pixel)) return -1;
    correlation = compare(dots, &gain, patch, GX);
    vins_vec2 view =
        v2(dots[GX] - dots[ONE] * patch->means[GX], dots[GY] - dots[ONE] * patch->means[GY]);
    vins_vec2 step = m2_apply(patch->inverse, v2_sub(v2_scale(view, gain), patch->along));
    *pixel = v2_sub(*pixel, v2_scale(step, 2 * patch->scale)); /* the gradients are doubled */
    if (2 * v2_norm(step) < SETTLED_PX) break;
  }
  return correlation;
}

static vins_vec2 search(vins_flow_patch *patch, vins_vec2 centre, double radius) {
  double step = SEARCH_STEP_PX * patch->scale, best = -1;
  int reach = (int)(radius / step);
  vins_vec2 found = centre;
  for (int y = -reach; y <= reach; y++)
    for (int x = -reach; x <= reach; x++) {
      vins_vec2 pixel = v2_add(centre, v2(x * step, y * step));
      double score = vins_flow_patch_score(patch, pixel);
      if (score > best) best = score, found = pixel;
    }
  return found;
}

bool vins_flow_follow(vins_vec2 *pixel, const vins_flow *flow, int top, double radius) {
  bool matched = false;
  for (int level = top; level >= 1; level--) {
    vins_flow_patch patch;
    if (!vins_flow_patch_cut(&patch, flow, level)) return false;
    vins_vec2 moved = level == top && radius > 0 ? search(&patch, *pixel, radius) : *pixel;
    /* A coarse patch may span several surfaces, and match nowhere: a finer one still can. */
    matched = vins_flow_patch_descend(&patch, &moved) > MIN_CORRELATION;
    if (matched) *pixel = moved;
  }
  return matched;
}
