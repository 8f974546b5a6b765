/* The part of the rig that the window estimates, and how far it is let move. */
#ifndef VINS_VIO_CALIBRATION_H
#define VINS_VIO_CALIBRATION_H

#include "estimator/vio/system.h"

#include <vins/rig.h>

/* What the two cameras share, as poses and as lenses, and all that differs between them. */
enum { VINS_CAL_POSES, VINS_CAL_LENSES, VINS_CAL_BETWEEN, VINS_CAL_PARTS };

/* For each camera a shift and a turn, both in its own frame, then fx fy cx cy; last, the offset. */
enum {
  VINS_CAL_INTRINSICS = 6,
  VINS_CAL_CAMERA = 10,
  VINS_CAL_OFFSET = 2 * VINS_CAL_CAMERA,
  VINS_CAL_DIM = VINS_CAL_OFFSET + 1
};

typedef struct {
  vins_camera camera[2];
  double offset_s;                /* a frame was exposed this long after its stamp */
  double moved[VINS_CAL_DIM];     /* the sum of all steps since the rig as given */
  double doubt[VINS_CAL_DIM];     /* the prior's sigmas for a rig that has proved wrong */
  double baseline;                /* m, as given */
  bool poses_free, lenses_free;   /* the settings let them be released */
  double freedom[VINS_CAL_PARTS]; /* the shares of those in force; a contradiction raises them */
} vins_calibration;

vins_calibration vins_calibration_start(const vins_rig *rig, const vins_settings *settings);
void vins_calibration_retract(vins_calibration *calibration, const double step[VINS_CAL_DIM]);

/* These two take a system whose last variables are the calibration, and whose others are
 * eliminated: what the data alone say. The first frees the parts that the data put clearly and
 * materially elsewhere, the tracks being `sharpness` times better than they were weighted; the
 * second adds the prior. */
void vins_calibration_judge(vins_calibration *calibration, const vins_system *system,
                            double sharpness, bool stereo_only);
void vins_calibration_add_prior(const vins_calibration *calibration, vins_system *system);

/* Doubts the time offset by at least as much as it has moved. Call it between steps. */
void vins_calibration_widen(vins_calibration *calibration);

double vins_calibration_cost(const vins_calibration *calibration);

/* The furthest that any of the cameras' parameters that are not switched off has moved, in doubts.
 */
double vins_calibration_strayed(const vins_calibration *calibration);

/* How far one camera has moved against the other: in radians, or as seen from a metre away. */
double vins_calibration_change(const vins_calibration *from, const vins_calibration *to);

#endif
