#include "clients/recording/dialects.h"

#include "clients/recording/number.h"
#include "estimator/math/pose.h"

#include <string.h>
#include <strings.h>

const char *vinsd_timing_name(vins_imu_timing timing) {
  static const char *const names[] = {"auto", "instant", "before", "after"};
  return names[timing];
}

/* Whether the node's text is among `words`, each of which is followed by a space. */
static bool is_one_of(vinsd_node node, const char *words) {
  const char *text = vinsd_node_text(node);
  for (; *words; words = strchr(words, ' ') + 1)
    if (strncasecmp(words, text, strlen(text)) == 0 && words[strlen(text)] == ' ') return true;
  return false;
}

static vins_status read_optional(vinsd_node node, double *value, vins_error *error) {
  return node.id ? vinsd_node_numbers(node, value, 1, error) : VINS_OK;
}

static void read_topic(vinsd_calibration *calibration, int sensor, vinsd_node node) {
  snprintf(calibration->topic[sensor], VINSD_TOPIC_SIZE, "%s",
           vinsd_node_text(vinsd_node_get(node, "rostopic")));
}

/* ---- Lenses ---- */

/* The numbers before the focal lengths are the model's own, and lead `k`. Sets their count. */
static vins_status read_projection(vins_lens *lens, vinsd_node camera, int *leading,
                                   vins_error *error) {
  vinsd_node model = vinsd_node_get(camera, "camera_model");
  if (is_one_of(model, "omni mei "))
    lens->model = VINS_LENS_UNIFIED, *leading = 1;
  else if (is_one_of(model, "ds double_sphere "))
    lens->model = VINS_LENS_DOUBLE_SPHERE, *leading = 2;
  else if (is_one_of(model, "eucm "))
    lens->model = VINS_LENS_EXTENDED_UNIFIED, *leading = 2;
  else if (model.id && !is_one_of(model, "pinhole "))
    return vinsd_node_fail(model, error, "is '%.40s', where pinhole, omni, ds or eucm is due",
                           vinsd_node_text(model));
  double v[6];
  if (vinsd_node_numbers(vinsd_node_get(camera, "intrinsics"), v, *leading + 4, error))
    return VINS_INVALID;
  memcpy(lens->k, v, (size_t)*leading * sizeof *v);
  lens->fx = v[*leading], lens->fy = v[*leading + 1];
  lens->cx = v[*leading + 2], lens->cy = v[*leading + 3];
  return VINS_OK;
}

static vins_status read_distortion(vins_lens *lens, vinsd_node camera, int leading,
                                   vins_error *error) {
  vinsd_node model = vinsd_node_get(camera, "distortion_model");
  vinsd_node list = vinsd_node_either(camera, "distortion_coeffs", "distortion_coefficients");
  double k[14];
  int count = 0, room = leading == 0 ? 8 : leading == 1 ? 4 : 0;
  bool radtan = is_one_of(model, "radtan radial-tangential radial_tangential radtan8 plumb_bob "
                                 "rational_polynomial ");
  bool fisheye = !leading && is_one_of(model, "equidistant equi fisheye kannala_brandt kb4 ");
  if (!radtan && !fisheye && !is_one_of(model, "none ") && (model.id || list.id))
    return vinsd_node_fail(model, error, "is '%.40s', where %s or none is due",
                           vinsd_node_text(model), leading ? "radtan" : "radtan, equidistant");
  if ((list.id || radtan || fisheye) && vinsd_node_list(list, k, 14, &count, error))
    return VINS_INVALID;
  if (fisheye) lens->model = VINS_LENS_EQUIDISTANT, room = 4;
  if (!radtan && !fisheye) room = 0;
  while (count > room && k[count - 1] == 0) count--;
  if (count > room || (room && count != 4 && count != 5 && count != 8))
    return vinsd_node_fail(list, error, "has %d numbers, where this lens model takes %s", count,
                           room == 8 ? "4, 5 or 8"
                           : room    ? "4"
                                     : "none");
  memcpy(lens->k + leading, k, (size_t)count * sizeof *k);
  return VINS_OK;
}

vins_status vinsd_read_resolution(vins_lens *lens, vinsd_node node, vins_error *error) {
  double size[2];
  if (vinsd_node_numbers(node, size, 2, error)) return VINS_INVALID;
  for (int i = 0; i < 2; i++)
    if (size[i] < 1 || size[i] > 65535 || size[i] != floor(size[i]))
      return vinsd_node_fail(node, error, "is %g by %g, where counts of pixels are due", size[0],
                             size[1]);
  lens->width = (int)size[0], lens->height = (int)size[1];
  return VINS_OK;
}

static vins_status read_lens(vins_lens *lens, vinsd_node camera, vins_error *error) {
  int leading = 0;
  *lens = (vins_lens){.model = VINS_LENS_RADTAN};
  if (read_projection(lens, camera, &leading, error)) return VINS_INVALID;
  if (read_distortion(lens, camera, leading, error)) return VINS_INVALID;
  return vinsd_read_resolution(lens, vinsd_node_get(camera, "resolution"), error);
}

/* ---- Where and when a camera is ---- */

static void compare_chain(vins_pose T_imu_cam, vins_pose chained, vinsd_node camera,
                          vinsd_notices *notices) {
  double metres = v3_distance(T_imu_cam.p, chained.p), angle = quat_angle(T_imu_cam.q, chained.q);
  if (metres > 0.002 || angle > 0.003)
    vinsd_notify(notices, "calibration_doubtful",
                 "%s: T_cn_cnm1 puts cam1 %.1f mm and %.2f degrees from where its transform to the "
                 "IMU does, and is not used. Check that one of them is not stale or inverted",
                 vinsd_document_name(camera.document), 1000 * metres, angle * 180 / M_PI);
}

static vins_status read_placement(vinsd_calibration *c, int index, vinsd_node camera,
                                  vinsd_notices *notices, vins_error *error) {
  vins_pose *T = &c->rig.camera[index].T_imu_cam, T_1_0 = pose_identity();
  vinsd_node direct = vinsd_node_either(camera, "T_cam_imu", "T_imu_cam");
  vinsd_node in_B = vinsd_node_get(camera, "T_BS"), chain = vinsd_node_get(camera, "T_cn_cnm1");
  c->in_B[index] = in_B.id && !direct.id;
  if (c->in_B[index]) return vinsd_node_transform(in_B, &c->T_B_cam[index], error);
  bool chained = index == 1 && chain.id && c->has[VINSD_CAM0] && !c->in_B[0];
  if (!direct.id && !chained)
    return vinsd_node_fail(direct, error,
                           "is missing from cam%d. This calibrates the cameras alone: use the "
                           "camchain-imucam file that kalibr_calibrate_imu_camera writes",
                           index);
  if (chained && vinsd_node_transform(chain, &T_1_0, error)) return VINS_INVALID;
  vins_pose T_chained = pose_mul(c->rig.camera[0].T_imu_cam, pose_inverse(T_1_0));
  if (!direct.id) return *T = T_chained, VINS_OK;
  if (vinsd_node_transform(direct, T, error)) return VINS_INVALID;
  if (strcmp(direct.name, "T_cam_imu") == 0) *T = pose_inverse(*T);
  if (chained) compare_chain(*T, T_chained, camera, notices);
  return VINS_OK;
}

/* Kalibr's sign is ours: t_imu = t_cam + shift. A stereo pair has one stamp, that of cam0. */
static vins_status read_time_shift(vinsd_calibration *c, int index, vinsd_node camera,
                                   vinsd_notices *notices, vins_error *error) {
  vinsd_node node = vinsd_node_get(camera, "timeshift_cam_imu");
  vins_rig *rig = &c->rig;
  int64_t shift_ns = 0;
  if (node.id && !vinsd_parse_scaled(vinsd_node_text(node), 9, &shift_ns))
    return vinsd_node_fail(node, error, "is '%.40s', where seconds are due", vinsd_node_text(node));
  if (index == 0) rig->time_shift_ns = shift_ns;
  if (node.id && c->has[VINSD_CAM0] && fabs(vins_seconds(shift_ns - rig->time_shift_ns)) > 0.002)
    vinsd_notify(notices, "calibration_doubtful",
                 "%s: timeshift_cam_imu is %.1f ms for cam0 and %.1f ms for cam1, though a stereo "
                 "pair is exposed together. That of cam0 is used; consider calibrating again",
                 vinsd_document_name(camera.document), 1e-6 * (double)rig->time_shift_ns,
                 1e-6 * (double)shift_ns);
  return VINS_OK;
}

static vins_status read_camera(vinsd_calibration *c, int index, vinsd_node camera,
                               vinsd_notices *notices, vins_error *error) {
  if (read_lens(&c->rig.camera[index].lens, camera, error) ||
      read_placement(c, index, camera, notices, error) ||
      read_time_shift(c, index, camera, notices, error))
    return VINS_INVALID;
  read_topic(c, index, camera);
  c->has[index] = true;
  return VINS_OK;
}

/* A sensor.yaml does not say which camera it is: its name or its folder's does, or else its turn.
 */
static int index_of_lone_camera(vinsd_calibration *c, const char *path) {
  int slashes = 0;
  for (const char *at = path + strlen(path); at-- > path && (slashes += *at == '/') < 2;)
    if (strncmp(at, "cam0", 4) == 0 || strncmp(at, "cam1", 4) == 0) return at[3] - '0';
  return c->unnamed_cameras++ % 2;
}

/* ---- The IMU ---- */

static vins_status read_timing(vins_imu_spec *spec, vinsd_node node, vins_error *error) {
  for (vins_imu_timing i = VINS_IMU_AUTO; i <= VINS_IMU_AFTER; i++)
    if (strcasecmp(vinsd_node_text(node), vinsd_timing_name(i)) == 0)
      return spec->timing = i, VINS_OK;
  if (!node.id) return VINS_OK;
  return vinsd_node_fail(node, error, "is '%.40s', where auto, instant, before or after is due",
                         vinsd_node_text(node));
}

/* Kalibr and OpenVINS can describe more of an IMU than a rig holds. */
static void mention_unused(vinsd_node imu, vinsd_notices *notices) {
  static const char *const keys[] = {"T_i_b",       "Tw",         "Ta",
                                     "R_IMUtoGYRO", "R_IMUtoACC", "time_offset"};
  for (size_t key = 0; key < sizeof keys / sizeof *keys; key++) {
    double m[16], off = 0;
    int count;
    if (vinsd_node_list(vinsd_node_get(imu, keys[key]), m, 16, &count, NULL)) continue;
    for (int i = 0; i < count; i++) off += fabs(m[i] - (count > 1 && i % (count > 9 ? 5 : 4) == 0));
    if (off > 1e-6)
      vinsd_notify(notices, "calibration_unused",
                   "%s: %s is not applied: the IMU's samples and stamps are taken as they come",
                   vinsd_document_name(imu.document), keys[key]);
  }
}

static vins_status read_imu(vinsd_calibration *c, vinsd_node imu, vinsd_notices *notices,
                            vins_error *error) {
  vins_imu_spec *spec = &c->rig.imu;
  const char *keys[] = {"gyroscope_noise_density", "accelerometer_noise_density",
                        "gyroscope_random_walk", "accelerometer_random_walk"};
  double *values[] = {&spec->gyro_noise, &spec->accel_noise, &spec->gyro_walk, &spec->accel_walk};
  vinsd_node T_BS = vinsd_node_get(imu, "T_BS");
  if (T_BS.id && vinsd_node_transform(T_BS, &c->T_B_imu, error)) return VINS_INVALID;
  for (int i = 0; i < 4; i++) {
    vinsd_node node = vinsd_node_get(imu, keys[i]);
    if (vinsd_node_numbers(node, values[i], 1, error)) return VINS_INVALID;
    if (*values[i] <= 0)
      return vinsd_node_fail(node, error,
                             "is %g, but no sensor's noise is zero or less: give the figure from "
                             "its data sheet or an Allan-variance run",
                             *values[i]);
  }
  if (read_optional(vinsd_node_either(imu, "update_rate", "rate_hz"), &c->imu_hz, error) ||
      read_optional(vinsd_node_get(imu, "gravity_magnitude"), &spec->gravity, error) ||
      read_timing(spec, vinsd_node_get(imu, "sample_timing"), error))
    return VINS_INVALID;
  mention_unused(imu, notices);
  read_topic(c, VINSD_IMU, imu);
  c->has[VINSD_IMU] = true;
  return VINS_OK;
}

/* ---- A file ---- */

static vins_status read_cameras(vinsd_calibration *c, vinsd_node root, vinsd_notices *notices,
                                vins_error *error) {
  const char *name = vinsd_document_name(root.document);
  if (vinsd_node_get(root, "intrinsics").id)
    return read_camera(c, index_of_lone_camera(c, name), root, notices, error);
  for (int i = 0; i < 2; i++) {
    vinsd_node camera = vinsd_node_get(root, i ? "cam1" : "cam0");
    if (camera.id && read_camera(c, i, camera, notices, error)) return VINS_INVALID;
  }
  if (vinsd_node_get(root, "cam2").id)
    vinsd_notify(notices, "calibration_unused", "%s: only cam0 and cam1 are used", name);
  return VINS_OK;
}

vins_status vinsd_kalibr_read(vinsd_calibration *c, vinsd_node root, vinsd_notices *notices,
                              vins_error *error) {
  vinsd_node imu = vinsd_node_get(root, "imu0"), body = vinsd_node_get(root, "T_imu_body");
  vinsd_node gravity = vinsd_node_either(root, "gravity_magnitude", "gravity_mag");
  if (vinsd_node_either(root, "gyroscope_noise_density", "accelerometer_noise_density").id)
    imu = root;
  if (!imu.id && !body.id && !gravity.id && !vinsd_node_either(root, "cam0", "cam1").id &&
      !vinsd_node_get(root, "intrinsics").id)
    return vinsd_node_fail(root, error,
                           "describes no camera or IMU. Give a Kalibr or OpenVINS camchain or IMU "
                           "file, an EuRoC sensor.yaml, or Basalt's calibration JSON");
  if (read_cameras(c, root, notices, error) || (imu.id && read_imu(c, imu, notices, error)) ||
      read_optional(gravity, &c->rig.imu.gravity, error))
    return VINS_INVALID;
  return body.id ? vinsd_node_transform(body, &c->rig.T_imu_body, error) : VINS_OK;
}
