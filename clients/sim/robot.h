/* What the simulator's parts share. Times without a unit are seconds from the first frame. */
#ifndef CLIENTS_SIM_ROBOT_H
#define CLIENTS_SIM_ROBOT_H

#include "clients/sim/scene.h"
#include "clients/sim/spline.h"

#define SIM_MARGIN_S 0.1

typedef struct {
  vins_vec3 gyro, accel;
} sim_imu_pair;

typedef struct sim_renderer sim_renderer;

struct sim_robot {
  sim_config config;
  vins_rig rig;
  int64_t epoch_ns; /* the time of the first frame */
  sim_spline spline;
  sim_scene scene;

  sim_imu_pair *biases; /* the random walk, at even steps */
  size_t bias_count;

  vins_track *tracks;
  vins_vec3 *landmarks; /* one for each track */
  size_t track_count;
  uint64_t next_id;

  sim_renderer *renderer; /* made for the first image */
};

static inline double sim_frame_seconds(const sim_robot *sim, size_t frame) {
  return vins_seconds(sim_frame_time(sim, frame) - sim->epoch_ns);
}

sim_motion sim_motion_at(const sim_robot *sim, double t);
vins_pose sim_camera_pose(const sim_robot *sim, size_t frame, int camera);

/* Whether a direction in a camera's frame falls inside the image circle. */
bool sim_in_field(const sim_robot *sim, vins_vec3 direction);

/* Fills `biases`. Returns false without memory. */
bool sim_walk_biases(sim_robot *sim);
sim_imu_pair sim_bias_at(const sim_robot *sim, double t);

void sim_renderer_free(sim_renderer *renderer);

#endif
