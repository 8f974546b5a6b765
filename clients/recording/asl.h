/* The ASL layout of EuRoC and TUM-VI: imu0, cam0 and cam1, each with a data.csv. */
#ifndef VINSD_RECORDING_ASL_H
#define VINSD_RECORDING_ASL_H

#include "clients/recording/container.h"
#include "clients/recording/folder.h"

/* The file by which such a folder is known. */
#define VINSD_ASL_LANDMARK "imu0/data.csv"

/* Borrows the folder. Reads each table through once, so that a bad row is refused at the start. */
vinsd_container *vinsd_asl_open(vinsd_folder *folder, vinsd_notices *notices, vins_error *error);

/* Reads the folder's own calibration, but for the sensors that are `given` otherwise. */
vins_status vinsd_asl_calibration(vinsd_folder *folder, vinsd_calibration *calibration,
                                  const bool given[VINSD_SENSORS], vinsd_notices *notices,
                                  vins_error *error);

/* Appends the ground truth to `states`, as vins_state. VINS_NOT_FOUND if there is none. */
vins_status vinsd_asl_truth(vinsd_folder *folder, vinsd_bytes *states, bool *has_velocity,
                            vins_error *error);

#endif
