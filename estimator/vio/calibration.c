#include "estimator/vio/calibration.h"

#include "estimator/math/dense.h"
#include "estimator/math/pose.h"

#include <string.h>

/* A free calibration soaks up every flaw of the IMU and the tracker, and so spoils a good one. The
 * cameras are therefore held, to a small share of these sigmas, until the data contradict them. */
static const double SHIFT_DOUBT_M = 0.02;
static const double TURN_DOUBT_RAD = 0.035;
static const double FOCAL_DOUBT = 0.01;
static const double CENTRE_DOUBT = 0.005; /* of the focal length */
/* The time offset is never held, but its doubt starts small, so that it cannot wander while the
 * motion hides it, and grows with what is found. */
static const double OFFSET_DOUBT_S = 0.004;
/* Only the IMU can check the baseline's length, and it does so poorly. So the length is doubted by
 * just this share of itself, unless the cameras prove grossly misplaced in other ways. */
static const double BASELINE_DOUBT = 0.005;
static const double HELD_SHARE = 0.004;
static const double FIXED_SHARE = 1e-6;

/* A contradiction is a material change, here in doubts, that survives a prior this share of the
 * doubts wide. */
static const double SCEPTICAL_SHARE = 0.07;
static const double MOST_SHARPNESS = 3;
static const double MATERIAL_SHARED[VINS_CAL_CAMERA] = {2.5, 2.5,  2.5,  0.3, 0.3,
                                                        0.3, 0.35, 0.35, 1,   1};
static const double MATERIAL_BETWEEN[VINS_CAL_CAMERA] = {0.15,  0.15, 0.15, 0.075, 0.075,
                                                         0.075, 0.2,  0.2,  0.25,  0.25};
static const double SCENE_BASELINES = 6; /* how near things come, for judging a shift */
static const double GROSS_SHARE =
    0.3; /* of freedom between the cameras: all else is then in doubt */

static vins_vec3 baseline_of(const vins_camera camera[2]) {
  return v3_sub(camera[1].T_imu_cam.p, camera[0].T_imu_cam.p);
}

vins_calibration vins_calibration_start(const vins_rig *rig, const vins_settings *settings) {
  vins_calibration calibration = {.camera = {rig->camera[0], rig->camera[1]}};
  double pose = settings->calibrate_extrinsics ? 1 : FIXED_SHARE;
  double lens = settings->calibrate_intrinsics ? 1 : FIXED_SHARE;
  for (int c = 0; c < 2; c++) {
    double *doubt = calibration.doubt + c * VINS_CAL_CAMERA, focal = rig->camera[c].lens.fx;
    for (int i = 0; i < 3; i++) {
      doubt[VINS_P + i] = pose * SHIFT_DOUBT_M;
      doubt[VINS_R + i] = pose * TURN_DOUBT_RAD;
    }
    for (int i = 0; i < 4; i++)
      doubt[VINS_CAL_INTRINSICS + i] = lens * focal * (i < 2 ? FOCAL_DOUBT : CENTRE_DOUBT);
  }
  calibration.doubt[VINS_CAL_OFFSET] =
      (settings->calibrate_time_offset ? 1 : FIXED_SHARE) * OFFSET_DOUBT_S;
  calibration.baseline = v3_norm(baseline_of(rig->camera));
  for (int part = 0; part < VINS_CAL_PARTS; part++) calibration.freedom[part] = HELD_SHARE;
  calibration.poses_free = settings->calibrate_extrinsics;
  calibration.lenses_free = settings->calibrate_intrinsics;
  return calibration;
}

void vins_calibration_retract(vins_calibration *calibration, const double step[VINS_CAL_DIM]) {
  for (int c = 0; c < 2; c++) {
    const double *own = step + c * VINS_CAL_CAMERA, *lens = own + VINS_CAL_INTRINSICS;
    vins_camera *camera = &calibration->camera[c];
    vins_pose motion = {quat_exp(v3_load(own + VINS_R)), v3_load(own + VINS_P)};
    camera->T_imu_cam = pose_mul(camera->T_imu_cam, motion);
    camera->lens.fx += lens[0], camera->lens.fy += lens[1];
    camera->lens.cx += lens[2], camera->lens.cy += lens[3];
  }
  /* Bounded, so that even a wild trial step stays a valid stamp. */
  calibration->offset_s = vins_clamp(calibration->offset_s + step[VINS_CAL_OFFSET], -1, 1);
  for (int i = 0; i < VINS_CAL_DIM; i++) calibration->moved[i] += step[i];
}

/* The prior is a sum of squares of rows, each ending in its residual: for each of a camera's
 * parameters, the sum and the difference over the two; then the time offset and the baseline. */
enum { N = VINS_CAL_DIM, PRIOR_ROWS = N + 1 };

static void baseline_row(double row[N + 1], const vins_calibration *calibration) {
  const vins_camera *camera = calibration->camera;
  bool gross = calibration->freedom[VINS_CAL_BETWEEN] > GROSS_SHARE;
  double sigma = vins_max(BASELINE_DOUBT * calibration->baseline, gross * SHIFT_DOUBT_M / 2);
  vins_vec3 along = v3_scale(v3_unit(baseline_of(camera)), 1 / sigma);
  v3_store(row, quat_unrotate(camera[0].T_imu_cam.q, v3_neg(along)));
  v3_store(row + VINS_CAL_CAMERA, quat_unrotate(camera[1].T_imu_cam.q, along));
  row[N] = (v3_norm(baseline_of(camera)) - calibration->baseline) / sigma;
}

static int shared_part(int parameter) {
  return parameter < VINS_CAL_INTRINSICS ? VINS_CAL_POSES : VINS_CAL_LENSES;
}

static void prior_rows(double rows[PRIOR_ROWS][N + 1], const vins_calibration *calibration,
                       const double freedom[VINS_CAL_PARTS]) {
  memset(rows, 0, sizeof *rows * PRIOR_ROWS);
  for (int i = 0; i < VINS_CAL_CAMERA; i++)
    for (int between = 0; between < 2; between++) {
      double sigma = calibration->doubt[i] * freedom[between ? VINS_CAL_BETWEEN : shared_part(i)];
      double *row = rows[2 * i + between];
      row[i] = 1 / (sqrt(2) * sigma);
      row[VINS_CAL_CAMERA + i] = between ? -row[i] : row[i];
    }
  rows[N - 1][VINS_CAL_OFFSET] = 1 / calibration->doubt[VINS_CAL_OFFSET];
  for (int i = 0; i < N; i++) rows[i][N] = vins_dot(rows[i], calibration->moved, N);

  baseline_row(rows[N], calibration);
}

static void prior_normals(double H[N + 1][N + 1], const vins_calibration *calibration,
                          const double freedom[VINS_CAL_PARTS]) {
  double rows[PRIOR_ROWS][N + 1];
  prior_rows(rows, calibration, freedom);
  vins_mul_tn(*H, *rows, *rows, N + 1, PRIOR_ROWS, N + 1);
}

/* The angle by which an error in a camera's parameter turns its rays, as a share of the doubt. */
static double severity_of(const vins_calibration *calibration, int parameter, double error) {
  if (parameter < VINS_R) error /= SCENE_BASELINES * calibration->baseline;
  if (parameter >= VINS_CAL_INTRINSICS) error /= calibration->camera[0].lens.fx;
  return error / TURN_DOUBT_RAD;
}

/* Where the data put each parameter against the sceptical prior, in doubts from the given rig. */
static bool sceptical_solution(double away[N], const vins_calibration *calibration,
                               const vins_system *system, double sharpness) {
  const double sceptical[VINS_CAL_PARTS] = {
      SCEPTICAL_SHARE, SCEPTICAL_SHARE * vins_clamp(sharpness, 1, MOST_SHARPNESS), SCEPTICAL_SHARE};
  double prior[N + 1][N + 1], H[N * N];
  prior_normals(prior, calibration, sceptical);
  for (int i = 0, at = system->n - N; i < N; i++) {
    for (int j = i; j < N; j++) H[j * N + i] = system->a[at + i][at + j] + prior[i][j];
    away[i] = system->a[at + i][system->n] + prior[i][N];
  }
  if (!vins_cholesky(H, N)) return false;
  vins_cholesky_solve(away, H, N);
  for (int i = 0; i < N; i++) away[i] = (calibration->moved[i] - away[i]) / calibration->doubt[i];
  return true;
}

void vins_calibration_judge(vins_calibration *calibration, const vins_system *system,
                            double sharpness, bool stereo_only) {
  double away[N], *freedom = calibration->freedom;
  if (!calibration->poses_free && !calibration->lenses_free) return;
  if (!sceptical_solution(away, calibration, system, sharpness)) return;
  for (int i = 0; i < VINS_CAL_CAMERA; i++) {
    double shared = fabs(away[i] + away[VINS_CAL_CAMERA + i]) / 2;
    double between = fabs(away[i] - away[VINS_CAL_CAMERA + i]);
    double severity = severity_of(calibration, i, between * calibration->doubt[i]);
    if (between > MATERIAL_BETWEEN[i])
      freedom[VINS_CAL_BETWEEN] = vins_clamp(severity, freedom[VINS_CAL_BETWEEN], 1);
    if (!stereo_only && shared > MATERIAL_SHARED[i]) freedom[shared_part(i)] = 1;
  }
  /* Poses that are found afresh would otherwise take up the lenses' errors. */
  if (!stereo_only && freedom[VINS_CAL_BETWEEN] > GROSS_SHARE) freedom[VINS_CAL_POSES] = 1;
  freedom[VINS_CAL_LENSES] = vins_max(freedom[VINS_CAL_LENSES], freedom[VINS_CAL_POSES]);
}

void vins_calibration_add_prior(const vins_calibration *calibration, vins_system *system) {
  double prior[N + 1][N + 1];
  int index[N + 1];
  for (int i = 0; i <= N; i++) index[i] = system->n - N + i;
  prior_normals(prior, calibration, calibration->freedom);
  vins_system_add(system, *prior, N + 1, index, N + 1);
}

void vins_calibration_widen(vins_calibration *calibration) {
  double *doubt = &calibration->doubt[VINS_CAL_OFFSET];
  *doubt = vins_max(*doubt, fabs(calibration->offset_s));
}

double vins_calibration_cost(const vins_calibration *calibration) {
  double rows[PRIOR_ROWS][N + 1], sum = 0;
  prior_rows(rows, calibration, calibration->freedom);
  for (int i = 0; i < PRIOR_ROWS; i++) sum += vins_square(rows[i][N]);
  return sum / 2;
}

double vins_calibration_strayed(const vins_calibration *calibration) {
  double most = 0;
  for (int i = 0; i < VINS_CAL_OFFSET; i++)
    if (i % VINS_CAL_CAMERA < VINS_CAL_INTRINSICS ? calibration->poses_free
                                                  : calibration->lenses_free)
      most = vins_max(most, fabs(calibration->moved[i]) / calibration->doubt[i]);
  return most;
}

double vins_calibration_change(const vins_calibration *from, const vins_calibration *to) {
  vins_pose before = pose_between(from->camera[0].T_imu_cam, from->camera[1].T_imu_cam);
  vins_pose after = pose_between(to->camera[0].T_imu_cam, to->camera[1].T_imu_cam);
  return vins_max(quat_angle(before.q, after.q), v3_distance(before.p, after.p));
}
