/* A simulated robot: a smooth path through a textured scene, and what a rig senses along it.
 * A run is a pure function of its configuration. docs/simulator.md describes the models. */
#ifndef CLIENTS_SIM_SIM_H
#define CLIENTS_SIM_SIM_H

#include "estimator/core/option.h"

#include <vins/rig.h>

typedef enum {
  SIM_PATH_LOOP,     /* laps of a furnished room, 16 s each, starting in motion */
  SIM_PATH_REST,     /* standing still in that room */
  SIM_PATH_LAUNCH,   /* 2 s at rest, then the loop */
  SIM_PATH_SPIN,     /* turning on the spot in that room */
  SIM_PATH_CAR,      /* straight down a street at 10 m/s */
  SIM_PATH_FLIGHT,   /* an agile multirotor in a hall, at about 6 m/s */
  SIM_PATH_BUILDING, /* a 230 m walk through look-alike rooms that ends at its start */
} sim_path;
#define SIM_PATH_NAMES "loop|rest|launch|spin|car|flight|building"

typedef enum {
  SIM_RIG_STANDARD,      /* 752x480, radial-tangential, 11 cm baseline */
  SIM_RIG_SMALL,         /* the same at 376x240 */
  SIM_RIG_FISHEYE,       /* 512x512, equidistant, 190 degrees in a black surround */
  SIM_RIG_FISHEYE_SMALL, /* the same at 320x320 */
  SIM_RIG_CAR,           /* 640x240, 54 cm baseline */
} sim_rig_kind;
#define SIM_RIG_NAMES "standard|small|fisheye|fisheye-small|car"

/* The fields are listed, with their units and defaults, in settings.def. */
typedef struct {
  sim_path path;
  const vins_state *waypoints; /* stamps and poses of the IMU to follow, in place of `path` */
  size_t waypoint_count;
#define INT(name, ...) int name;
#define REAL(name, ...) double name;
#include "clients/sim/settings.def"
} sim_config;

typedef struct sim_robot sim_robot;

vins_rig sim_rig(sim_rig_kind kind);
sim_config sim_config_default(sim_path path);
const vins_option *sim_config_options(size_t *count);

/* The rig's noise figures, gravity and sample timing are simulated as given. On a built-in path it
 * is mounted with camera 0 looking ahead. Copies its arguments. Returns NULL on failure. */
sim_robot *sim_new(const sim_config *config, const vins_rig *rig, vins_error *error);
void sim_free(sim_robot *sim);

/* The configuration in force: the duration and every seed are filled in. */
const sim_config *sim_configuration(const sim_robot *sim);

/* The true state, biases included, at any time from the first IMU sample to the last. */
vins_state sim_truth(const sim_robot *sim, int64_t t_ns);

/* Samples may be read in any order. They reach 0.1 s past the frames at both ends. */
size_t sim_imu_count(const sim_robot *sim);
vins_imu_sample sim_imu(const sim_robot *sim, size_t index);

/* A frame's time on the IMU's clock. The cameras stamp it `rig.time_shift_ns` earlier. */
size_t sim_frame_count(const sim_robot *sim);
int64_t sim_frame_time(const sim_robot *sim, size_t frame);

/* Renders any frame. The image is valid until the same camera's next; it has no data if memory
 * ran out. */
vins_image sim_image(sim_robot *sim, size_t frame, int camera);

/* Follows landmarks from the frame last asked for into this one. Valid until the next call. */
const vins_track *sim_tracks(sim_robot *sim, size_t frame, size_t *count);

/* The point of the fixed scene that a pixel sees, in the world. False for the sky. */
bool sim_scene_point(vins_vec3 *point, const sim_robot *sim, size_t frame, int camera,
                     vins_vec2 pixel);

#endif
