#include "clients/recording/dialects.h"

#include "clients/recording/number.h"
#include "estimator/math/pose.h"

#include <string.h>

/* Its plain unified model is in the extended one's form, with beta at 1. */
static const struct {
  const char *type;
  vins_lens_model model;
  const char *k[8];
} LENSES[] = {
    {"pinhole", VINS_LENS_RADTAN, {0}},
    {"pinhole-radtan8", VINS_LENS_RADTAN, {"k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"}},
    {"kb4", VINS_LENS_EQUIDISTANT, {"k1", "k2", "k3", "k4"}},
    {"ds", VINS_LENS_DOUBLE_SPHERE, {"xi", "alpha"}},
    {"eucm", VINS_LENS_EXTENDED_UNIFIED, {"alpha", "beta"}},
    {"ucm", VINS_LENS_EXTENDED_UNIFIED, {"alpha"}}};

static vins_status read_named(vinsd_node node, const char *const *keys, int count, double *values,
                              vins_error *error) {
  for (int i = 0; i < count && keys[i]; i++)
    if (vinsd_node_numbers(vinsd_node_get(node, keys[i]), &values[i], 1, error))
      return VINS_INVALID;
  return VINS_OK;
}

static vins_status read_lens(vins_lens *lens, vinsd_node node, vins_error *error) {
  vinsd_node type = vinsd_node_get(node, "camera_type"),
             values = vinsd_node_get(node, "intrinsics");
  for (size_t i = 0; i < sizeof LENSES / sizeof *LENSES; i++) {
    if (strcmp(vinsd_node_text(type), LENSES[i].type) != 0) continue;
    double v[4];
    if (read_named(values, (const char *[]){"fx", "fy", "cx", "cy"}, 4, v, error))
      return VINS_INVALID;
    *lens = (vins_lens){.model = LENSES[i].model, .fx = v[0], .fy = v[1], .cx = v[2], .cy = v[3]};
    if (lens->model == VINS_LENS_EXTENDED_UNIFIED) lens->k[1] = 1;
    return read_named(values, LENSES[i].k, 8, lens->k, error);
  }
  return vinsd_node_fail(type, error,
                         "is '%.40s', where pinhole, pinhole-radtan8, kb4, ds, eucm or ucm is due",
                         vinsd_node_text(type));
}

static vins_status read_pose(vins_pose *T, vinsd_node node, vins_error *error) {
  double v[7];
  if (read_named(node, (const char *[]){"px", "py", "pz", "qx", "qy", "qz", "qw"}, 7, v, error))
    return VINS_INVALID;
  vins_quat q = {v[3], v[4], v[5], v[6]};
  if (!(fabs(quat_norm(q) - 1) < 0.005))
    return vinsd_node_fail(node, error,
                           "is not a rotation: its quaternion has length %.4g, where 1 is due",
                           quat_norm(q));
  *T = (vins_pose){quat_unit(q), v3_load(v)};
  return VINS_OK;
}

/* The figures are densities, for all axes or for each. The worst axis stands for the three. */
static vins_status read_imu(vinsd_calibration *c, vinsd_node top, vins_error *error) {
  vins_imu_spec *imu = &c->rig.imu;
  const char *keys[] = {"gyro_noise_std", "accel_noise_std", "gyro_bias_std", "accel_bias_std"};
  double *values[] = {&imu->gyro_noise, &imu->accel_noise, &imu->gyro_walk, &imu->accel_walk};
  if (!vinsd_node_get(top, keys[0]).id) return VINS_OK;
  for (int i = 0; i < 4; i++) {
    double v[3] = {0};
    int count;
    if (vinsd_node_list(vinsd_node_get(top, keys[i]), v, 3, &count, error)) return VINS_INVALID;
    *values[i] = fmax(v[0], fmax(v[1], v[2]));
  }
  vinsd_node rate = vinsd_node_get(top, "imu_update_rate");
  c->has[VINSD_IMU] = true;
  return rate.id ? vinsd_node_numbers(rate, &c->imu_hz, 1, error) : VINS_OK;
}

/* After its three biases, which are estimated anyway, each list holds scales and misalignments. */
static void mention_unused(vinsd_node top, vinsd_notices *notices) {
  const char *name = vinsd_document_name(top.document);
  if (vinsd_node_at(vinsd_node_get(top, "intrinsics"), 2).id)
    vinsd_notify(notices, "calibration_unused", "%s: only the first two cameras are used", name);
  for (int sensor = 0; sensor < 2; sensor++) {
    vinsd_node list = vinsd_node_get(top, sensor ? "calib_gyro_bias" : "calib_accel_bias");
    double v[12], largest = 0;
    int count;
    if (vinsd_node_list(list, v, 12, &count, NULL)) continue;
    for (int i = 3; i < count; i++) largest = fmax(largest, fabs(v[i]));
    if (largest > 0.01)
      vinsd_notify(notices, "calibration_unused",
                   "%s: %s corrects the IMU's scale or axes by up to %.1f%%, and is not applied",
                   name, list.name, 100 * largest);
  }
}

bool vinsd_basalt_recognises(vinsd_node root) { return vinsd_node_get(root, "value0").id; }

vins_status vinsd_basalt_read(vinsd_calibration *c, vinsd_node root, vinsd_notices *notices,
                              vins_error *error) {
  vinsd_node top = vinsd_node_get(root, "value0"), lenses = vinsd_node_get(top, "intrinsics");
  if (!vinsd_node_at(lenses, 0).id)
    return vinsd_node_fail(lenses, error, "is missing: give Basalt's calibration, not its config");
  for (int i = 0; i < 2 && vinsd_node_at(lenses, i).id; i++) {
    vins_camera *camera = &c->rig.camera[i];
    vinsd_node size = vinsd_node_at(vinsd_node_get(top, "resolution"), i);
    if (read_lens(&camera->lens, vinsd_node_at(lenses, i), error) ||
        vinsd_read_resolution(&camera->lens, size, error) ||
        read_pose(&camera->T_imu_cam, vinsd_node_at(vinsd_node_get(top, "T_imu_cam"), i), error))
      return VINS_INVALID;
    c->has[i] = true, c->in_B[i] = false;
  }
  vinsd_node shift = vinsd_node_get(top, "cam_time_offset_ns"); /* added to the camera's stamps */
  if (shift.id && !vinsd_parse_scaled(vinsd_node_text(shift), 0, &c->rig.time_shift_ns))
    return vinsd_node_fail(shift, error, "is '%.40s', not nanoseconds", vinsd_node_text(shift));
  mention_unused(top, notices);
  return read_imu(c, top, error);
}
