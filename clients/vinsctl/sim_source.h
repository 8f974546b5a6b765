/* The simulator as a recording. */
#ifndef VINSCTL_SIM_SOURCE_H
#define VINSCTL_SIM_SOURCE_H

#include "clients/recording/source.h"
#include "clients/sim/sim.h"

typedef enum { CLI_FRAMES_RAW, CLI_FRAMES_PNG, CLI_FRAMES_JPEG, CLI_FRAMES_TRACKS } cli_frames;
#define CLI_FRAMES_NAMES "raw|png|jpeg|tracks"

/* Borrows `sim`, which was made with `rig`. Its truth holds the state at each frame and at about
 * 100 Hz in between. Returns NULL without memory. */
vinsd_source *cli_sim_source_new(sim_robot *sim, const vins_rig *rig, cli_frames frames);

#endif
