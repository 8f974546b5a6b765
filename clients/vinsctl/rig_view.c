#include "clients/vinsctl/rig_view.h"

#include "clients/vinsctl/json.h"
#include "clients/vinsctl/poses.h"
#include "clients/vinsctl/terminal.h"
#include "estimator/camera/lens.h"
#include "estimator/math/pose.h"

#define DEGREES (180 / M_PI)

static const struct {
  const char *name;
  int coefficients;
} LENSES[] = {{"radtan", 8},
              {"equidistant", 4},
              {"double_sphere", 2},
              {"unified", 5},
              {"extended_unified", 2}}; /* by vins_lens_model */

vinsd_calibration cli_calibration_of(const vins_rig *rig) {
  vinsd_calibration calibration = vinsd_calibration_blank();
  calibration.rig = *rig;
  for (int sensor = 0; sensor < VINSD_SENSORS; sensor++) calibration.has[sensor] = true;
  return calibration;
}

/* From the axis to the image's edge, or to where the lens's own field ends before it. */
static double half_field(const vins_lens *lens, vins_vec2 edge) {
  vins_vec2 centre = v2(lens->cx, lens->cy);
  vins_vec3 bearing;
  for (int percent = 100; percent > 0; percent--)
    if (vins_lens_unproject(&bearing, lens,
                            v2_add(centre, v2_scale(v2_sub(edge, centre), percent / 100.0))))
      return v3_angle(bearing, v3(0, 0, 1)) * DEGREES;
  return 0;
}

static vins_vec2 field_of_view(const vins_lens *l) {
  return v2(half_field(l, v2(-0.5, l->cy)) + half_field(l, v2(l->width - 0.5, l->cy)),
            half_field(l, v2(l->cx, -0.5)) + half_field(l, v2(l->cx, l->height - 0.5)));
}

/* The signed axis nearest to a direction, as an index into +x -x +y -y +z -z. */
static int nearest_axis(vins_vec3 direction, double *off_deg) {
  double v[3];
  v3_store(v, v3_unit(direction));
  int axis = fabs(v[1]) > fabs(v[0]);
  if (fabs(v[2]) > fabs(v[axis])) axis = 2;
  if (off_deg) *off_deg = acos(fmin(fabs(v[axis]), 1)) * DEGREES;
  return 2 * axis + (v[axis] < 0);
}

static const char *axis_name(vins_quat q, vins_vec3 direction, double *off_deg) {
  static const char *const names[] = {"+x", "-x", "+y", "-y", "+z", "-z"};
  return names[nearest_axis(quat_rotate(q, direction), off_deg)];
}

static vins_pose T_cam0_cam1(const vins_rig *rig) {
  return pose_between(rig->camera[0].T_imu_cam, rig->camera[1].T_imu_cam);
}

static const char *side_of_cam1(const vins_rig *rig) {
  static const char *const sides[] = {"right", "left", "below", "above", "ahead", "behind"};
  vins_vec3 p = T_cam0_cam1(rig).p;
  return v3_norm(p) > 0 ? sides[nearest_axis(p, NULL)] : "coincident";
}

static int coefficient_count(const vins_lens *lens) {
  int count = LENSES[lens->model].coefficients;
  while (lens->model == VINS_LENS_RADTAN && count > 4 && lens->k[count - 1] == 0) count--;
  return count;
}

static void write_topic(FILE *out, const char *topic) {
  if (*topic) fputs("        topic ", out), cli_write_plain(out, topic), fputc('\n', out);
}

static void write_camera(FILE *out, int index, const vins_camera *camera) {
  const vins_lens *l = &camera->lens;
  vins_pose T = camera->T_imu_cam;
  vins_vec2 field = field_of_view(l);
  fprintf(out, "cam%d    %dx%d, field of view %.1f x %.1f degrees\n", index, l->width, l->height,
          field.x, field.y);
  fprintf(out, "        focal length %.2f %.2f, principal point %.2f %.2f\n        %s", l->fx,
          l->fy, l->cx, l->cy, LENSES[l->model].name);
  for (int i = 0; i < coefficient_count(l); i++) fprintf(out, " %.6g", l->k[i]);
  double off_deg;
  const char *faces = axis_name(T.q, v3(0, 0, 1), &off_deg);
  fprintf(out, "\n        faces the IMU's %s (%.1f degrees off), with the image's top toward %s\n",
          faces, off_deg, axis_name(T.q, v3(0, -1, 0), NULL));
  fprintf(out, "        at %.4f %.4f %.4f m in the IMU's frame\n", T.p.x, T.p.y, T.p.z);
}

static void write_imu(FILE *out, const vinsd_calibration *c) {
  const vins_imu_spec *imu = &c->rig.imu;
  fprintf(out, "imu     gyro noise %.4g rad/s/sqrt(Hz), walk %.4g rad/s^2/sqrt(Hz)\n",
          imu->gyro_noise, imu->gyro_walk);
  fprintf(out, "        accel noise %.4g m/s^2/sqrt(Hz), walk %.4g m/s^3/sqrt(Hz)\n",
          imu->accel_noise, imu->accel_walk);
  fprintf(out, "        gravity %g m/s^2, sample timing %s", imu->gravity,
          vinsd_timing_name(imu->timing));
  if (c->imu_hz > 0) fprintf(out, ", %g Hz", c->imu_hz);
  fputc('\n', out);
  write_topic(out, c->topic[VINSD_IMU]);
}

void cli_write_rig(FILE *out, const vinsd_calibration *c) {
  const vins_rig *rig = &c->rig;
  for (int i = 0; i < 2; i++)
    if (c->has[i]) write_camera(out, i, &rig->camera[i]), write_topic(out, c->topic[i]);
  if (c->has[VINSD_CAM0] && c->has[VINSD_CAM1])
    fprintf(out,
            "stereo  baseline %.4f m; seen from behind cam0, cam1 is %s; turned %.2f degrees\n",
            v3_norm(T_cam0_cam1(rig).p), side_of_cam1(rig),
            quat_angle(quat_identity(), T_cam0_cam1(rig).q) * DEGREES);
  if (c->has[VINSD_CAM0])
    fprintf(out, "time    t_imu = t_camera %c %.3f ms\n", rig->time_shift_ns < 0 ? '-' : '+',
            fabs(1e-6 * (double)rig->time_shift_ns));
  if (c->has[VINSD_IMU]) write_imu(out, c);
  vins_vec3 p = rig->T_imu_body.p, turn = cli_euler_degrees(rig->T_imu_body.q);
  if (v3_norm(p) + v3_norm(turn) > 0)
    fprintf(out,
            "body    at %.4f %.4f %.4f m in the IMU's frame; roll %.1f, pitch %.1f, yaw %.1f\n",
            p.x, p.y, p.z, turn.x, turn.y, turn.z);
}

static json_t *json_camera(const vins_camera *camera, const char *topic) {
  vins_vec2 field = field_of_view(&camera->lens);
  return json_pack(
      "{s[oo] ss so}", "field_of_view_deg", cli_json_real(field.x), cli_json_real(field.y), "faces",
      axis_name(camera->T_imu_cam.q, v3(0, 0, 1), NULL), "topic", cli_json_text(topic));
}

json_t *cli_json_calibration(const vinsd_calibration *c) {
  const vins_rig *rig = &c->rig;
  json_t *out = json_pack("{so sf}", "rig", cli_json_rig(rig), "time_shift_s",
                          vins_seconds(rig->time_shift_ns));
  for (int i = 0; i < 2; i++)
    if (c->has[i])
      json_object_set_new(out, i ? "cam1" : "cam0", json_camera(&rig->camera[i], c->topic[i]));
  if (c->has[VINSD_IMU])
    json_object_set_new(out, "imu", json_pack("{so}", "topic", cli_json_text(c->topic[VINSD_IMU])));
  if (!c->has[VINSD_CAM0] || !c->has[VINSD_CAM1]) return out;
  json_object_set_new(out, "baseline_m", cli_json_real(v3_norm(T_cam0_cam1(rig).p)));
  json_object_set_new(out, "cam1_side", json_string(side_of_cam1(rig)));
  return out;
}
