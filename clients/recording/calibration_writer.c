#include "clients/recording/calibration.h"

#include "clients/recording/number.h"
#include "estimator/math/pose.h"

#include <stdlib.h>
#include <string.h>

/* The shortest text that reads back the same, with the point that YAML 1.1 wants of a float. */
static void write_number(FILE *out, const char *before, double value) {
  char text[40];
  double back;
  for (int digits = 15; digits <= 17; digits++) {
    snprintf(text, sizeof text, "%.*g", digits, value + 0.0);
    if (vinsd_parse_real(text, &back) && back == value) break;
  }
  int mantissa = (int)strcspn(text, "e");
  fprintf(out, "%s%.*s%s%s", before, mantissa, text, strchr(text, '.') ? "" : ".0",
          text + mantissa);
}

static void write_list(FILE *out, const char *before, const double *values, int count) {
  fprintf(out, "%s[", before);
  for (int i = 0; i < count; i++) write_number(out, i ? ", " : "", values[i]);
  fputs("]\n", out);
}

static void store_matrix(double m[16], vins_pose T) {
  memcpy(m, (double[16]){[3] = T.p.x, [7] = T.p.y, [11] = T.p.z, [15] = 1}, 16 * sizeof *m);
  m3_store(m, 4, 0, 0, quat_to_matrix(T.q));
}

static void write_transform(FILE *out, const char *key, vins_pose T) {
  double m[16];
  store_matrix(m, T);
  fprintf(out, "%s:\n", key);
  for (int row = 0; row < 4; row++) write_list(out, "  - ", m + 4 * row, 4);
}

static int radtan_count(const double *k) {
  return k[5] != 0 || k[6] != 0 || k[7] != 0 ? 8 : 4 + (k[4] != 0);
}

/* Kalibr's keys stand under their sensor's name; EuRoC's, at the top of their sensor's file. */
static void write_key(FILE *out, bool euroc, const char *key) {
  fprintf(out, "%s%s: ", euroc ? "" : "  ", key);
}

static void write_field(FILE *out, bool euroc, const char *key, double value) {
  write_key(out, euroc, key), write_number(out, "", value), fputc('\n', out);
}

static void write_word(FILE *out, bool euroc, const char *key, const char *word) {
  write_key(out, euroc, key), fprintf(out, "%s\n", word);
}

static void write_lens(FILE *out, bool euroc, const vins_lens *lens) {
  static const struct {
    const char *camera, *distortion;
    int leading, count;
  } models[] = {{"pinhole", "radtan", 0, 4},
                {"pinhole", "equidistant", 0, 4},
                {"ds", "none", 2, 0},
                {"omni", "radtan", 1, 4},
                {"eucm", "none", 2, 0}}; /* by vins_lens_model */
  bool radtan = lens->model == VINS_LENS_RADTAN;
  int leading = models[lens->model].leading;
  double v[6] = {lens->k[0], lens->k[1]};
  memcpy(v + leading, (double[]){lens->fx, lens->fy, lens->cx, lens->cy}, 4 * sizeof *v);
  write_word(out, euroc, "camera_model", models[lens->model].camera);
  write_key(out, euroc, "intrinsics"), write_list(out, "", v, leading + 4);
  write_word(out, euroc, "distortion_model",
             euroc && radtan ? "radial-tangential" : models[lens->model].distortion);
  write_key(out, euroc, euroc ? "distortion_coefficients" : "distortion_coeffs");
  write_list(out, "", lens->k + leading,
             radtan ? radtan_count(lens->k) : models[lens->model].count);
  write_key(out, euroc, "resolution"), fprintf(out, "[%d, %d]\n", lens->width, lens->height);
}

static void write_time_shift(FILE *out, bool euroc, int64_t shift_ns) {
  long long size = llabs(shift_ns);
  write_key(out, euroc, "timeshift_cam_imu");
  fprintf(out, "%s%lld.%09lld\n", shift_ns < 0 ? "-" : "", size / 1000000000, size % 1000000000);
}

static void write_topic(FILE *out, const char *topic) {
  const char *legal = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_/";
  if (*topic && !topic[strspn(topic, legal)]) write_word(out, false, "rostopic", topic);
}

static void write_imu(FILE *out, bool euroc, const vinsd_calibration *c) {
  const vins_imu_spec *imu = &c->rig.imu;
  write_field(out, euroc, "accelerometer_noise_density", imu->accel_noise);
  write_field(out, euroc, "accelerometer_random_walk", imu->accel_walk);
  write_field(out, euroc, "gyroscope_noise_density", imu->gyro_noise);
  write_field(out, euroc, "gyroscope_random_walk", imu->gyro_walk);
  write_field(out, euroc, "gravity_magnitude", imu->gravity);
  if (c->imu_hz > 0) write_field(out, euroc, euroc ? "rate_hz" : "update_rate", c->imu_hz);
  if (imu->timing != VINS_IMU_AUTO)
    write_word(out, euroc, "sample_timing", vinsd_timing_name(imu->timing));
}

static void write_body(FILE *out, vins_pose T_imu_body) {
  if (v3_norm(T_imu_body.p) > 0 || fabs(T_imu_body.q.w) < 1)
    write_transform(out, "T_imu_body", T_imu_body);
}

static void write_camera(FILE *out, const vinsd_calibration *c, int index) {
  const vins_camera *camera = &c->rig.camera[index];
  fprintf(out, "cam%d:\n", index);
  write_transform(out, "  T_cam_imu", pose_inverse(camera->T_imu_cam));
  if (index == 1 && c->has[VINSD_CAM0])
    write_transform(out, "  T_cn_cnm1",
                    pose_between(camera->T_imu_cam, c->rig.camera[0].T_imu_cam));
  fprintf(out, "  cam_overlaps: [%d]\n", 1 - index);
  write_lens(out, false, &camera->lens);
  write_topic(out, c->topic[index]);
  write_time_shift(out, false, c->rig.time_shift_ns);
}

void vinsd_calibration_write(FILE *out, const vinsd_calibration *c) {
  for (int i = 0; i < 2; i++)
    if (c->has[i]) write_camera(out, c, i);
  if (c->has[VINSD_IMU]) {
    fputs("imu0:\n  model: calibrated\n  time_offset: 0.0\n", out);
    write_transform(out, "  T_i_b", pose_identity());
    write_imu(out, false, c);
    write_topic(out, c->topic[VINSD_IMU]);
  }
  write_body(out, c->rig.T_imu_body);
}

void vinsd_calibration_write_sensor(FILE *out, const vinsd_calibration *c, int sensor) {
  bool imu = sensor == VINSD_IMU;
  double m[16];
  store_matrix(m, imu ? pose_identity() : c->rig.camera[sensor].T_imu_cam);
  fprintf(out, "sensor_type: %s\nT_BS:\n  cols: 4\n  rows: 4\n", imu ? "imu" : "camera");
  write_list(out, "  data: ", m, 16);
  if (imu) {
    write_imu(out, true, c);
    write_body(out, c->rig.T_imu_body);
  } else {
    write_lens(out, true, &c->rig.camera[sensor].lens);
    if (c->rig.time_shift_ns) write_time_shift(out, true, c->rig.time_shift_ns);
  }
}
