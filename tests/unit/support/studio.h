/* A simulated rig in the room, with a frame and a keyframe builder to go with it. */
#ifndef TESTS_STUDIO_H
#define TESTS_STUDIO_H

#include "clients/sim/sim.h"
#include "estimator/map/features.h"
#include "tests/unit/support/check.h"

typedef struct {
  vins_settings settings;
  vins_rig rig;
  sim_robot *sim;
  vins_frame *frame;
  vins_keyframe_builder *builder;
  size_t index; /* of the frame last shot */
  vins_pose T_world_imu;
} studio;

/* `config` may be NULL, for the loop. */
studio studio_open(vins_rig rig, const sim_config *config);
void studio_close(studio *s);

/* Fills the frame, and returns its true pose. */
vins_pose studio_shoot(studio *s, size_t index);

/* Both are of the frame last shot; the second needs the first's result. */
vins_keyframe *studio_keyframe(studio *s);
vins_features *studio_features(studio *s, const vins_keyframe *keyframe);

#endif
