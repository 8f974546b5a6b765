/* Carries the graph's newest state from frame to frame, so that nodes can be few: a Kalman filter
 * over that state and the pose of the keyframe in use. Each new node's marginal replaces it. */
#ifndef VINS_DIRECT_DIRECT_FILTER_H
#define VINS_DIRECT_DIRECT_FILTER_H

#include "estimator/imu/preintegration.h"
#include "estimator/map/link.h"

enum { VINS_FILTER_DIM = VINS_STATE_DIM + VINS_POSE_DIM };

typedef struct {
  vins_state state;
  vins_pose T_world_key;
  double covariance[VINS_FILTER_DIM * VINS_FILTER_DIM]; /* the state's tangent, then the key's */
} vins_filter;

/* Starts with the state's own pose as the key. */
void vins_filter_start(vins_filter *filter, const vins_state *state,
                       const double covariance[VINS_STATE_DIM * VINS_STATE_DIM]);

/* Makes the present pose the key. */
void vins_filter_rekey(vins_filter *filter);

/* `preint` begins at the filter's state. */
void vins_filter_predict(vins_filter *filter, const vins_preint *preint);

/* What the filter believes of T_key_imu. */
vins_link vins_filter_link(const vins_filter *filter);

/* Takes in a measurement of T_key_imu. */
void vins_filter_correct(vins_filter *filter, const vins_link *link);

/* Copies the square block of the covariance that begins at (first, first). */
void vins_filter_block(double *block, const vins_filter *filter, int first, int size);

#endif
