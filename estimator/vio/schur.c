#include "estimator/vio/schur.h"

#include "estimator/math/dense.h"
#include "estimator/math/loss.h"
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

static const double DEPTH_SIGMA = 0.15;  /* 1/m: a landmark known less well has no depth yet */
static const double NEAREST = 20;        /* 1/m */
static const double ASTRAY_ERROR2 = 1e6; /* stands for a sighting that does not project */

/* A view's normal equations, by the columns of a residual's row. */
typedef struct {
  int pending;
  bool used;
  double rows[VIEW_BATCH][ROW];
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
  double bend_px;
  int count, columns, stride; /* the columns are the poses, the calibration and the gradient */
  view_sum views[VINS_WINDOW_FRAMES][2];
  eliminated taken[VINS_WINDOW_LANDMARKS];
  double rows[3 * VINS_WINDOW_LANDMARKS * MAX_STRIDE];
};

/* One landmark's sums over its sightings. */
typedef struct {
  vins_vec3 tangent[2];
  vins_mat3 own;
  double by_camera[2][3][ROW];
  double *rows;
  double loss; /* the product of 1 + s / k^2: one logarithm serves all the sightings */
} landmark_sum;

vins_schur *vins_schur_new(void) { return calloc(1, sizeof(vins_schur)); }
void vins_schur_free(vins_schur *schur) { free(schur); }

void vins_schur_begin(vins_window *window, double bend_px) {
  vins_schur *schur = window->schur;
  schur->bend_px = bend_px;
  schur->count = 0;
  schur->columns = VINS_POSE_DIM * window->frame_count + VINS_CAL_DIM + 1;
  schur->stride = (schur->columns / VINS_GRAM_TILE + 2) * VINS_GRAM_TILE;
}

static void flush_view(view_sum *view, vins_gram_kernel *gram) {
  gram(*view->sum, ROW, *view->rows, ROW, view->pending, ROW, 1);
  view->pending = 0;
  view->used = true;
}

static double loss_factor(const vins_sighting *sighting, double error2, double bend_px) {
  return 1 + sighting->weight * vins_min(error2, ASTRAY_ERROR2) / (bend_px * bend_px);
}

static double loss_cost(double product, double bend_px, double sigma_px) {
  return 0.5 * vins_square(bend_px / sigma_px) * log(vins_min(product, 1e300));
}

static void add_sighting(vins_window *window, landmark_sum *sum, const vins_point *point,
                         const vins_sighting *sighting, double share) {
  vins_schur *schur = window->schur;
  const vins_view *view = &sighting->frame->view[sighting->camera];
  vins_reproject_jac jac;
  vins_vec2 res;
  bool seen = vins_reproject(&res, &jac, view, point, &sighting->ray);
  double error2 = seen ? v2_dot(res, res) : ASTRAY_ERROR2;
  sum->loss *= loss_factor(sighting, error2, schur->bend_px);
  if (!seen) return;
  double robust = vins_cauchy_weight(sighting->weight * error2, schur->bend_px);
  double root = sqrt(share * sighting->weight * robust) / window->pixel_sigma;

  view_sum *own = &schur->views[sighting->frame->index][sighting->camera];
  vins_vec3 baseline = v3_sub(point->anchor, view->position);
  double by_point[2][3], (*row)[ROW] = own->rows + own->pending;
  vins_vec3 by_sight[2];
  for (int i = 0; i < 2; i++) {
    by_sight[i] = v3_scale(jac.d_res_d_sight[i], root);
    by_point[i][0] = v3_dot(by_sight[i], sum->tangent[0]);
    by_point[i][1] = v3_dot(by_sight[i], sum->tangent[1]);
    by_point[i][2] = v3_dot(by_sight[i], baseline);
    for (int j = 0; j < ROW; j++) row[i][j] = root * jac.row[i][j];
  }
  for (int k = 0; k < 3; k++) {
    double a = by_point[0][k], b = by_point[1][k];
    double *camera = sum->by_camera[sighting->camera][k];
    double *pose = sum->rows + k * schur->stride + VINS_POSE_DIM * sighting->frame->index;
    for (int j = 0; j < 3; j++) sum->own.m[k][j] += a * by_point[0][j] + b * by_point[1][j];
    for (int j = 0; j < ROW; j++) camera[j] += a * row[0][j] + b * row[1][j];
    v3_store(pose, v3_add_scaled(v3_add_scaled(v3_load(pose), by_sight[0], a), by_sight[1], b));
  }
  if ((own->pending += 2) == VIEW_BATCH) flush_view(own, window->gram);
}

/* So far a pose's columns hold H_l,sight. A twist (t, theta) of the camera changes the line of
 * sight as its inverse changes the point: by -rho t - theta x (the line of sight from the centre).
 */
static void complete_rows(const vins_window *window, const landmark_sum *sum,
                          const vins_landmark *landmark) {
  vins_vec3 from_centre = vins_line_of_sight(&landmark->point, window->centre);
  int first = landmark->sightings[0].frame->index;
  int last = landmark->sightings[landmark->count - 1].frame->index;
  for (int k = 0; k < 3; k++) {
    double *row = sum->rows + k * window->schur->stride;
    for (int frame = first; frame <= last; frame++) {
      double *pose = row + VINS_POSE_DIM * frame;
      vins_vec3 by_sight = v3_load(pose);
      v3_store(pose + VINS_P, v3_scale(by_sight, -landmark->point.inverse_distance));
      v3_store(pose + VINS_R, v3_cross(by_sight, from_centre));
    }
    double *rest = row + VINS_POSE_DIM * window->frame_count;
    for (int c = 0; c < 2; c++) {
      const double *camera = sum->by_camera[c][k];
      memcpy(rest + c * VINS_CAL_CAMERA, camera, sizeof(double) * VINS_CAL_CAMERA);
      rest[VINS_CAL_OFFSET] += camera[VINS_ROW_OFFSET];
      rest[VINS_CAL_DIM] += camera[VINS_ROW_RESIDUAL];
    }
  }
}

static void whiten_rows(double *rows, int stride, const double L[9], int from, int to) {
  double *restrict a = rows, *restrict b = rows + stride, *restrict c = rows + 2 * stride;
  double l10 = L[3], l20 = L[6], l21 = L[7], i0 = 1 / L[0], i1 = 1 / L[4], i2 = 1 / L[8];
  for (int j = from; j < to; j++) {
    a[j] *= i0;
    b[j] = (b[j] - l10 * a[j]) * i1;
    c[j] = (c[j] - l20 * a[j] - l21 * b[j]) * i2;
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

static bool shares_fix_depth(const vins_window *window, const vins_landmark *landmark,
                             const double *shares) {
  vins_vec3 tangent[2];
  vins_point_tangents(tangent, &landmark->point);
  vins_mat3 own = m3_diagonal(0);
  for (int s = 0; s < landmark->count; s++) {
    const vins_sighting *sighting = &landmark->sightings[s];
    const vins_view *view = &sighting->frame->view[sighting->camera];
    vins_reproject_jac jac;
    vins_vec2 res;
    if (!vins_reproject(&res, &jac, view, &landmark->point, &sighting->ray)) continue;
    vins_mat3 basis =
        m3_from_rows(tangent[0], tangent[1], v3_sub(landmark->point.anchor, view->position));
    double robust = vins_cauchy_weight(sighting->weight * v2_dot(res, res), window->schur->bend_px);
    double weight = shares[s] * sighting->weight * robust / vins_square(window->pixel_sigma);
    for (int i = 0; i < 2; i++) {
      vins_vec3 by_point = m3_apply(basis, jac.d_res_d_sight[i]);
      own = m3_add_scaled(own, m3_outer(by_point, by_point), weight);
    }
  }
  double L[9];
  return factor_block(L, own);
}

double vins_schur_take(vins_window *window, vins_landmark *landmark, const double *shares) {
  vins_schur *schur = window->schur;
  if (landmark->count < 2) return 0;
  if (shares &&
      !(vins_landmark_spans_frames(landmark) && shares_fix_depth(window, landmark, shares)))
    return 0;
  landmark_sum sum = {.rows = schur->rows + 3 * schur->count * schur->stride, .loss = 1};
  memset(sum.rows, 0, sizeof(double) * 3 * schur->stride);
  vins_point_tangents(sum.tangent, &landmark->point);
  for (int s = 0; s < landmark->count; s++)
    add_sighting(window, &sum, &landmark->point, &landmark->sightings[s], shares ? shares[s] : 1);
  complete_rows(window, &sum, landmark);

  eliminated *taken = &schur->taken[schur->count++];
  taken->landmark = landmark;
  taken->before = landmark->point;
  taken->first = VINS_POSE_DIM * landmark->sightings[0].frame->index;
  bool has_depth = factor_block(taken->L, sum.own);
  if (!shares) landmark->has_depth = has_depth;
  whiten_rows(sum.rows, schur->stride, taken->L, taken->first, schur->columns);
  return loss_cost(sum.loss, schur->bend_px, window->pixel_sigma);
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
    double loss = 1;
    for (int s = 0; s < landmark->count; s++) {
      vins_sighting *sighting = &landmark->sightings[s];
      vins_vec2 res;
      bool seen = vins_reproject(&res, NULL, &sighting->frame->view[sighting->camera],
                                 &landmark->point, &sighting->ray);
      sighting->error2 = seen ? v2_dot(res, res) : ASTRAY_ERROR2;
      loss *= loss_factor(sighting, sighting->error2, bend_px);
    }
    cost += loss_cost(loss, bend_px, window->pixel_sigma);
  }
  return cost;
}
