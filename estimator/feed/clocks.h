/* Tells whether the camera and the IMU share a clock, from their stamps at the moment of arrival.
 */
#ifndef VINS_FEED_CLOCKS_H
#define VINS_FEED_CLOCKS_H

#include "estimator/feed/imu_queue.h"

/* Zero it to start. */
typedef struct {
  bool met;   /* some frame has been stamped near the IMU's samples */
  bool apart; /* the last verdict */
  int strangers;
  bool in_run; /* of frames that arrive far from the newest IMU sample */
  uint64_t frames_after_imu;
  int64_t run_start_ns, least_offset_ns;
  uint64_t imu_taken;
} vins_clocks;

void vins_clocks_add_frame(vins_clocks *clocks, int64_t t_ns, const vins_imu_queue *imu,
                           int64_t wait_ns);

/* For the first IMU samples, when frames up to `frame_t_ns` came before them. */
void vins_clocks_start_imu(vins_clocks *clocks, int64_t frame_t_ns, const vins_imu_queue *imu);

#endif
