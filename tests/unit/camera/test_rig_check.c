#include "clients/sim/sim.h"
#include "tests/unit/support/check.h"

static void assert_refused(const vins_rig *rig, const char *field, const char *value) {
  vins_error error;
  assert_int_equal(vins_rig_check(rig, &error), VINS_INVALID);
  assert_mentions(error.message, field);
  assert_mentions(error.message, value);
  assert_int_equal(vins_rig_check(rig, NULL), VINS_INVALID);
}

#define REFUSED(change, field, value)                                                              \
  do {                                                                                             \
    vins_rig rig = sim_rig(SIM_RIG_STANDARD);                                                      \
    change;                                                                                        \
    assert_refused(&rig, field, value);                                                            \
  } while (0)

TEST(sound_rigs_pass_with_any_sample_timing) {
  for (int kind = SIM_RIG_STANDARD; kind <= SIM_RIG_CAR; kind++)
    for (int timing = VINS_IMU_AUTO; timing <= VINS_IMU_AFTER; timing++) {
      vins_rig rig = sim_rig(kind);
      rig.imu.timing = timing;
      assert_int_equal(vins_rig_check(&rig, NULL), VINS_OK);
    }
}

TEST(bad_lenses_are_named) {
  REFUSED(rig = vins_rig_blank(), "cam0.width", "is 0");
  REFUSED(rig.camera[1].lens.height = 1 << 20, "cam1.height", "8192");
  REFUSED(rig.camera[0].lens.fx = 2.8, "cam0.fx", "2.8");
  REFUSED(rig.camera[0].lens.fy = NAN, "cam0.fy", "nan");
  REFUSED(rig.camera[1].lens.cx = 900, "cam1.cx", "900");
  REFUSED(rig.camera[1].lens.model = 9, "cam1.model", "9");
  REFUSED(rig.camera[0].lens.k[2] = INFINITY, "cam0.k[2]", "inf");
  REFUSED(rig.camera[0].lens.k[0] = -30, "cam0.k", "folds");
  REFUSED(rig.camera[0].lens.model = VINS_LENS_EXTENDED_UNIFIED, "cam0.k[0] (alpha)",
          "between 0 and 1");
  REFUSED((rig.camera[0].lens.model = VINS_LENS_EQUIDISTANT, rig.camera[0].lens.k[4] = 0.5),
          "cam0.k[4]", "fewer coefficients");
}

TEST(bad_poses_are_named) {
  REFUSED(rig.camera[1].T_imu_cam.p = rig.camera[0].T_imu_cam.p, "baseline", "is 0 m");
  REFUSED(rig.camera[1].T_imu_cam.p = v3_add(rig.camera[0].T_imu_cam.p, v3(0, 110, 0)),
          "millimetres", "110 m");
  REFUSED(rig.camera[1].T_imu_cam.q = ((vins_quat){0, 0, 0, 2}), "cam1.T_imu_cam", "norm 2");
  REFUSED(rig.camera[0].T_imu_cam.p.y = NAN, "cam0.T_imu_cam", "not finite");
  REFUSED(rig.T_imu_body.p.x = 350, "T_imu_body", "350");
}

TEST(bad_imu_figures_are_named) {
  REFUSED(rig.imu.gyro_noise = 0, "imu.gyro_noise", "is 0");
  REFUSED(rig.imu.accel_noise = -1, "imu.accel_noise", "is -1");
  REFUSED(rig.imu.gyro_walk = 0, "imu.gyro_walk", "is 0");
  REFUSED(rig.imu.accel_walk = NAN, "imu.accel_walk", "nan");
  REFUSED(rig.imu.gravity = 1, "imu.gravity", "9.81");
  REFUSED(rig.imu.timing = 7, "imu.timing", "7");
  REFUSED(rig.time_shift_ns = INT64_MIN, "time_shift_ns", "-9.2");
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(sound_rigs_pass_with_any_sample_timing),
                                     cmocka_unit_test(bad_lenses_are_named),
                                     cmocka_unit_test(bad_poses_are_named),
                                     cmocka_unit_test(bad_imu_figures_are_named)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
