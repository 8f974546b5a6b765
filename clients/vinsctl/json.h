/* Values for --json. Each function returns a new reference, or NULL without memory. */
#ifndef VINSCTL_JSON_H
#define VINSCTL_JSON_H

#include "clients/recording/notices.h"
#include "proto/json.h"

#include <vinsd/client.h>

/* A string with '?' for each byte that is not UTF-8. */
json_t *cli_json_text(const char *text);

/* A number, or null for one that is not finite. */
json_t *cli_json_real(double value);

/* An array of "code: message". */
json_t *cli_json_warnings(const vinsd_notices *notices);

/* These two have the form of the wire's messages, as the daemon's HTTP serves them. */
json_t *cli_json_pose(const vinsd_pose *pose);
json_t *cli_json_rig(const vins_rig *rig);

#endif
