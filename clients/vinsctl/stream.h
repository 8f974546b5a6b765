/* Sends a source to a daemon as one robot. */
#ifndef VINSCTL_STREAM_H
#define VINSCTL_STREAM_H

#include "clients/vinsctl/session.h"

#include <vinsd/client.h>

typedef struct {
  uint64_t frames, imu_samples; /* that were sent */
  double sensor_s, wall_s;
  uint32_t first_session, last_session; /* 0 if none was opened; time jumping back makes several */
} cli_streamed;

/* Opens a stream, sends the source to its end or until an interrupt, and closes the stream, with
 * a progress bar on a terminal. `streamed` is filled even on failure. */
vins_status cli_stream(cli_streamed *streamed, vinsd_client *client, vinsd_source *source,
                       cli_session *session, vins_error *error);

/* The same, followed by a report on standard output. Returns the exit status. */
int cli_stream_and_report(const cli_args *args, vinsd_client *client, vinsd_source *source,
                          cli_session *session);

#endif
