/* How the cameras turn, from one camera's tracks alone: no IMU, extrinsics or stereo enter. */
#ifndef VINS_DIAGNOSE_TURN_H
#define VINS_DIAGNOSE_TURN_H

#include <vins/rig.h>

enum { VINS_TURN_POINTS = 80 };

typedef struct {
  int64_t from_ns, to_ns;
  int camera;
  vins_vec3 rotation; /* the rotation vector, in that camera's frame */
  double doubt;       /* rad: rotations this far from it explain the tracks nearly as well */
} vins_turn;

/* The tracks at the start of the turn being measured. Zero it to start. */
typedef struct {
  int64_t t_ns;
  int camera, count;
  uint64_t id[VINS_TURN_POINTS];
  vins_vec2 pixel[VINS_TURN_POINTS];
} vins_turn_meter;

/* Returns true, a few times a second, with the turn that ends at this frame. */
bool vins_turn_meter_step(vins_turn *turn, vins_turn_meter *meter, const vins_rig *rig,
                          int64_t t_ns, const vins_track *tracks, size_t count);

#endif
