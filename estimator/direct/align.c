/* Each iteration reduces every tile's pixels to a quadratic in the tile's own move, and then finds
 * the pose that best makes all those moves. A tile's depth error is one unknown shared by its
 * pixels in both cameras; it is eliminated, where a per-pixel variance alone would count it 64
 * times over. */
#include "estimator/direct/align.h"

#include "estimator/camera/lens.h"
#include "estimator/direct/keyframe_data.h"
#include "estimator/math/dense.h"
#include "estimator/math/loss.h"
#include "estimator/math/median.h"
#include "estimator/math/pose.h"

#include <string.h>

enum { MOVE = VINS_POSE_DIM, DEPTH, COLUMNS, LEAST_TILES = 6, MAX_ITERATIONS = 8, BATCH = 16 };

#define SHIFT_FLOOR 0.05 /* pixels: the error of a tile's position that no sharpness removes */
#define MATCHING 0.7     /* the correlation of a tile that agrees */
#define LEAST_AGREEMENT 0.4
#define LEAST_VISIBLE 0.1
#define LEAST_ACROSS_EDGES 0.005 /* the share of any motion's square that must cross an edge */

/* One tile's whitened equations, rows[0..5] . step = rows[MOVE]: two for each camera. */
typedef struct {
  float rows[4][COLUMNS];
  int count;
  float weight, strength; /* the second is the squared whitened size of a move of one pixel */
  float trust;            /* how well it fits the guess */
  float signal; /* how strong its weaker direction is beyond noise, as a share of the stronger */
  float axes[2][VINS_POSE_DIM]; /* its moves in those directions in the first camera, unwhitened */
  float correlation, squared_residual, mean[2], spread[2];
} equations;

typedef struct {
  const vins_keyframe *keyframe;
  const vins_camera *cameras[2];
  vins_tile_target targets[2];
  const vins_align_guess *guess;
  vins_pose T_key_imu;
  double step[VINS_POSE_DIM], hessian[36];
  double scale; /* the mean square of a whitened residual, from their median */
  int count, iterations;
  equations tiles[VINS_LEVEL_MAX_TILES];
} aligner;

void vins_align_jacobian(double jacobian[VINS_POSE_DIM], vins_vec3 d_ray, vins_vec3 from_imu,
                         double inverse_distance) {
  v3_store(jacobian + VINS_P, v3_scale(d_ray, -inverse_distance));
  v3_store(jacobian + VINS_R, v3_cross(d_ray, from_imu));
}

/* Whitens along the two principal directions of the match, the weaker one second. */
static void add_rows(equations *eq, const vins_tile *tile, const vins_tile_projection *projection,
                     const vins_tile_match *match, vins_vec3 from_imu, double floor) {
  vins_sym2 H = match->information;
  double half = (H.xx - H.yy) / 2, radius = sqrt(half * half + H.xy * H.xy) + 1e-12;
  vins_vec2 axis = half > 0 ? v2(half + radius, H.xy) : v2(H.xy, radius - half);
  axis = v2_scale(axis, 1 / v2_norm(axis));
  double strength = (H.xx + H.yy) / 2 + radius;
  for (int i = 0; i < 2; i++, axis = v2(-axis.y, axis.x)) {
    if (i) strength = vins_max(strength - 2 * radius, 1e-9);
    double row[COLUMNS], whiten = sqrt(strength / (1 + strength * floor * floor));
    vins_vec3 d_ray =
        v3_add_scaled(v3_scale(projection->d_shift.u, axis.x), projection->d_shift.v, axis.y);
    vins_align_jacobian(row, d_ray, from_imu, tile->inverse_distance);
    for (int k = 0; eq->count < 2 && k < VINS_POSE_DIM; k++) eq->axes[i][k] = (float)row[k];
    row[MOVE] = v2_dot(match->pull, axis) / strength;
    row[DEPTH] = v2_dot(projection->per_inverse_distance, axis) * tile->sigma;
    for (int k = 0; k < COLUMNS; k++) eq->rows[eq->count][k] = (float)(row[k] * whiten);
    eq->count++, eq->strength += (float)(whiten * whiten / 2);
  }
  /* Noise in the gradients, of half a residual's variance over two, looks like a strength of 16. */
  if (eq->count == 2)
    eq->signal = (float)vins_clamp((strength - 24) / vins_min(strength + 2 * radius, 400), 0, 1);
}

/* With u the depth's column, multiplies the rows by (I + u u')^(-1/2). */
static void eliminate_depth(equations *eq) {
  float products[COLUMNS] = {0};
  for (int i = 0; i < eq->count; i++)
    for (int k = 0; k < COLUMNS; k++) products[k] += eq->rows[i][DEPTH] * eq->rows[i][k];
  float root = sqrtf(1 + products[DEPTH]), share = 1 / (root * (root + 1));
  for (int i = 0; i < eq->count; i++) {
    float u = eq->rows[i][DEPTH] * share;
    for (int k = 0; k < COLUMNS; k++) eq->rows[i][k] -= u * products[k];
  }
}

static bool measure_tile(equations *eq, const aligner *a, const vins_tile *tile, int cameras,
                         double slack) {
  vins_vec3 lever = v3_sub(a->keyframe->view.eye, a->T_key_imu.p);
  vins_vec3 from_imu = v3_add_scaled(v3_from_floats(tile->ray), lever, tile->inverse_distance);
  eq->count = 0, eq->strength = 0, eq->trust = 1;
  for (int i = 0; i < cameras; i++) {
    vins_tile_projection projection;
    if (!vins_tile_project(&projection, tile, a->targets + i)) break;
    vins_tile_match match = vins_tile_compare(tile, a->targets + i, &projection, slack);
    if (i > 0 && match.correlation < MATCHING) break; /* hidden from the second camera */
    add_rows(eq, tile, &projection, &match, from_imu, SHIFT_FLOOR + slack / 2);
    if (i > 0) break;
    eq->correlation = (float)match.correlation;
    eq->squared_residual = (float)match.squared_residual;
    eq->mean[0] = tile->pixels.mean, eq->spread[0] = tile->pixels.spread;
    eq->mean[1] = (float)match.mean, eq->spread[1] = (float)match.spread;
  }
  eliminate_depth(eq);
  return eq->count > 0;
}

/* Tests each tile against the guess alone, so that no other tile has a say in it. */
static void distrust_surprises(aligner *a) {
  double to_guess[VINS_POSE_DIM], row[VINS_POSE_DIM], spread[VINS_POSE_DIM];
  pose_local(to_guess, a->T_key_imu, a->guess->T_key_imu);
  for (equations *eq = a->tiles; eq < a->tiles + a->count; eq++) {
    double surprise = 0;
    for (int i = 0; i < eq->count; i++) {
      for (int k = 0; k < VINS_POSE_DIM; k++) row[k] = eq->rows[i][k];
      for (int k = 0; k < VINS_POSE_DIM; k++)
        spread[k] = vins_dot(a->guess->covariance + 6 * k, row, 6);
      surprise += vins_square(eq->rows[i][MOVE] - vins_dot(row, to_guess, 6)) /
                  (1 + vins_dot(row, spread, 6));
    }
    eq->trust = (float)vins_square(vins_cauchy_weight(surprise / eq->count, 3));
  }
}

static void measure(aligner *a, int level, int cameras, double slack) {
  const vins_keyframe *keyframe = a->keyframe;
  for (int i = 0; i < cameras; i++)
    vins_tile_target_place(a->targets + i, pose_mul(a->T_key_imu, a->cameras[i]->T_imu_cam),
                           keyframe->view.eye);
  a->count = 0;
  for (int i = keyframe->first[level]; i < keyframe->first[level + 1]; i++)
    a->count += measure_tile(a->tiles + a->count, a, keyframe->tiles + i, cameras, slack);
  if (a->guess->covariance) distrust_surprises(a);
  a->iterations++;
}

/* Cauchy weights for whole tiles, which are wrong together: occluded, moving, or badly ranged.
 * `slack` also says how well a tile that is right can be expected to correlate by now. */
static void weigh(aligner *a, double slack) {
  if (a->count < 1) return;
  double squares[VINS_LEVEL_MAX_TILES];
  float step[COLUMNS] = {[MOVE] = -1};
  for (int k = 0; k < VINS_POSE_DIM; k++) step[k] = (float)a->step[k];
  for (int i = 0; i < a->count; i++) {
    equations *eq = a->tiles + i;
    float sum = 0;
    for (int row = 0; row < eq->count; row++) {
      float residual = 0;
      for (int k = 0; k <= MOVE; k++) residual += eq->rows[row][k] * step[k];
      sum += residual * residual;
    }
    squares[i] = eq->weight = sum < 1e30f ? sum / (float)eq->count : 1e30f;
  }
  a->scale = vins_max(vins_median(squares, a->count) / 0.7, 0.05);
  double hopeless = 0.5 - slack;
  for (equations *eq = a->tiles; eq < a->tiles + a->count; eq++)
    eq->weight = (float)(eq->trust * vins_cauchy_weight(eq->weight / a->scale, 1.8) *
                         vins_clamp((eq->correlation - hopeless) / 0.3, 0.01, 1));
}

static void accumulate(double hessian[36], double gradient[6], const aligner *a) {
  double sums[VINS_POSE_DIM][COLUMNS] = {{0}};
  for (int first = 0; first < a->count; first += BATCH) { /* floats for speed, a few at a time */
    float part[VINS_POSE_DIM][COLUMNS] = {{0}};
    for (const equations *eq = a->tiles + first;
         eq < a->tiles + a->count && eq < a->tiles + first + BATCH; eq++)
      for (int i = 0; i < eq->count; i++)
#pragma GCC unroll 6
        for (int j = 0; j < VINS_POSE_DIM; j++)
#pragma GCC unroll 8
          for (int k = 0; k < COLUMNS; k++)
            part[j][k] += eq->weight * eq->rows[i][j] * eq->rows[i][k];
    for (int j = 0; j < VINS_POSE_DIM; j++)
      for (int k = 0; k < COLUMNS; k++) sums[j][k] += part[j][k];
  }
  for (int j = 0; j < VINS_POSE_DIM; j++) {
    memcpy(hessian + 6 * j, sums[j], 6 * sizeof *hessian);
    gradient[j] = sums[j][MOVE];
  }
}

/* A coarse level has too few tiles to fix every direction, so there the guess is a prior. On the
 * finest it only damps the step, as Levenberg's term does, and the result owes it nothing. */
static bool solve(aligner *a, double slack, double reach, bool finest) {
  double to_guess[VINS_POSE_DIM], L[36];
  pose_local(to_guess, a->T_key_imu, a->guess->T_key_imu);
  memset(a->step, 0, sizeof a->step);
  for (int round = 0; round < 2; round++) {
    weigh(a, slack);
    accumulate(a->hessian, a->step, a);
    memcpy(L, a->hessian, sizeof L);
    for (int i = 0; i < VINS_POSE_DIM; i++) {
      double prior = a->scale / vins_square(reach * (i < VINS_R ? a->keyframe->view.distance : 1));
      L[7 * i] += prior;
      if (!finest) a->step[i] += prior * to_guess[i];
    }
    if (!vins_cholesky(L, VINS_POSE_DIM)) return false;
    vins_cholesky_solve(a->step, L, VINS_POSE_DIM);
  }
  return isfinite(vins_dot(a->step, a->step, VINS_POSE_DIM));
}

static double product(const aligner *a, const double *x, const double *y) {
  double Hy[VINS_POSE_DIM];
  vins_mul(Hy, a->hessian, y, VINS_POSE_DIM, VINS_POSE_DIM, 1);
  return vins_dot(x, Hy, VINS_POSE_DIM);
}

/* How far the step moves the tiles, in their pixels: RMS, as the tiles count. */
static double step_size(const aligner *a) {
  double strength = 1e-9;
  for (int i = 0; i < a->count; i++) strength += a->tiles[i].weight * a->tiles[i].strength;
  return sqrt(vins_max(product(a, a->step, a->step), 0) / strength);
}

/* Blur and robust weights both make steps fall short. One that goes on as the last went is
 * lengthened, and one that undoes it is shortened. */
static void relax(aligner *a, double last[VINS_POSE_DIM]) {
  double onward = product(a, a->step, last) / (product(a, last, last) + 1e-9);
  double factor = 1 / (1 - vins_clamp(onward, -1, 0.5));
  for (int i = 0; i < VINS_POSE_DIM; i++) last[i] = a->step[i] *= factor;
}

/* `slack` is how far off the pose may be, in this level's pixels, before and after. */
static vins_align_verdict descend(aligner *a, int level, bool stereo, double *slack) {
  bool finest = level == a->keyframe->finest;
  double pixel = (1 << level) / vins_lens_resolution(&a->keyframe->camera.lens);
  double reach = finest ? 4 * pixel : a->guess->sigma + pixel / 4, last[VINS_POSE_DIM] = {0};
  for (int i = 0; i < MAX_ITERATIONS; i++) {
    measure(a, level, finest && stereo ? 2 : 1, *slack);
    if (a->count < LEAST_TILES) return VINS_ALIGN_NO_OVERLAP;
    if (!solve(a, *slack, reach, finest)) return VINS_ALIGN_DIVERGED;
    double moved = step_size(a);
    relax(a, last);
    a->T_key_imu = pose_retract(a->T_key_imu, a->step);
    bool settled = finest ? moved < 0.04 + 0.01 * i && *slack < 0.2 : moved < 0.25;
    *slack = vins_min(moved / 2, *slack);
    if (settled) return VINS_ALIGN_OK;
  }
  return VINS_ALIGN_DIVERGED;
}

static void describe_match(vins_alignment *result, const aligner *a) {
  double residuals[VINS_LEVEL_MAX_TILES];
  double mean[2] = {0}, spread[2] = {0};
  int matching = 0;
  for (int i = 0; i < a->count; i++) {
    const equations *eq = a->tiles + i;
    residuals[i] = eq->squared_residual;
    if (eq->correlation < MATCHING) continue;
    matching++;
    for (int k = 0; k < 2; k++) mean[k] += eq->mean[k], spread[k] += eq->spread[k];
  }
  result->visible = (double)a->count / a->keyframe->first[a->keyframe->finest + 1];
  if (!matching) return;
  result->agreement = (double)matching / a->count;
  result->gain = spread[1] / spread[0];
  result->offset = (mean[1] - result->gain * mean[0]) / matching;
  result->residual = sqrt(vins_median(residuals, a->count));
}

/* Whether some motion slides nearly every tile along its own edge, as on stripes. The normal
 * equations do not show it: noise tilts each edge a little, and that passes for information. */
static bool can_slide(const aligner *a) {
  double H[36] = {0};
  for (const equations *eq = a->tiles; eq < a->tiles + a->count; eq++)
    for (int i = 0; i < 2; i++) {
      double weight = eq->weight * ((i ? eq->signal : 1) - LEAST_ACROSS_EDGES);
      for (int j = 0; j < VINS_POSE_DIM; j++)
        for (int k = 0; k <= j; k++) H[6 * j + k] += weight * eq->axes[i][j] * eq->axes[i][k];
    }
  return !vins_cholesky(H, VINS_POSE_DIM);
}

/* Noise, scaled by the residuals seen, plus what calibration leaves in every tile alike: an error
 * of scale along the motion, and a little in each direction that grows with the motion.
 * A poor calibration shows in the residuals too, so they scale that part as well. */
static bool find_covariance(double covariance[36], const aligner *a) {
  double information[36], p[3];
  memcpy(information, a->hessian, sizeof information);
  if (!vins_symmetric_inverse(covariance, information, VINS_POSE_DIM)) return false;
  for (int i = 0; i < 36; i++) covariance[i] *= 3 * vins_max(a->scale, 0.3);
  double distance = a->keyframe->view.distance, length = v3_norm(a->T_key_imu.p);
  double turn = quat_angle(a->T_key_imu.q, quat_identity());
  double misfit = vins_square(vins_clamp(a->scale, 1, 4));
  bool firm = true;
  v3_store(p, a->T_key_imu.p);
  for (int i = 0; i < 3; i++) {
    firm &= covariance[7 * i] < vins_square(0.02 * distance) && covariance[7 * (i + 3)] < 4e-4;
    for (int j = 0; j < 3; j++) covariance[6 * i + j] += misfit * vins_square(0.002) * p[i] * p[j];
    covariance[7 * i] += misfit * vins_square(2e-4 + 5e-4 * (length + turn));
    covariance[7 * (i + 3)] += misfit * vins_square(5e-5 + 4e-4 * (length / distance + turn));
  }
  for (int i = 0; i < 36; i++) covariance[i] += a->step[i / 6] * a->step[i % 6];
  return firm;
}

/* The finest level at which the guess is within a pixel. */
static int first_level(const vins_keyframe *keyframe, double *slack, double sigma) {
  int level = keyframe->finest;
  *slack = sigma * vins_lens_resolution(&keyframe->camera.lens) / (1 << level);
  for (; *slack > 1 && level < keyframe->coarsest; level++) *slack /= 2;
  *slack = vins_clamp(*slack, 0, 1);
  return level;
}

static vins_align_verdict run(aligner *a, bool stereo) {
  double slack;
  for (int level = first_level(a->keyframe, &slack, a->guess->sigma); level > a->keyframe->finest;
       level--) {
    vins_pose before = a->T_key_imu;
    if (descend(a, level, false, &slack) != VINS_ALIGN_OK) a->T_key_imu = before, slack = 0.5;
    slack = vins_min(2 * slack + 0.1, 1);
  }
  return descend(a, a->keyframe->finest, stereo, &slack);
}

/* The range of grey levels on the coarsest level, where noise has averaged out; -1 for no image. */
static int contrast_of(const vins_frame *frame, int camera) {
  int levels = vins_frame_levels(frame, camera), low = 255, high = 0;
  if (!levels) return -1;
  vins_image image = vins_frame_level(frame, camera, levels - 1);
  for (int y = 0; y < image.height; y++)
    for (const uint8_t *p = image.data + y * image.stride, *end = p + image.width; p < end; p++)
      low = *p < low ? *p : low, high = *p > high ? *p : high;
  return high - low;
}

vins_align_verdict vins_align(vins_alignment *result, const vins_keyframe *keyframe,
                              const vins_frame *frame, const vins_rig *rig,
                              const vins_align_guess *guess, const vins_settings *settings) {
  aligner a; /* not zeroed: its equations are large, and written before they are read */
  a.keyframe = keyframe, a.guess = guess, a.T_key_imu = guess->T_key_imu,
  a.count = a.iterations = 0;
  memset(a.hessian, 0, sizeof a.hessian);
  int cameras = 0, contrast[2] = {contrast_of(frame, 0), contrast_of(frame, 1)};
  for (int camera = 0; camera < 2; camera++) {
    if (contrast[camera] < 0 || 5 * contrast[camera] < contrast[!camera]) continue;
    a.cameras[cameras] = rig->camera + camera;
    a.targets[cameras++] = vins_tile_target_of(frame, rig, camera, vins_cpu_chosen(settings));
  }
  vins_align_verdict verdict =
      cameras ? run(&a, guess->stereo && cameras == 2) : VINS_ALIGN_NO_OVERLAP;
  *result = (vins_alignment){.link.T_from_to = a.T_key_imu, .gain = 1, .iterations = a.iterations};
  describe_match(result, &a);
  if (result->visible < LEAST_VISIBLE || a.count < 2 * LEAST_TILES) return VINS_ALIGN_NO_OVERLAP;
  if (result->agreement < LEAST_AGREEMENT) return VINS_ALIGN_MISMATCH;
  if (!find_covariance(result->link.covariance, &a) || can_slide(&a)) return VINS_ALIGN_DEGENERATE;
  return verdict;
}
