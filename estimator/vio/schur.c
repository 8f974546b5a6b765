#include "estimator/vio/schur.h"

#include "estimator/math/dense.h"
#include "estimator/vio/landmark_kernels.h"
#include "estimator/vio/landmarks.h"
#include "estimator/vio/twist.h"

#include <stdlib.h>
#include <string.h>

enum {
  ROW = VINS_ROW_DIM,
  VIEW_BATCH = 32,     /* rows gathered for a view before the kernel sums them */
  LANDMARK_BATCH = 12, /* landmarks to a call of the kernel */
  MAX_STRIDE = VINS_WINDOW_FRAMES * VINS_POSE_DIM + VINS_CAL_DIM + 1 + 2 * VINS_GRAM_TILE,
};

static const double DEPTH_SIGMA = 0.15; /* 1/m: a landmark known less well has no depth yet */
static const double NEAREST = 20;       /* 1/m */

/* A view's normal equations, by the columns of a residual's row. */
typedef struct {
  int pending;
  bool used;
  double rows[VIEW_BATCH * ROW];
  double sum[ROW][ROW];
} view_sum;

/* A landmark in the pass. With L L^T its own block, it has three rows L^-1 [H_lx g_l]. */
typedef struct {
  vins_landmark *landmark;
  vins_point before;
  double L[9];
  int first; /* the column before which its rows are zero */
} eliminated;

struct vins_schur {
  vins_landmark_kernels kernels;
  vins_landmark_pass pass;
  int count, columns, stride; /* the columns are the poses, the calibration and the gradient */
  view_sum views[VINS_WINDOW_FRAMES][2];
  eliminated taken[VINS_WINDOW_LANDMARKS];
  double rows[3 * VINS_WINDOW_LANDMARKS * MAX_STRIDE];
};

vins_schur *vins_schur_new(vins_cpu cpu) {
  vins_schur *schur = calloc(1, sizeof *schur);
  if (schur) schur->kernels = vins_landmark_kernels_for(cpu);
  return schur;
}

void vins_schur_free(vins_schur *schur) { free(schur); }

void vins_schur_begin(vins_window *window, double bend_px) {
  vins_schur *schur = window->schur;
  schur->pass.bend_px = bend_px;
  schur->pass.sigma_px = window->pixel_sigma;
  schur->count = 0;
  schur->columns = VINS_POSE_DIM * window->frame_count + VINS_CAL_DIM + 1;
  schur->stride = (schur->columns / VINS_GRAM_TILE + 2) * VINS_GRAM_TILE;
}

static void flush_view(view_sum *view, vins_gram_kernel *gram) {
  gram(*view->sum, ROW, view->rows, ROW, view->pending, ROW, 1);
  view->pending = 0;
  view->used = true;
}

static double loss_cost(double product, double bend_px, double sigma_px) {
  return 0.5 * vins_square(bend_px / sigma_px) * log(vins_min(product, 1e300));
}

static view_sum *view_of(vins_schur *schur, const vins_sighting *sighting) {
  return &schur->views[sighting->frame->index][sighting->camera];
}

/* A twist (t, theta) of a camera changes the line of sight as its inverse changes the point: by
 * -rho t - theta x (the line of sight from the centre). */
static void fill_poses(double *rows, const vins_window *window, const vins_landmark_sums *sums,
                       const vins_landmark *landmark) {
  vins_vec3 from_centre = vins_line_of_sight(&landmark->point, window->centre);
  const vins_sighting *sightings = landmark->sightings;
  for (int s = 0; s < landmark->count; s++) {
    bool stereo = s + 1 < landmark->count && sightings[s + 1].frame == sightings[s].frame;
    double *pose = rows + VINS_POSE_DIM * sightings[s].frame->index;
    for (int k = 0; k < 3; k++, pose += window->schur->stride) {
      vins_vec3 by_sight = v3_load(sums->by_sight[s][k]);
      if (stereo) by_sight = v3_add(by_sight, v3_load(sums->by_sight[s + 1][k]));
      v3_store(pose + VINS_P, v3_scale(by_sight, -landmark->point.inverse_distance));
      v3_store(pose + VINS_R, v3_cross(by_sight, from_centre));
    }
    s += stereo;
  }
}

static void fill_rest(double *rest, int stride, const vins_landmark_sums *sums) {
  for (int k = 0; k < 3; k++, rest += stride) {
    const double *first = sums->by_camera[0][k], *second = sums->by_camera[1][k];
    memcpy(rest, first, sizeof(double) * VINS_CAL_CAMERA);
    memcpy(rest + VINS_CAL_CAMERA, second, sizeof(double) * VINS_CAL_CAMERA);
    rest[VINS_CAL_OFFSET] = first[VINS_ROW_OFFSET] + second[VINS_ROW_OFFSET];
    rest[VINS_CAL_DIM] = first[VINS_ROW_RESIDUAL] + second[VINS_ROW_RESIDUAL];
  }
}

/* `count` is even, and the pairs let the compiler use the vectors that every CPU has. */
static void whiten_rows(double *restrict a, double *restrict b, double *restrict c,
                        const double L[9], int count) {
  double l10 = L[3], l20 = L[6], l21 = L[7], i0 = 1 / L[0], i1 = 1 / L[4], i2 = 1 / L[8];
  for (; count > 0; count -= 2, a += 2, b += 2, c += 2) {
    double x[2] = {a[0] * i0, a[1] * i0};
    double y[2] = {(b[0] - l10 * x[0]) * i1, (b[1] - l10 * x[1]) * i1};
    double z[2] = {(c[0] - l20 * x[0] - l21 * y[0]) * i2, (c[1] - l20 * x[1] - l21 * y[1]) * i2};
    a[0] = x[0], a[1] = x[1], b[0] = y[0], b[1] = y[1], c[0] = z[0], c[1] = z[1];
  }
}

/* Factors a landmark's own block, topping up a weak depth. Returns whether it needed none. */
static bool factor_block(double L[9], vins_mat3 H) {
  const double least = 1 / (DEPTH_SIGMA * DEPTH_SIGMA), tiny = 1e-9;
  L[0] = sqrt(H.m[0][0] + tiny);
  L[3] = H.m[1][0] / L[0], L[6] = H.m[2][0] / L[0];
  L[4] = sqrt(vins_max(H.m[1][1] - L[3] * L[3], tiny));
  L[7] = (H.m[2][1] - L[6] * L[3]) / L[4];
  double depth = H.m[2][2] - L[6] * L[6] - L[7] * L[7];
  L[8] = sqrt(vins_max(depth, least));
  return depth > least;
}

/* Has the landmark's sightings count in their views, and gives it its three rows. */
static void admit(vins_window *window, vins_landmark *landmark, const vins_landmark_sums *sums) {
  vins_schur *schur = window->schur;
  for (int s = 0; s < landmark->count; s++) {
    view_sum *view = view_of(schur, &landmark->sightings[s]);
    if ((view->pending += 2) == VIEW_BATCH) flush_view(view, window->gram);
  }
  int stride = schur->stride, first = VINS_POSE_DIM * landmark->sightings[0].frame->index;
  double *rows = schur->rows + 3 * schur->count * stride;
  eliminated *taken = &schur->taken[schur->count++];
  taken->landmark = landmark;
  taken->before = landmark->point;
  taken->first = first;
  memset(rows, 0, sizeof(double) * 3 * stride);
  fill_poses(rows, window, sums, landmark);
  fill_rest(rows + VINS_POSE_DIM * window->frame_count, stride, sums);
  rows += first;
  whiten_rows(rows, rows + stride, rows + 2 * stride, taken->L, schur->columns - first);
}

double vins_schur_take(vins_window *window, vins_landmark *landmark, const double *shares) {
  vins_schur *schur = window->schur;
  if (landmark->count < 2 || (shares && !vins_landmark_spans_frames(landmark))) return 0;
  for (int s = 0; s < landmark->count; s++) {
    view_sum *view = view_of(schur, &landmark->sightings[s]);
    schur->pass.rows[s] = view->rows + view->pending * ROW;
    schur->pass.shares[s] = shares ? shares[s] : 1;
  }
  vins_landmark_sums sums;
  double loss = schur->kernels.linearise(&sums, landmark, &schur->pass);
  bool has_depth = factor_block(schur->taken[schur->count].L, sums.own);
  if (shares && !has_depth) return 0;
  if (!shares) landmark->has_depth = has_depth;
  admit(window, landmark, &sums);
  return loss_cost(loss, schur->pass.bend_px, window->pixel_sigma);
}

/* A frame's twist moves its camera as a step of the extrinsics would: by this adjoint. */
static void camera_adjoint(double A[6][6], const vins_view *view, vins_vec3 centre) {
  vins_mat3 R_cam_world = m3_transpose(view->R_world_cam);
  m3_store(*A, 6, VINS_P, VINS_P, R_cam_world);
  m3_store(*A, 6, VINS_P, VINS_R, m3_mul(R_cam_world, m3_hat(v3_sub(centre, view->position))));
  m3_store(*A, 6, VINS_R, VINS_P, m3_diagonal(0));
  m3_store(*A, 6, VINS_R, VINS_R, R_cam_world);
}

static void add_view(const vins_window *window, int frame, int camera, vins_system *system) {
  view_sum *view = &window->schur->views[frame][camera];
  if (view->pending) flush_view(view, window->gram);
  if (!view->used) return;
  int index[ROW], calibration = vins_window_calibration_at(window);
  for (int i = 0; i < VINS_CAL_CAMERA; i++) index[i] = calibration + camera * VINS_CAL_CAMERA + i;
  index[VINS_ROW_OFFSET] = calibration + VINS_CAL_OFFSET;
  index[VINS_ROW_RESIDUAL] = system->n;
  vins_system_add(system, *view->sum, ROW, index, ROW);

  double A[6][6], cross[6][ROW];
  camera_adjoint(A, &window->frames[frame]->view[camera], window->centre);
  for (int i = 0; i < 6; i++)
    for (int j = 0; j < i; j++) view->sum[i][j] = view->sum[j][i];
  vins_mul_tn(*cross, *A, *view->sum, 6, 6, ROW);
  for (int i = 0, at = vins_window_pose_at(window, frame); i < 6; i++) {
    double *row = system->a[at + i];
    for (int j = 0; j < ROW; j++) row[index[j]] += cross[i][j];
    for (int j = i; j < 6; j++)
      for (int k = 0; k < 6; k++) row[at + j] += cross[i][k] * A[k][j];
  }
  memset(view->sum, 0, sizeof view->sum);
  view->used = false;
}

void vins_schur_finish(vins_window *window, vins_system *system) {
  const vins_schur *schur = window->schur;
  for (int frame = 0; frame < window->frame_count; frame++)
    for (int camera = 0; camera < 2; camera++) add_view(window, frame, camera, system);
  for (int from = 0; from < schur->count; from += LANDMARK_BATCH) {
    int to = from + LANDMARK_BATCH < schur->count ? from + LANDMARK_BATCH : schur->count;
    int first = schur->columns;
    for (int i = from; i < to; i++)
      if (schur->taken[i].first < first) first = schur->taken[i].first;
    int at = vins_window_pose_at(window, 0) + first;
    window->gram(&system->a[at][at], VINS_SYSTEM_STRIDE,
                 schur->rows + 3 * from * schur->stride + first, schur->stride, 3 * (to - from),
                 schur->columns - first, -1);
  }
}

static vins_vec3 point_step(const vins_schur *schur, int i, const double *step) {
  const eliminated *taken = &schur->taken[i];
  const double *L = taken->L, *row = schur->rows + 3 * i * schur->stride + taken->first;
  double y[3];
  for (int k = 0; k < 3; k++, row += schur->stride)
    y[k] = -vins_dot(row, step + taken->first, schur->columns - taken->first);
  double z = y[2] / L[8], v = (y[1] - L[7] * z) / L[4];
  return v3((y[0] - L[3] * v - L[6] * z) / L[0], v, z);
}

void vins_schur_move_points(vins_window *window, const double *step) {
  /* Points ride rigidly on the oldest frame's twist and step only for what is left, so that a large
   * turn of the whole window, as when gravity is first found, costs them no accuracy. */
  const vins_schur *schur = window->schur;
  const double *common = step + vins_window_pose_at(window, 0);
  double rest[MAX_STRIDE] = {0};
  for (int j = 0; j < schur->columns - 1; j++)
    rest[j] = common[j] - (j < VINS_POSE_DIM * window->frame_count ? common[j % VINS_POSE_DIM] : 0);
  rest[schur->columns - 1] = 1;
  for (int i = 0; i < schur->count; i++) {
    vins_point *point = &schur->taken[i].landmark->point;
    *point = vins_point_retract(point, point_step(schur, i, rest));
    point->inverse_distance = vins_clamp(point->inverse_distance, -NEAREST, NEAREST);
  }
  vins_pose motion = vins_twist_motion(common, window->centre);
  for (int i = 0; i < schur->count; i++) {
    vins_point *point = &schur->taken[i].landmark->point;
    point->anchor = pose_apply(motion, point->anchor);
    point->direction = quat_rotate(motion.q, point->direction);
  }
}

void vins_schur_restore_points(vins_window *window) {
  const vins_schur *schur = window->schur;
  for (int i = 0; i < schur->count; i++) schur->taken[i].landmark->point = schur->taken[i].before;
}

double vins_visual_cost(vins_window *window, double bend_px) {
  double cost = 0;
  for (int i = 0; i < window->landmark_count; i++) {
    vins_landmark *landmark = window->landmarks[i];
    if (landmark->count < 2) continue;
    double loss = window->schur->kernels.evaluate(landmark, bend_px);
    cost += loss_cost(loss, bend_px, window->pixel_sigma);
  }
  return cost;
}
