/* What one VIO step hands to mapping and to status: a plain value, safe to copy between threads. */
#ifndef VINS_VIO_ODOMETRY_H
#define VINS_VIO_ODOMETRY_H

#include <vins/vio.h>

enum { VINS_ODOMETRY_MAX_POSES = 32, VINS_ODOMETRY_MAX_POINTS = 320 };

/* A frame still in the window, with its pose as refined by the frames after it. */
typedef struct {
  int64_t t_ns;         /* the frame's stamp */
  vins_pose T_odom_imu; /* at that frame's exposure */
} vins_window_pose;

/* A landmark that this frame sees. */
typedef struct {
  vins_track track;
  vins_vec3 direction;     /* unit, in camera 0's frame */
  double inverse_distance; /* 1/m, from camera 0 */
} vins_odometry_point;

typedef struct {
  vins_estimate estimate; /* at the frame's stamp, as served */
  vins_state exposure;    /* at the exposure, which the estimated time offset may put elsewhere */
  vins_rig rig;           /* as calibrated so far */
  bool keyframe;          /* this frame will stay in the window for a while */
  bool at_rest;
  int pose_count; /* oldest first; the last is this frame */
  vins_window_pose poses[VINS_ODOMETRY_MAX_POSES];
  int point_count;
  vins_odometry_point points[VINS_ODOMETRY_MAX_POINTS];
} vins_odometry;

/* The outcome of the last step, valid until the next. */
const vins_odometry *vins_vio_odometry(const vins_vio *vio);

/* vins_vio_step in its two halves, for a caller that times them. */
vins_status vins_vio_track(vins_vio *vio, const vins_frame *frame, vins_error *error);
void vins_vio_solve(vins_vio *vio);

#endif
