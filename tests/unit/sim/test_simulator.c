#include "clients/sim/sim.h"
#include "estimator/camera/lens.h"
#include "tests/unit/support/check.h"

#include <stdlib.h>
#include <string.h>

static sim_config perfect(sim_path path, double duration) {
  sim_config config = sim_config_default(path);
  config.duration = duration;
  config.imu_noise = config.gyro_bias = config.accel_bias = 0;
  config.track_noise = config.image_noise = 0;
  return config;
}

static sim_robot *make(sim_config config, vins_rig rig) {
  sim_robot *sim = sim_new(&config, &rig, NULL);
  assert_non_null(sim);
  return sim;
}

static vins_pose camera_pose(const sim_robot *sim, const vins_rig *rig, size_t frame, int camera) {
  return pose_mul(sim_truth(sim, sim_frame_time(sim, frame)).T_world_imu,
                  rig->camera[camera].T_imu_cam);
}

/* Dead reckoning, with each interval's rates taken as `timing` says. */
static double dead_reckoning_error(const sim_robot *sim, vins_imu_timing timing) {
  double share = timing == VINS_IMU_INSTANT ? 0.5 : timing == VINS_IMU_BEFORE;
  vins_state s = sim_truth(sim, sim_imu(sim, 0).t_ns);
  for (size_t i = 1; i < sim_imu_count(sim); i++) {
    vins_imu_sample a = sim_imu(sim, i - 1), b = sim_imu(sim, i);
    double dt = vins_seconds(b.t_ns - a.t_ns);
    vins_quat half = quat_exp(v3_scale(v3_lerp(a.gyro, b.gyro, share), dt / 2));
    vins_quat middle = quat_mul(s.T_world_imu.q, half);
    vins_vec3 accel = v3_sub(quat_rotate(middle, v3_lerp(a.accel, b.accel, share)), v3(0, 0, 9.81));
    s.T_world_imu.p = v3_add_scaled(s.T_world_imu.p, v3_add_scaled(s.velocity, accel, dt / 2), dt);
    s.velocity = v3_add_scaled(s.velocity, accel, dt);
    s.T_world_imu.q = quat_mul(middle, half);
    s.t_ns = b.t_ns;
  }
  return v3_distance(s.T_world_imu.p, sim_truth(sim, s.t_ns).T_world_imu.p);
}

TEST(the_imu_integrates_to_the_truth_on_every_path) {
  for (sim_path path = SIM_PATH_LOOP; path <= SIM_PATH_BUILDING; path++) {
    sim_config config = perfect(path, 4);
    config.imu_rate = 2000;
    config.shock = 1, config.shock_at = 3.7;
    sim_robot *sim = make(config, sim_rig(SIM_RIG_SMALL));
    assert_below(dead_reckoning_error(sim, VINS_IMU_INSTANT), 5e-4);
    sim_free(sim);
  }
}

TEST(samples_fit_their_own_timing_best) {
  for (vins_imu_timing made = VINS_IMU_INSTANT; made <= VINS_IMU_AFTER; made++) {
    vins_rig rig = sim_rig(SIM_RIG_SMALL);
    rig.imu.timing = made;
    sim_robot *sim = make(perfect(SIM_PATH_FLIGHT, 2), rig);
    for (vins_imu_timing read = VINS_IMU_INSTANT; read <= VINS_IMU_AFTER; read++)
      if (read != made)
        assert_below(5 * dead_reckoning_error(sim, made), dead_reckoning_error(sim, read));
    sim_free(sim);
  }
}

TEST(noise_and_bias_walk_have_the_stated_densities) {
  vins_rig rig = sim_rig(SIM_RIG_SMALL);
  sim_config config = sim_config_default(SIM_PATH_REST);
  config.duration = 400, config.imu_rate = 50;
  sim_robot *sim = make(config, rig);
  double white = 0, walk = 0, count = (double)sim_imu_count(sim);
  for (size_t i = 0; i < sim_imu_count(sim); i++) {
    vins_imu_sample sample = sim_imu(sim, i);
    white += vins_square(v3_distance(sample.gyro, sim_truth(sim, sample.t_ns).gyro_bias));
  }
  for (size_t i = 0; i < 399; i++)
    walk += vins_square(v3_distance(sim_truth(sim, sim_frame_time(sim, 20 * i)).accel_bias,
                                    sim_truth(sim, sim_frame_time(sim, 20 * i + 20)).accel_bias));
  assert_near(sqrt(white / (3 * count) / 50) / rig.imu.gyro_noise, 1, 0.02);
  assert_near(sqrt(walk / (3 * 399)) / rig.imu.accel_walk, 1, 0.08);
  sim_free(sim);
}

TEST(a_seed_changes_only_its_own_source) {
  sim_config config = sim_config_default(SIM_PATH_LOOP);
  sim_robot *a = make(config, sim_rig(SIM_RIG_SMALL));
  config.imu_seed = 7;
  sim_robot *b = make(config, sim_rig(SIM_RIG_SMALL));
  size_t count;
  int64_t t_ns = sim_imu(a, 99).t_ns;
  assert_between(v3_distance(sim_imu(a, 99).accel, sim_imu(b, 99).accel), 1e-4, 1);
  assert_vec3_near(sim_truth(a, t_ns).accel_bias, sim_truth(b, t_ns).accel_bias, 0);
  assert_near(sim_tracks(a, 0, &count)[5].pixel[0].x - sim_tracks(b, 0, &count)[5].pixel[0].x, 0,
              0);
  sim_free(a), sim_free(b);
}

TEST(a_shock_clips_and_a_stop_stands_still) {
  sim_config config = perfect(SIM_PATH_LOOP, 12);
  config.shock = 2, config.shock_at = 1, config.accel_range = 40;
  config.stop_at = 4, config.stop_for = 5;
  sim_robot *sim = make(config, sim_rig(SIM_RIG_SMALL));
  double peak = 0;
  for (size_t i = 0; i < sim_imu_count(sim); i++) peak = vins_max(peak, sim_imu(sim, i).accel.z);
  assert_near(peak, 40, 0);
  assert_pose_near(sim_truth(sim, sim_frame_time(sim, 80)).T_world_imu,
                   sim_truth(sim, sim_frame_time(sim, 180)).T_world_imu, 1e-6, 1e-6);
  assert_between(v3_norm(sim_truth(sim, sim_frame_time(sim, 230)).velocity), 0.3, 2);
  sim_free(sim);
}

TEST(the_walk_is_230_m_clear_of_walls_and_ends_at_its_start) {
  vins_rig rig = sim_rig(SIM_RIG_FISHEYE);
  sim_robot *sim = make(perfect(SIM_PATH_BUILDING, 0), rig);
  size_t last = sim_frame_count(sim) - 1;
  double length = 0;
  for (size_t i = 0; i < last; i++) {
    vins_vec3 here = camera_pose(sim, &rig, i, 0).p, wall;
    length += v3_distance(sim_truth(sim, sim_frame_time(sim, i)).T_world_imu.p,
                          sim_truth(sim, sim_frame_time(sim, i + 1)).T_world_imu.p);
    for (int x = 15; x < 512; x += 60) {
      assert_true(sim_scene_point(&wall, sim, i, 0, v2(x, 256)));
      assert_between(v3_distance(wall, here), 0.4, 80);
    }
  }
  assert_near(length, 230, 1);
  assert_pose_near(camera_pose(sim, &rig, 0, 0), camera_pose(sim, &rig, last, 0), 1e-6, 1e-6);
  sim_free(sim);
}

TEST(a_spline_meets_its_waypoints_on_their_clock) {
  vins_state waypoints[8];
  vins_random random = {3};
  for (int i = 0; i < COUNT(waypoints); i++)
    waypoints[i] =
        (vins_state){.t_ns = (50 + i) * 1000000000LL, .T_world_imu = random_pose(&random, 1, 0.4)};
  sim_config config = perfect(SIM_PATH_LOOP, 0);
  config.waypoints = waypoints, config.waypoint_count = 8, config.imu_rate = 1000;
  vins_rig rig = sim_rig(SIM_RIG_SMALL);
  sim_robot *sim = make(config, rig);
  for (int i = 0; i < COUNT(waypoints); i++)
    assert_pose_near(sim_truth(sim, waypoints[i].t_ns).T_world_imu, waypoints[i].T_world_imu, 1e-8,
                     1e-7);
  assert_below(dead_reckoning_error(sim, VINS_IMU_INSTANT), 1e-3);
  sim_free(sim);

  vins_error error;
  waypoints[3].t_ns = waypoints[2].t_ns;
  assert_null(sim_new(&config, &rig, &error));
  assert_mentions(error.message, "pose 4");
}

TEST(a_track_stays_on_one_point_of_the_scene) {
  vins_rig rig = sim_rig(SIM_RIG_FISHEYE_SMALL);
  sim_robot *sim = make(perfect(SIM_PATH_LOOP, 2), rig);
  vins_vec3 points[400], point;
  int sightings[400] = {0}, repeats = 0;
  for (size_t frame = 0, count; frame < 20; frame++) {
    const vins_track *tracks = sim_tracks(sim, frame, &count);
    assert_int_equal(count, 80);
    for (const vins_track *t = tracks; t < tracks + count; t++)
      for (int c = 0; c < 2 && t->seen[c]; c++) {
        assert_true(t->id < 400 && sim_scene_point(&point, sim, frame, c, t->pixel[c]));
        if (!sightings[t->id]++) points[t->id] = point;
        assert_vec3_near(point, points[t->id], 0.01);
        repeats += sightings[t->id] > 10;
      }
  }
  assert_between(repeats, 1500, 3200);
  sim_free(sim);
}

static double sample(vins_image image, vins_vec2 at) {
  const uint8_t *p = image.data + (int)at.y * image.stride + (int)at.x, *q = p + image.stride;
  double x = at.x - floor(at.x), y = at.y - floor(at.y);
  return (1 - y) * (p[0] + x * (p[1] - p[0])) + y * (q[0] + x * (q[1] - q[0]));
}

/* The mean difference between camera 0 in frame 0 and the same points in camera 1 in frame 2. */
static double mismatch(sim_robot *sim, const vins_rig *rig, vins_vec2 shift) {
  vins_image from = sim_image(sim, 0, 0), to = sim_image(sim, 2, 1);
  vins_pose T_cam_world = pose_inverse(camera_pose(sim, rig, 2, 1));
  double sum = 0, count = 0;
  for (int y = from.height / 4; y < from.height * 3 / 4; y += 2)
    for (int x = from.width / 4; x < from.width * 3 / 4; x += 2) {
      vins_vec3 point;
      vins_vec2 at;
      if (!sim_scene_point(&point, sim, 0, 0, v2(x, y)) ||
          !vins_lens_project(&at, NULL, &rig->camera[1].lens, pose_apply(T_cam_world, point)))
        continue;
      sum += fabs(sample(to, v2_add(at, shift)) - sample(from, v2(x, y)));
      count++;
    }
  return sum / count;
}

TEST(images_agree_with_the_geometry_to_a_fraction_of_a_pixel) {
  const vins_vec2 SHIFTS[] = {{0.15, 0}, {-0.15, 0}, {0, 0.15}, {0, -0.15}};
  for (sim_rig_kind kind = SIM_RIG_SMALL; kind <= SIM_RIG_FISHEYE_SMALL; kind += 2) {
    vins_rig rig = sim_rig(kind);
    sim_robot *sim = make(perfect(SIM_PATH_LOOP, 1), rig);
    double aligned = mismatch(sim, &rig, v2(0, 0));
    assert_below(aligned, 4);
    assert_between(mismatch(sim, &rig, v2(5, 0)), 12, 100);
    for (int i = 0; i < COUNT(SHIFTS); i++) assert_below(aligned, mismatch(sim, &rig, SHIFTS[i]));
    sim_free(sim);
  }
}

static double mean_grey(vins_image image) {
  double sum = 0;
  for (int i = 0; i < image.width * image.height; i++) sum += image.data[i];
  return sum / (image.width * image.height);
}

TEST(exposure_and_the_image_circle_are_as_configured) {
  sim_config config = perfect(SIM_PATH_REST, 1);
  config.exposure_step = 0.5, config.exposure_at = 0.5;
  vins_rig rig = sim_rig(SIM_RIG_FISHEYE_SMALL);
  rig.camera[0].lens.width = 321; /* not a whole number of tiles */
  sim_robot *sim = make(config, rig);
  double before = mean_grey(sim_image(sim, 9, 0));
  vins_image after = sim_image(sim, 10, 0);
  assert_near(mean_grey(after) / before, 0.5, 0.01);
  assert_int_equal(after.data[20 * 321 + 20], 0);
  assert_int_not_equal(after.data[160 * 321 + 5], 0); /* 93 degrees off the axis */
  sim_free(sim);
}

/* The share of pixels that differ between two renderings. */
static double changed_share(sim_robot *a, size_t frame_a, sim_robot *b, size_t frame_b) {
  vins_image x = sim_image(a, frame_a, 0), y = sim_image(b, frame_b, 0);
  double changed = 0;
  for (int i = 0; i < x.width * x.height; i++) changed += abs(x.data[i] - y.data[i]) > 1;
  return changed / (x.width * x.height);
}

TEST(boards_fill_their_share_of_the_view) {
  sim_config plain = perfect(SIM_PATH_LOOP, 2), moving = plain, fixed = plain;
  moving.moving_object = 0.33, fixed.robot_part = 0.2;
  vins_rig rig = sim_rig(SIM_RIG_CAR);
  sim_robot *a = make(plain, rig), *b = make(moving, rig), *c = make(fixed, rig);
  sim_robot *same = make(fixed, rig);
  assert_near(changed_share(a, 0, b, 0), 0.33, 0.03);
  assert_near(changed_share(a, 0, c, 0), 0.2, 0.02);
  assert_near(changed_share(c, 0, same, 30), 0.78, 0.03);
  assert_near(changed_share(c, 30, same, 30), 0, 0);
  sim_free(a), sim_free(b), sim_free(c), sim_free(same);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_imu_integrates_to_the_truth_on_every_path),
      cmocka_unit_test(samples_fit_their_own_timing_best),
      cmocka_unit_test(noise_and_bias_walk_have_the_stated_densities),
      cmocka_unit_test(a_seed_changes_only_its_own_source),
      cmocka_unit_test(a_shock_clips_and_a_stop_stands_still),
      cmocka_unit_test(the_walk_is_230_m_clear_of_walls_and_ends_at_its_start),
      cmocka_unit_test(a_spline_meets_its_waypoints_on_their_clock),
      cmocka_unit_test(a_track_stays_on_one_point_of_the_scene),
      cmocka_unit_test(images_agree_with_the_geometry_to_a_fraction_of_a_pixel),
      cmocka_unit_test(exposure_and_the_image_circle_are_as_configured),
      cmocka_unit_test(boards_fill_their_share_of_the_view),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
