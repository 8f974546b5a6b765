/* The built-in rigs and the table of settings. */
#include "clients/sim/sim.h"

#include "clients/sim/path.h"

static const vins_option OPTIONS[] = {
#define OPTION(name, type, low, high, help)                                                        \
  {#name, type, offsetof(sim_config, name), low, high, NULL, help},
#define INT(name, value, low, high, help) OPTION(name, VINS_OPTION_INT, low, high, help)
#define REAL(name, value, low, high, help) OPTION(name, VINS_OPTION_REAL, low, high, help)
#include "clients/sim/settings.def"
};

const vins_option *sim_config_options(size_t *count) {
  *count = sizeof OPTIONS / sizeof *OPTIONS;
  return OPTIONS;
}

sim_config sim_config_default(sim_path path) {
  return (sim_config){
      .path = path,
#define INT(name, value, ...) .name = (value),
#define REAL INT
#include "clients/sim/settings.def"
  };
}

static vins_lens lens_of(sim_rig_kind kind) {
  static const vins_lens LENSES[] = {
      [SIM_RIG_STANDARD] = {VINS_LENS_RADTAN, 752, 480, 460, 459, 372, 244, {-0.27, 0.07, 2e-4}},
      [SIM_RIG_SMALL] = {VINS_LENS_RADTAN, 376, 240, 230, 229.5, 186, 122, {-0.27, 0.07, 2e-4}},
      [SIM_RIG_FISHEYE] = {VINS_LENS_EQUIDISTANT, 512, 512, 152, 152, 255, 256, {4e-3, -1e-3}},
      [SIM_RIG_FISHEYE_SMALL] = {VINS_LENS_EQUIDISTANT, 320, 320, 95, 95, 159, 160, {4e-3, -1e-3}},
      [SIM_RIG_CAR] = {VINS_LENS_RADTAN, 640, 240, 380, 380, 318, 118, {0}},
  };
  return LENSES[kind];
}

/* The IMU is x forward, z up. No two parts are quite aligned, so that a slip of frames shows. */
vins_rig sim_rig(sim_rig_kind kind) {
  double baseline = kind == SIM_RIG_CAR ? 0.54 : 0.11;
  vins_rig rig = {.T_imu_body = pose_identity()};
  rig.imu = (vins_imu_spec){1.7e-4, 2e-3, 2e-5, 3e-3, 9.81, VINS_IMU_INSTANT};
  rig.camera[0].T_imu_cam = (vins_pose){
      quat_mul(quat_exp(v3(0.010, -0.020, 0.015)), sim_camera_ahead()), v3(0.03, 0.06, 0.01)};
  vins_pose T_left_right = {quat_exp(v3(0.004, -0.003, 0.002)), v3(baseline, 0.0005, -0.001)};
  rig.camera[1].T_imu_cam = pose_mul(rig.camera[0].T_imu_cam, T_left_right);
  rig.camera[0].lens = rig.camera[1].lens = lens_of(kind);
  rig.camera[1].lens.fx *= 0.997;
  rig.camera[1].lens.fy *= 0.997;
  rig.camera[1].lens.cx += 1.5;
  rig.camera[1].lens.cy -= 1;
  return rig;
}
