/* Turns IMU samples and frames, as they arrive, into the orderly steps that the pipelines take.
 * What comes out depends only on the order of the calls, never on a clock. */
#ifndef VINS_FEED_FEED_H
#define VINS_FEED_FEED_H

#include "estimator/core/settings.h"

#include <vins/rig.h>

typedef struct vins_feed vins_feed;

/* The most frames that wait at once. A sender must be free to send `feed.imu_wait_s` of them. */
enum { VINS_FEED_FRAMES = 64 };

typedef enum {
  VINS_FEED_TAKEN,
  VINS_FEED_DROPPED, /* counted; a frame's token stays with the caller */
  VINS_FEED_RESTART, /* not taken: time has jumped back, and this belongs to a new session */
} vins_feed_verdict;

typedef struct {
  int64_t t_ns; /* on the IMU's clock */
  void *token;
  bool discard; /* the frame's stamp proved false: release the token, and do nothing else */
  const vins_imu_sample *imu; /* those not yet handed out, to the first at or past the frame */
  size_t imu_count;           /* they are valid until the next call on the feed */
} vins_feed_step;

typedef struct {
  uint64_t imu_taken, imu_dropped, imu_reordered, frames_taken, frames_dropped, frames_reordered;
} vins_feed_counts;

vins_feed *vins_feed_new(const vins_rig *rig, const vins_settings *settings);

/* Pop with `flush` first: the feed never frees a token. */
void vins_feed_free(vins_feed *feed);

vins_feed_verdict vins_feed_push_imu(vins_feed *feed, vins_imu_sample sample);

/* `camera_t_ns` is on the camera's clock. `token` is the caller's, and comes back in a step. */
vins_feed_verdict vins_feed_push_frame(vins_feed *feed, int64_t camera_t_ns, void *token);

/* Gives the oldest frame once the IMU reaches `lookahead_ns` past it, once it has waited too long,
 * or with `flush`. Call it until it returns false after every push. */
bool vins_feed_pop(vins_feed *feed, int64_t lookahead_ns, bool flush, vins_feed_step *step);

vins_feed_counts vins_feed_count(const vins_feed *feed);
bool vins_feed_next_warning(vins_feed *feed, vins_warning *warning);

#endif
