/* The VIO's motion as a mapper needs it: from earlier frames to this one, as the window has since
 * refined it, with a covariance that the VIO itself does not give. */
#ifndef VINS_MAP_TRAIL_H
#define VINS_MAP_TRAIL_H

#include "estimator/map/network.h"
#include "estimator/vio/odometry.h"

enum { VINS_TRAIL_FRAMES = 256 };

/* Ties the robot to a node: where it was at one frame, and the odometry since. */
typedef struct {
  int node; /* VINS_NO_NODE if it is loose */
  vins_link link;
  vins_window_pose frame;
  vins_link drift; /* of which only the covariance is used */
} vins_tether;

typedef struct {
  vins_window_pose frame;
  vins_pose T_exposure_stamp; /* from the pose that the images saw to the one that was served */
} vins_trail_frame;

typedef struct {
  vins_tether fix;                            /* where the map last placed the robot */
  vins_tether keyframe;                       /* the last keyframe that it added */
  vins_trail_frame frames[VINS_TRAIL_FRAMES]; /* since the fix; when full, the older half goes */
  int frame_count;
  vins_window_pose now, window[VINS_ODOMETRY_MAX_POSES];
  int window_count;
  vins_estimate served;
} vins_trail;

/* Forgets everything, as when the VIO starts again. */
void vins_trail_clear(vins_trail *trail);

/* Takes the next frame. `odometry` has at least one pose. */
void vins_trail_advance(vins_trail *trail, const vins_odometry *odometry);

/* `link` is from the node to this frame. */
vins_tether vins_trail_tie(const vins_trail *trail, int node, const vins_link *link);

/* From the tether's node to this frame. */
vins_link vins_trail_follow(const vins_trail *trail, const vins_tether *tether);

/* From the tether's node to any pose in the odometry's frame. */
vins_pose vins_tether_reach(const vins_tether *tether, vins_pose T_odom_imu);

#endif
