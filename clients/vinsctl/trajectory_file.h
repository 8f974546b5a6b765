/* Poses out of a TUM file, an EuRoC table, or a recording's ground truth. */
#ifndef VINSCTL_TRAJECTORY_FILE_H
#define VINSCTL_TRAJECTORY_FILE_H

#include "clients/eval/eval.h"

/* Its name points into `path`. Release it, after a failure too. */
vins_status cli_trajectory_read(eval_trajectory *trajectory, const char *path, vins_error *error);
void cli_trajectory_release(eval_trajectory *trajectory);

#endif
