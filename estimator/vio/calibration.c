#include "estimator/vio/calibration.h"

#include "estimator/math/dense.h"
#include "estimator/math/pose.h"

/* A free calibration soaks up every flaw of the IMU and the tracker, and so spoils a good one. The
 * cameras are therefore held, to a small share of these sigmas, until the data contradict them. */
static const double SHIFT_DOUBT_M = 0.02;
static const double TURN_DOUBT_RAD = 0.035;
static const double FOCAL_DOUBT = 0.01;
static const double CENTRE_DOUBT = 0.005; /* of the focal length */
static const double OFFSET_DOUBT_S = 0.015;
static const double HELD_SHARE = 0.01;
static const double FIXED_SHARE = 1e-6;

/* A contradiction: some parameter lies this share of its doubt away, and this many sigmas more. */
static const double MATERIAL_SHARE = 0.25;
static const double CLEAR_SIGMAS = 4;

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

static double prior_weight(const vins_calibration *calibration, int i) {
  bool held = !calibration->released && i != VINS_CAL_OFFSET;
  return 1 / vins_square(calibration->doubt[i] * (held ? HELD_SHARE : 1));
}

void vins_calibration_judge(vins_calibration *calibration, const vins_system *system) {
  enum { N = VINS_CAL_DIM };
  if (calibration->released || !calibration->may_release) return;
  /* Solve as if released, in units of the doubts. */
  const double *doubt = calibration->doubt;
  double H[N * N], covariance[N * N], g[N];
  int at = system->n - N;
  for (int i = 0; i < N; i++) {
    for (int j = i; j < N; j++)
      H[j * N + i] = system->a[at + i][at + j] * doubt[i] * doubt[j] + (i == j);
    g[i] = system->a[at + i][system->n] * doubt[i] + calibration->moved[i] / doubt[i];
  }
  if (!vins_symmetric_inverse(covariance, H, N)) return;
  for (int i = 0; i < VINS_CAL_OFFSET; i++) {
    double away = calibration->moved[i] / doubt[i] - vins_dot(covariance + i * N, g, N);
    if (fabs(away) > MATERIAL_SHARE + CLEAR_SIGMAS * sqrt(covariance[i * N + i]))
      calibration->released = true;
  }
}

void vins_calibration_add_prior(const vins_calibration *calibration, vins_system *system) {
  for (int i = 0, at = system->n - VINS_CAL_DIM; i < VINS_CAL_DIM; i++, at++) {
    double weight = prior_weight(calibration, i);
    system->a[at][at] += weight;
    system->a[at][system->n] += weight * calibration->moved[i];
  }
}

double vins_calibration_cost(const vins_calibration *calibration) {
  double cost = 0;
  for (int i = 0; i < VINS_CAL_DIM; i++)
    cost += 0.5 * prior_weight(calibration, i) * vins_square(calibration->moved[i]);
  return cost;
}
