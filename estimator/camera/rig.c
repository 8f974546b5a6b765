#include "estimator/camera/lens.h"
#include "estimator/core/error.h"
#include "estimator/math/pose.h"

enum { MIN_SIDE = 32, MAX_SIDE = 8192, MAX_COEFFICIENTS = 8 };

#define MIN_BASELINE_M 0.005
#define MAX_BASELINE_M 5.0
#define MAX_LEVER_M 10.0

/* A number and the inclusive range in which it can work. */
typedef struct {
  const char *name;
  double value, low, high;
  const char *advice;
} field;

vins_rig vins_rig_blank(void) {
  vins_rig rig = {.imu.gravity = 9.81, .T_imu_body = pose_identity()};
  rig.camera[0].T_imu_cam = rig.camera[1].T_imu_cam = pose_identity();
  return rig;
}

static vins_status check_fields(const char *owner, const field *fields, size_t count,
                                vins_error *error) {
  for (const field *f = fields; f < fields + count; f++)
    if (!(f->value >= f->low && f->value <= f->high))
      return vins_fail(error, VINS_INVALID, "%s.%s is %g, but must lie between %g and %g: %s",
                       owner, f->name, f->value, f->low, f->high, f->advice);
  return VINS_OK;
}

static vins_status check_pinhole(const char *owner, const vins_lens *lens, vins_error *error) {
  const char *size = "give the size of the calibrated image, in pixels";
  const char *focal = "give the focal length in pixels, not in millimetres or image widths";
  const char *centre = "give the principal point in pixels of an image of this size";
  double w = lens->width, h = lens->height;
  const field fields[] = {
      {"model", lens->model, VINS_LENS_RADTAN, VINS_LENS_EXTENDED_UNIFIED, "no such lens model"},
      {"width", w, MIN_SIDE, MAX_SIDE, size},
      {"height", h, MIN_SIDE, MAX_SIDE, size},
      {"fx", lens->fx, w / 20, w * 100, focal},
      {"fy", lens->fy, lens->fx / 4, lens->fx * 4, "it should be close to fx"},
      {"cx", lens->cx, 1, w - 1, centre},
      {"cy", lens->cy, 1, h - 1, centre}};
  return check_fields(owner, fields, sizeof fields / sizeof *fields, error);
}

static field coefficient(const vins_lens *lens, int i) {
  static const char *const names[] = {"k[0]", "k[1]", "k[2]", "k[3]",
                                      "k[4]", "k[5]", "k[6]", "k[7]"};
  static const int used[] = {8, 4, 2, 5, 2}; /* by model */
  const char *order = "check the lens model and the order of its coefficients";
  double k = lens->k[i];
  if (i >= used[lens->model])
    return (field){names[i], k, 0, 0, "this lens model has fewer coefficients"};
  if (lens->model == VINS_LENS_DOUBLE_SPHERE)
    return i == 0 ? (field){"k[0] (xi)", k, -0.999, 1, order}
                  : (field){"k[1] (alpha)", k, 0, 1, order};
  if (lens->model == VINS_LENS_EXTENDED_UNIFIED)
    return i == 0 ? (field){"k[0] (alpha)", k, 0, 1, order}
                  : (field){"k[1] (beta)", k, 0.01, 100, order};
  if (lens->model == VINS_LENS_UNIFIED && i == 0) return (field){"k[0] (xi)", k, 0, 20, order};
  return (field){names[i], k, -1e5, 1e5, order};
}

static vins_status check_lens(int camera, const vins_lens *lens, vins_error *error) {
  const char *owner = camera ? "cam1" : "cam0";
  if (check_pinhole(owner, lens, error)) return VINS_INVALID;
  for (int i = 0; i < MAX_COEFFICIENTS; i++) {
    field k = coefficient(lens, i);
    if (check_fields(owner, &k, 1, error)) return VINS_INVALID;
  }
  vins_vec3 bearing;
  double radius = vins_min(lens->width, lens->height) / 5;
  if (!vins_lens_unproject(&bearing, lens, v2(lens->cx + radius, lens->cy)))
    return vins_fail(error, VINS_INVALID,
                     "%s.k (%g, %g, ...) folds the image over within %g pixels of its centre: "
                     "check the lens model and the order of its coefficients",
                     owner, lens->k[0], lens->k[1], radius);
  return VINS_OK;
}

static vins_status check_rotation(const char *name, vins_pose T, vins_error *error) {
  if (!pose_is_finite(T))
    return vins_fail(error, VINS_INVALID,
                     "%s is not finite: rotation (%g, %g, %g, %g), translation (%g, %g, %g)", name,
                     T.q.x, T.q.y, T.q.z, T.q.w, T.p.x, T.p.y, T.p.z);
  if (fabs(quat_norm(T.q) - 1) > 1e-3)
    return vins_fail(error, VINS_INVALID, "%s is not a rotation: its quaternion has norm %g, not 1",
                     name, quat_norm(T.q));
  return VINS_OK;
}

static vins_status check_lever(const char *name, vins_pose T, double limit, vins_error *error) {
  if (v3_norm(T.p) <= limit) return VINS_OK;
  return vins_fail(error, VINS_INVALID,
                   "%s has a translation of %g m, over the limit of %g m: it looks like "
                   "millimetres; give metres",
                   name, v3_norm(T.p), limit);
}

static vins_status check_stereo(const vins_rig *rig, vins_error *error) {
  vins_pose T_0_1 = pose_between(rig->camera[0].T_imu_cam, rig->camera[1].T_imu_cam);
  double baseline = v3_norm(T_0_1.p);
  if (baseline < MIN_BASELINE_M)
    return vins_fail(error, VINS_INVALID,
                     "the baseline between cam0.T_imu_cam and cam1.T_imu_cam is %g m, under the "
                     "least of %g m: give each camera its own position, in metres",
                     baseline, MIN_BASELINE_M);
  if (baseline > MAX_BASELINE_M)
    return vins_fail(error, VINS_INVALID,
                     "the baseline between cam0.T_imu_cam and cam1.T_imu_cam is %g m, over the "
                     "limit of %g m: it looks like millimetres; give metres (%g)",
                     baseline, MAX_BASELINE_M, baseline / 1000);
  return VINS_OK;
}

static vins_status check_poses(const vins_rig *rig, vins_error *error) {
  const char *names[] = {"cam0.T_imu_cam", "cam1.T_imu_cam", "T_imu_body"};
  const vins_pose poses[] = {rig->camera[0].T_imu_cam, rig->camera[1].T_imu_cam, rig->T_imu_body};
  for (int i = 0; i < 3; i++)
    if (check_rotation(names[i], poses[i], error)) return VINS_INVALID;
  if (check_stereo(rig, error)) return VINS_INVALID;
  for (int i = 0; i < 3; i++)
    if (check_lever(names[i], poses[i], (i < 2 ? 1 : 10) * MAX_LEVER_M, error)) return VINS_INVALID;
  return VINS_OK;
}

static vins_status check_imu(const vins_imu_spec *imu, vins_error *error) {
  const field fields[] = {
      {"gyro_noise", imu->gyro_noise, 1e-12, 10,
       "give the gyroscope's noise density in rad/s/sqrt(Hz), often near 2e-4 and never zero"},
      {"accel_noise", imu->accel_noise, 1e-12, 100,
       "give the accelerometer's noise density in m/s^2/sqrt(Hz), often near 2e-3 and never zero"},
      {"gyro_walk", imu->gyro_walk, 1e-15, 10,
       "give the gyroscope's random walk in rad/s^2/sqrt(Hz), often near 2e-5 and never zero"},
      {"accel_walk", imu->accel_walk, 1e-15, 100,
       "give the accelerometer's random walk in m/s^3/sqrt(Hz), often near 3e-3 and never zero"},
      {"gravity", imu->gravity, 1.2, 30, "give its magnitude in m/s^2, 9.81 on Earth"},
      {"timing", imu->timing, VINS_IMU_AUTO, VINS_IMU_AFTER, "no such sample timing"}};
  return check_fields("imu", fields, sizeof fields / sizeof *fields, error);
}

vins_status vins_rig_check(const vins_rig *rig, vins_error *error) {
  for (int camera = 0; camera < 2; camera++)
    if (check_lens(camera, &rig->camera[camera].lens, error)) return VINS_INVALID;
  if (check_poses(rig, error) || check_imu(&rig->imu, error)) return VINS_INVALID;
  field shift = {"time_shift_ns", (double)rig->time_shift_ns, -4e18, 4e18,
                 "give t_imu - t_camera in nanoseconds"};
  return check_fields("rig", &shift, 1, error);
}
