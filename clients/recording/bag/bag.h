/* ROS 1 and ROS 2 bags, read without ROS. */
#ifndef VINSD_RECORDING_BAG_H
#define VINSD_RECORDING_BAG_H

#include "clients/recording/container.h"

/* A file by its first bytes; a folder by the names of the files in it. */
bool vinsd_bag_recognises(const char *path);

/* A topic that is NULL is taken from the calibration, or else found by its type and name. */
vinsd_container *vinsd_bag_open(const char *path, const char *const topic[VINSD_SENSORS],
                                const vinsd_calibration *calibration, vinsd_notices *notices,
                                vins_error *error);

#endif
