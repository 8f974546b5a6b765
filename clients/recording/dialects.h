/* The readers behind vinsd_calibration_read, one for each family of files. */
#ifndef VINSD_RECORDING_DIALECTS_H
#define VINSD_RECORDING_DIALECTS_H

#include "clients/recording/calibration.h"
#include "clients/recording/document.h"

/* Kalibr's, and those that share its keys: OpenVINS's and EuRoC's. */
vins_status vinsd_kalibr_read(vinsd_calibration *calibration, vinsd_node root,
                              vinsd_notices *notices, vins_error *error);

bool vinsd_basalt_recognises(vinsd_node root);
vins_status vinsd_basalt_read(vinsd_calibration *calibration, vinsd_node root,
                              vinsd_notices *notices, vins_error *error);

vins_status vinsd_read_resolution(vins_lens *lens, vinsd_node node, vins_error *error);

#endif
