/* What `vinsctl run` leaves in its folder. */
#ifndef VINSCTL_RESULTS_H
#define VINSCTL_RESULTS_H

#include "clients/eval/eval.h"
#include "clients/recording/bytes.h"
#include "clients/vinsctl/stream.h"
#include "proto/wire.h"

enum { CLI_TRAJECTORIES = 5 };

/* Start from zero, with the first four fields set. */
typedef struct {
  const char *folder, *recording;
  const vinsd_source *source;
  cli_session *session;
  cli_streamed streamed;
  json_t *summary;
  vinsd_calibration calibration;                  /* as calibrated online */
  eval_trajectory trajectories[CLI_TRAJECTORIES]; /* of the first session, and of the IMU */
  vinsd_bytes states[CLI_TRAJECTORIES];
  size_t count, poses;
} cli_results;

/* Makes the folder, and removes what an earlier run left in it. */
vins_status cli_results_prepare(const cli_results *results, vins_error *error);

/* Fetches everything from the daemon, and writes the trajectories and the calibration. */
vins_status cli_results_collect(cli_results *results, vinsd_client *client, vins_error *error);

/* Completes the summary, and writes it and the report. */
vins_status cli_results_finish(cli_results *results, double daemon_cpu_s, vins_error *error);

void cli_results_release(cli_results *results);

/* The totals of a robot's sessions from `first` on, and the daemon's peak memory. */
json_t *cli_summarise_status(const pb_status *status, uint32_t first);

/* One page with nothing fetched from elsewhere. */
void cli_write_report(FILE *out, const cli_results *results);

#endif
