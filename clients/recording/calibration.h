/* A rig, gathered from the files of Kalibr, OpenVINS, EuRoC and Basalt. */
#ifndef VINSD_RECORDING_CALIBRATION_H
#define VINSD_RECORDING_CALIBRATION_H

#include "clients/recording/notices.h"
#include "clients/recording/text.h"

#include <vins/rig.h>

enum { VINSD_CAM0, VINSD_CAM1, VINSD_IMU, VINSD_SENSORS };
enum { VINSD_TOPIC_SIZE = 256 };

typedef struct {
  vins_rig rig;
  bool has[VINSD_SENSORS];
  char topic[VINSD_SENSORS][VINSD_TOPIC_SIZE]; /* empty where no file names one */
  double imu_hz;                               /* 0 if no file gives it */

  /* EuRoC's files place each sensor in a frame B of their own, and come in any order. */
  bool in_B[2];
  vins_pose T_B_cam[2], T_B_imu;
  int unnamed_cameras;
} vinsd_calibration;

vinsd_calibration vinsd_calibration_blank(void);

/* Adds what a file describes, over what was there. Takes `text`; if that is NULL, after a failure
 * to open it, `error` is left as it is. */
vins_status vinsd_calibration_read(vinsd_calibration *calibration, vinsd_text *text,
                                   vinsd_notices *notices, vins_error *error);

/* Whether "KEY=VALUE" is for the rig, as in "rig.imu.timing=before", and not for the estimator. */
bool vinsd_calibration_owns(const char *setting);
vins_status vinsd_calibration_set(vinsd_calibration *calibration, const char *setting,
                                  vins_error *error);

/* Refuses a rig that lacks a sensor or cannot work. */
vins_status vinsd_calibration_check(const vinsd_calibration *calibration, vins_error *error);

/* Warns of what could work but is unlikely to be meant, in the sensors that are there. */
void vinsd_calibration_doubt(const vinsd_calibration *calibration, vinsd_notices *notices);

/* Writes one file that is both Kalibr's camchain and its IMU file, and that reads back the same. */
void vinsd_calibration_write(FILE *out, const vinsd_calibration *calibration);

/* Writes one sensor's sensor.yaml, as in an ASL folder. */
void vinsd_calibration_write_sensor(FILE *out, const vinsd_calibration *calibration, int sensor);

/* The word for a sample timing, in files and in settings. */
const char *vinsd_timing_name(vins_imu_timing timing);

#endif
