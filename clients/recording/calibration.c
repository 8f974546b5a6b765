#include "clients/recording/dialects.h"

#include "clients/recording/number.h"
#include "estimator/core/error.h"
#include "estimator/core/option.h"
#include "estimator/math/pose.h"

#include <string.h>

vinsd_calibration vinsd_calibration_blank(void) {
  return (vinsd_calibration){.rig = vins_rig_blank(), .T_B_imu = pose_identity()};
}

vins_status vinsd_calibration_read(vinsd_calibration *c, vinsd_text *text, vinsd_notices *notices,
                                   vins_error *error) {
  vinsd_document *document = text ? vinsd_document_read(text, error) : NULL;
  vins_status status = VINS_INVALID;
  if (document) {
    vinsd_node root = vinsd_document_root(document);
    status = vinsd_basalt_recognises(root) ? vinsd_basalt_read(c, root, notices, error)
                                           : vinsd_kalibr_read(c, root, notices, error);
  }
  for (int i = 0; i < 2; i++)
    if (c->in_B[i] && c->has[i])
      c->rig.camera[i].T_imu_cam = pose_between(c->T_B_imu, c->T_B_cam[i]);
  vinsd_document_free(document);
  vinsd_text_free(text);
  return status;
}

/* ---- Overrides ---- */

#define REAL(key, field)                                                                           \
  { "rig." key, VINS_OPTION_REAL, offsetof(vins_rig, field), 0, 1e6, 0, 0 }
#define LENS(key, i)                                                                               \
  REAL(key ".fx", camera[i].lens.fx), REAL(key ".fy", camera[i].lens.fy),                          \
      REAL(key ".cx", camera[i].lens.cx), REAL(key ".cy", camera[i].lens.cy)

static const vins_option FIELDS[] = {REAL("imu.gyro_noise", imu.gyro_noise),
                                     REAL("imu.accel_noise", imu.accel_noise),
                                     REAL("imu.gyro_walk", imu.gyro_walk),
                                     REAL("imu.accel_walk", imu.accel_walk),
                                     REAL("imu.gravity", imu.gravity),
                                     {"rig.imu.timing", VINS_OPTION_CHOICE,
                                      offsetof(vins_rig, imu.timing), 0, 0,
                                      "auto|instant|before|after", 0},
                                     LENS("cam0", 0),
                                     LENS("cam1", 1)};

bool vinsd_calibration_owns(const char *setting) { return strncmp(setting, "rig.", 4) == 0; }

static vins_status set_pose(vins_pose *T, const char *key, const char *value, vins_error *error) {
  double v[7] = {0};
  int count = 0;
  char copy[512], *rest = copy;
  snprintf(copy, sizeof copy, "%s", value);
  while (rest && count < 7 && vinsd_parse_real(strsep(&rest, ","), &v[count])) count++;
  vins_quat q = {v[3], v[4], v[5], v[6]};
  if (count < 7 || rest || !(fabs(quat_norm(q) - 1) < 0.005))
    return vins_fail(error, VINS_INVALID,
                     "%s takes x,y,z,qx,qy,qz,qw with a unit quaternion, not '%s'", key, value);
  *T = (vins_pose){quat_unit(q), v3_load(v)};
  return VINS_OK;
}

static vins_status set_field(vins_rig *rig, const char *key, const char *value, vins_error *error) {
  const vins_option *option = vins_option_find(FIELDS, sizeof FIELDS / sizeof *FIELDS, key);
  if (option) return vins_option_parse(option, rig, value, error);
  const char *pose_keys[] = {"rig.cam0.T_imu_cam", "rig.cam1.T_imu_cam", "rig.T_imu_body"};
  vins_pose *poses[] = {&rig->camera[0].T_imu_cam, &rig->camera[1].T_imu_cam, &rig->T_imu_body};
  for (int i = 0; i < 3; i++)
    if (strcmp(key, pose_keys[i]) == 0) return set_pose(poses[i], key, value, error);
  if (strcmp(key, "rig.time_shift_s") != 0)
    return vins_fail(error, VINS_NOT_FOUND,
                     "unknown setting '%s'. The rig's are rig.imu.{gyro_noise, accel_noise, "
                     "gyro_walk, accel_walk, gravity, timing}, rig.camN.{fx, fy, cx, cy, "
                     "T_imu_cam}, rig.T_imu_body and rig.time_shift_s",
                     key);
  if (vinsd_parse_scaled(value, 9, &rig->time_shift_ns)) return VINS_OK;
  return vins_fail(error, VINS_INVALID, "%s takes seconds, not '%s'", key, value);
}

vins_status vinsd_calibration_set(vinsd_calibration *c, const char *setting, vins_error *error) {
  const char *equals = strchr(setting, '=');
  if (!equals) return vins_fail(error, VINS_INVALID, "'%s' is not of the form KEY=VALUE", setting);
  char key[64];
  snprintf(key, sizeof key, "%.*s", (int)(equals - setting), setting);
  vins_status status = set_field(&c->rig, key, equals + 1, error);
  const vins_imu_spec *imu = &c->rig.imu;
  c->has[VINSD_IMU] |= imu->gyro_noise * imu->accel_noise * imu->gyro_walk * imu->accel_walk > 0;
  return status;
}

/* ---- Judging ---- */

vins_status vinsd_calibration_check(const vinsd_calibration *c, vins_error *error) {
  if (!c->has[VINSD_CAM0] && !c->has[VINSD_CAM1])
    return vins_fail(error, VINS_INVALID,
                     "the cameras have no calibration: give it with --calib FILE, as a Kalibr "
                     "camchain-imucam file, EuRoC sensor.yaml files or Basalt's JSON");
  if (!c->has[VINSD_CAM0] || !c->has[VINSD_CAM1])
    return vins_fail(error, VINS_INVALID,
                     "the calibration has only one camera, and a stereo pair is needed: cam%d is "
                     "missing",
                     c->has[VINSD_CAM0]);
  if (!c->has[VINSD_IMU])
    return vins_fail(error, VINS_INVALID,
                     "the calibration lacks the IMU's noise figures: give Kalibr's imu.yaml too, "
                     "with another --calib");
  return vins_rig_check(&c->rig, error);
}

/* From navigation-grade sensors to the cheapest, with room for the usual tenfold inflation. */
static void doubt_imu(const vins_imu_spec *imu, vinsd_notices *notices) {
  const struct {
    const char *name, *unit, *cause;
    double value, high;
  } figures[] = {{"gyroscope_noise_density", "rad/s/sqrt(Hz)", "in degrees", imu->gyro_noise, 0.03},
                 {"gyroscope_random_walk", "rad/s^2/sqrt(Hz)", "in degrees", imu->gyro_walk, 0.01},
                 {"accelerometer_noise_density", "m/s^2/sqrt(Hz)", "in mg", imu->accel_noise, 0.5},
                 {"accelerometer_random_walk", "m/s^3/sqrt(Hz)", "in mg", imu->accel_walk, 0.2}};
  for (int i = 0; i < 4; i++)
    if (figures[i].value > figures[i].high)
      vinsd_notify(notices, "imu_noise_implausible",
                   "%s is %g %s, which is implausible: real sensors are under %g. It may be %s, or "
                   "a deviation per sample and not a density",
                   figures[i].name, figures[i].value, figures[i].unit, figures[i].high,
                   figures[i].cause);
}

static void doubt_camera(const vins_camera *camera, int index, vinsd_notices *notices) {
  const vins_lens *l = &camera->lens;
  if (fabs(l->cx / l->width - 0.5) > 0.2 || fabs(l->cy / l->height - 0.5) > 0.2)
    vinsd_notify(notices, "calibration_doubtful",
                 "cam%d's principal point (%.1f, %.1f) is far from the middle of its %dx%d image: "
                 "it may have been calibrated at another resolution",
                 index, l->cx, l->cy, l->width, l->height);
  if (fabs(l->fy / l->fx - 1) > 0.1)
    vinsd_notify(notices, "calibration_doubtful",
                 "cam%d's focal lengths differ (%.1f and %.1f), though pixels are seldom oblong",
                 index, l->fx, l->fy);
  if (v3_norm(camera->T_imu_cam.p) > 3)
    vinsd_notify(notices, "calibration_doubtful",
                 "cam%d is %.1f m from the IMU: check that its translation is in metres", index,
                 v3_norm(camera->T_imu_cam.p));
}

static void doubt_stereo(const vins_rig *rig, vinsd_notices *notices) {
  vins_pose T_0_1 = pose_between(rig->camera[0].T_imu_cam, rig->camera[1].T_imu_cam);
  double apart = v3_angle(v3(0, 0, 1), quat_rotate(T_0_1.q, v3(0, 0, 1))) * 180 / M_PI;
  if (apart > 45)
    vinsd_notify(notices, "calibration_doubtful",
                 "the cameras face %.0f degrees apart, and can share little of their view: check "
                 "that one transform is not inverted",
                 apart);
  else if (fabs(T_0_1.p.z) > 0.7 * v3_norm(T_0_1.p))
    vinsd_notify(notices, "calibration_doubtful",
                 "one camera is %.3f m ahead of the other, not beside it: check that the "
                 "camera-IMU transforms are not inverted",
                 fabs(T_0_1.p.z));
}

void vinsd_calibration_doubt(const vinsd_calibration *c, vinsd_notices *notices) {
  for (int i = 0; i < 2; i++)
    if (c->has[i]) doubt_camera(&c->rig.camera[i], i, notices);
  if (c->has[VINSD_CAM0] && c->has[VINSD_CAM1]) doubt_stereo(&c->rig, notices);
  if (c->has[VINSD_IMU]) doubt_imu(&c->rig.imu, notices);
}
