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
static const double OFFSET_DOUBT_S = 0.015;
/* Only the IMU can check the baseline's length, and it does so poorly. So the length is doubted by
 * just this share of itself, unless the cameras prove grossly misplaced in other ways. */
static const double BASELINE_DOUBT = 0.005;
static const double HELD_SHARE = 0.01;
static const double FIXED_SHARE = 1e-6;

/* A contradiction is a material change that survives a prior this share of the doubts wide. */
static const double SCEPTICAL_SHARE = 0.07;
static const double MATERIAL[2][VINS_CAL_CAMERA] =
    {/* in doubts */
     [VINS_CAL_SHARED] = {2.5, 2.5, 2.5, 0.3, 0.3, 0.3, 0.75, 0.75, 1, 1},
     [VINS_CAL_BETWEEN] = {0.15, 0.15, 0.15, 0.075, 0.075, 0.075, 0.2, 0.2, 0.25, 0.25}};
static const double GROSS_TURN_RAD = 0.01; /* between the cameras: it puts the whole rig in doubt */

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
  calibration.baseline_doubt = BASELINE_DOUBT * calibration.baseline;
  calibration.may_release = settings->calibrate_extrinsics || settings->calibrate_intrinsics;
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
  calibration->offset_s += step[VINS_CAL_OFFSET];
  for (int i = 0; i < VINS_CAL_DIM; i++) calibration->moved[i] += step[i];
}

/* The prior is a sum of squares of rows, each ending in its residual: for each of a camera's
 * parameters, the sum and the difference over the two; then the time offset and the baseline. */
enum { N = VINS_CAL_DIM, PRIOR_ROWS = N + 1 };

static void baseline_row(double row[N + 1], const vins_calibration *calibration) {
  const vins_camera *camera = calibration->camera;
  vins_vec3 along = v3_scale(v3_unit(baseline_of(camera)), 1 / calibration->baseline_doubt);
  v3_store(row, quat_unrotate(camera[0].T_imu_cam.q, v3_neg(along)));
  v3_store(row + VINS_CAL_CAMERA, quat_unrotate(camera[1].T_imu_cam.q, along));
  row[N] = (v3_norm(baseline_of(camera)) - calibration->baseline) / calibration->baseline_doubt;
}

static void prior_rows(double rows[PRIOR_ROWS][N + 1], const vins_calibration *calibration,
                       double held_share) {
  memset(rows, 0, sizeof *rows * PRIOR_ROWS);
  for (int i = 0; i < VINS_CAL_CAMERA; i++)
    for (int part = 0; part < 2; part++) {
      double sigma = calibration->doubt[i] * (calibration->released[part] ? 1 : held_share);
      double *row = rows[2 * i + part];
      row[i] = 1 / (sqrt(2) * sigma);
      row[VINS_CAL_CAMERA + i] = part == VINS_CAL_SHARED ? row[i] : -row[i];
    }
  rows[N - 1][VINS_CAL_OFFSET] = 1 / calibration->doubt[VINS_CAL_OFFSET];
  for (int i = 0; i < N; i++) rows[i][N] = vins_dot(rows[i], calibration->moved, N);

  baseline_row(rows[N], calibration);
}

static void prior_normals(double H[N + 1][N + 1], const vins_calibration *calibration,
                          double held_share) {
  double rows[PRIOR_ROWS][N + 1];
  prior_rows(rows, calibration, held_share);
  vins_mul_tn(*H, *rows, *rows, N + 1, PRIOR_ROWS, N + 1);
}

void vins_calibration_judge(vins_calibration *calibration, const vins_system *system,
                            bool stereo_only) {
  bool *released = calibration->released;
  const double *moved = calibration->moved;
  if (v3_distance(v3_load(moved + VINS_R), v3_load(moved + VINS_CAL_CAMERA + VINS_R)) >
      GROSS_TURN_RAD) {
    calibration->baseline_doubt = vins_max(calibration->baseline_doubt, SHIFT_DOUBT_M / 2);
    released[VINS_CAL_SHARED] |= !stereo_only;
  }
  if (!calibration->may_release || (released[0] && released[1])) return;
  double prior[N + 1][N + 1], H[N * N], away[N];
  prior_normals(prior, calibration, SCEPTICAL_SHARE);
  for (int i = 0, at = system->n - N; i < N; i++) {
    for (int j = i; j < N; j++) H[j * N + i] = system->a[at + i][at + j] + prior[i][j];
    away[i] = system->a[at + i][system->n] + prior[i][N];
  }
  if (!vins_cholesky(H, N)) return;
  vins_cholesky_solve(away, H, N);
  for (int i = 0; i < N; i++) away[i] = (moved[i] - away[i]) / calibration->doubt[i];
  for (int i = 0; i < VINS_CAL_CAMERA; i++) {
    double first = away[i], second = away[VINS_CAL_CAMERA + i];
    released[VINS_CAL_SHARED] |=
        !stereo_only && fabs(first + second) / 2 > MATERIAL[VINS_CAL_SHARED][i];
    released[VINS_CAL_BETWEEN] |= fabs(first - second) > MATERIAL[VINS_CAL_BETWEEN][i];
  }
}

void vins_calibration_add_prior(const vins_calibration *calibration, vins_system *system) {
  double prior[N + 1][N + 1];
  int index[N + 1];
  for (int i = 0; i <= N; i++) index[i] = system->n - N + i;
  prior_normals(prior, calibration, HELD_SHARE);
  vins_system_add(system, *prior, N + 1, index, N + 1);
}

double vins_calibration_cost(const vins_calibration *calibration) {
  double rows[PRIOR_ROWS][N + 1], sum = 0;
  prior_rows(rows, calibration, HELD_SHARE);
  for (int i = 0; i < PRIOR_ROWS; i++) sum += vins_square(rows[i][N]);
  return sum / 2;
}

double vins_calibration_change(const vins_calibration *from, const vins_calibration *to) {
  /* A change of the baseline counts as seen from a metre away. */
  double change = v3_distance(baseline_of(from->camera), baseline_of(to->camera));
  for (int c = 0; c < 2; c++)
    change = vins_max(change, quat_angle(from->camera[c].T_imu_cam.q, to->camera[c].T_imu_cam.q));
  return change;
}
