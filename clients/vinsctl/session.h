/* The options that replay, run and simulate share, and what they mean. */
#ifndef VINSCTL_SESSION_H
#define VINSCTL_SESSION_H

#include "clients/recording/recording.h"
#include "clients/vinsctl/cli.h"

enum { CLI_SETTINGS = 128, CLI_CALIBRATIONS = 16 };

typedef enum { CLI_AUTO, CLI_RAW, CLI_JPEG, CLI_PNG, CLI_ORIGINAL } cli_encoding;

/* --map, --estimates, --imu-model, --init, --calib, --set, --localise-only and --encoding. */
extern const cli_option cli_session_options[];

/* Topics, masks, --start and --duration. */
extern const cli_option cli_recording_options[];

/* It points into itself and into the arguments: do not copy it. */
typedef struct {
  const char *robot, *map;
  double speed; /* 0 for lossless and unpaced */
  double start_s, duration_s;
  unsigned estimates;
  bool init_truth, localise_only;
  cli_encoding encoding;
  const char *settings[CLI_SETTINGS]; /* all but the rig's */
  size_t setting_count;
  vinsd_recording_options recording; /* its `settings` are the rig's */
  vinsd_notices notices;             /* each is printed as it is kept */

  const char *rig_settings[CLI_SETTINGS], *calibration_files[CLI_CALIBRATIONS];
  char imu_model[32];
} cli_session;

/* Reads whichever of those options, and of --robot and --speed, the command has.
 * Returns CLI_OK, or CLI_USAGE having said why. */
int cli_session_parse(cli_session *session, const cli_args *args);

/* Whether "KEY=VALUE" has one of the estimator's keys. */
bool cli_is_estimator_setting(const char *setting);

#endif
