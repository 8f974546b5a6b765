/* Poses as text. */
#ifndef VINSCTL_POSES_H
#define VINSCTL_POSES_H

#include <stdio.h>
#include <vinsd/client.h>

/* CLI_FULL is EuRoC's columns, then tracking, resets, placed and the covariance. */
typedef enum { CLI_TUM, CLI_EUROC, CLI_KITTI, CLI_FULL } cli_format;
#define CLI_FORMAT_NAMES "tum|euroc|kitti|full"

typedef struct {
  char text[24];
} cli_seconds_text;

/* A stamp in seconds, with all nine decimals. */
cli_seconds_text cli_seconds(int64_t t_ns);

const char *cli_tracking_name(int tracking);

static inline bool cli_pose_is_usable(const vinsd_pose *pose) {
  return pose->tracking == VINS_TRACKING || pose->tracking == VINS_INERTIAL_ONLY;
}

void cli_write_pose_header(FILE *out, cli_format format);

/* A format with no column for the tracking state leaves out a pose that is not usable. */
void cli_write_pose(FILE *out, cli_format format, const vinsd_pose *pose);

/* Roll, pitch and yaw in degrees, for R = Rz(yaw) Ry(pitch) Rx(roll). */
vins_vec3 cli_euler_degrees(vins_quat q);

#endif
