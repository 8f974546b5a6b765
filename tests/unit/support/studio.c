#include "tests/unit/support/studio.h"

studio studio_open(vins_rig rig, const sim_config *config) {
  sim_config loop = sim_config_default(SIM_PATH_LOOP);
  studio s = {.settings = vins_settings_default(), .rig = rig};
  s.sim = sim_new(config ? config : &loop, &rig, NULL);
  s.frame = vins_frame_new(&rig, &s.settings);
  s.builder = vins_keyframe_builder_new(&rig, &s.settings);
  assert_true(s.sim && s.frame && s.builder);
  return s;
}

void studio_close(studio *s) {
  vins_keyframe_builder_free(s->builder);
  vins_frame_free(s->frame);
  sim_free(s->sim);
}

vins_pose studio_shoot(studio *s, size_t index) {
  int64_t t_ns = sim_frame_time(s->sim, index);
  vins_frame_reset(s->frame, t_ns);
  for (int camera = 0; camera < 2; camera++)
    assert_int_equal(vins_frame_set_image(s->frame, camera, sim_image(s->sim, index, camera), NULL),
                     VINS_OK);
  s->index = index;
  return s->T_world_imu = sim_truth(s->sim, t_ns).T_world_imu;
}

vins_keyframe *studio_keyframe(studio *s) {
  vins_keyframe *keyframe = vins_keyframe_build(s->builder, &s->rig, s->frame);
  assert_non_null(keyframe);
  return keyframe;
}

vins_features *studio_features(studio *s, const vins_keyframe *keyframe) {
  vins_tile_source source = vins_keyframe_builder_source(s->builder, &s->rig, s->frame);
  vins_vec3 up = quat_unrotate(s->T_world_imu.q, v3(0, 0, 1));
  vins_features *features = vins_features_find(&source, &keyframe->view, up, vins_cpu_best());
  assert_non_null(features);
  return features;
}
