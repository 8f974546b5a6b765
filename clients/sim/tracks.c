/* Feature tracks: points of the scene, followed until camera 0 loses sight of them. */
#include "clients/sim/noise.h"
#include "clients/sim/robot.h"
#include "estimator/camera/lens.h"

static const double BORDER_PX = 4, OUTLIER_PX = 20;

static bool observe(vins_vec2 *pixel, const sim_robot *sim, int camera, vins_pose T_world_cam,
                    vins_vec3 landmark) {
  const vins_lens *lens = &sim->rig.camera[camera].lens;
  vins_vec3 ray = v3_sub(landmark, T_world_cam.p), in_camera = quat_unrotate(T_world_cam.q, ray);
  return sim_in_field(sim, in_camera) && vins_lens_project(pixel, NULL, lens, in_camera) &&
         vins_lens_contains(lens, *pixel, BORDER_PX) &&
         sim_scene_cast(&sim->scene, T_world_cam.p, ray).distance > 0.999;
}

/* Appends the landmark's track if camera 0 sees it. */
static void keep_if_seen(sim_robot *sim, const vins_pose T_world_cam[2], vins_vec3 landmark,
                         uint64_t id) {
  vins_track track = {.id = id};
  for (int c = 0; c < 2; c++) {
    track.seen[c] = observe(&track.pixel[c], sim, c, T_world_cam[c], landmark);
    if (!track.seen[c]) track.pixel[c] = v2(0, 0);
  }
  if (!track.seen[0]) return;
  sim->landmarks[sim->track_count] = landmark;
  sim->tracks[sim->track_count++] = track;
}

static void replenish(sim_robot *sim, size_t frame, const vins_pose T_world_cam[2]) {
  const vins_lens *lens = &sim->rig.camera[0].lens;
  vins_random random = sim_stream((uint64_t)sim->config.landmark_seed, frame);
  size_t wanted = (size_t)sim->config.tracks;
  for (size_t tries = 0; sim->track_count < wanted && tries < 10 * wanted; tries++) {
    double u = vins_random_uniform(&random, 0, lens->width - 1);
    double v = vins_random_uniform(&random, 0, lens->height - 1);
    vins_vec3 landmark;
    if (sim_scene_point(&landmark, sim, frame, 0, v2(u, v)))
      keep_if_seen(sim, T_world_cam, landmark, ++sim->next_id);
  }
}

static void add_noise(sim_robot *sim, size_t frame) {
  vins_random random = sim_stream((uint64_t)sim->config.pixel_seed, frame);
  for (size_t i = 0; i < sim->track_count; i++)
    for (int c = 0; c < 2; c++) {
      if (!sim->tracks[i].seen[c]) continue;
      bool outlier = vins_random_uniform(&random, 0, 1) < sim->config.track_outliers;
      double sigma = outlier ? OUTLIER_PX : sim->config.track_noise;
      sim->tracks[i].pixel[c].x += vins_random_normal(&random, sigma);
      sim->tracks[i].pixel[c].y += vins_random_normal(&random, sigma);
    }
}

const vins_track *sim_tracks(sim_robot *sim, size_t frame, size_t *count) {
  vins_pose T_world_cam[2] = {sim_camera_pose(sim, frame, 0), sim_camera_pose(sim, frame, 1)};
  size_t before = sim->track_count;
  sim->track_count = 0;
  for (size_t i = 0; i < before; i++)
    keep_if_seen(sim, T_world_cam, sim->landmarks[i], sim->tracks[i].id);
  replenish(sim, frame, T_world_cam);
  add_noise(sim, frame);
  *count = sim->track_count;
  return sim->tracks;
}
