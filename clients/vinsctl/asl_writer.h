/* Writes a source as a folder in EuRoC's ASL layout. */
#ifndef VINSCTL_ASL_WRITER_H
#define VINSCTL_ASL_WRITER_H

#include "clients/recording/calibration.h"
#include "clients/recording/source.h"

/* The source gives tracks or compressed pictures. Refuses a folder that has a mav0 already. */
vins_status cli_write_asl(const char *folder, vinsd_source *source,
                          const vinsd_calibration *calibration, vins_error *error);

/* The source's truth alone, as EuRoC's table. */
vins_status cli_write_truth(const char *path, const vinsd_source *source, vins_error *error);

#endif
