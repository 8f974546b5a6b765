/* The offset from a frame's stamp to its exposure, for when no VIO estimates it. If both ends of an
 * interval lie d later than thought, the cameras see a turn that exceeds the gyro's by d times the
 * change of rate. */
#ifndef VINS_DIRECT_DIRECT_CLOCK_H
#define VINS_DIRECT_DIRECT_CLOCK_H

#include "estimator/imu/preintegration.h"

typedef struct {
  double offset_s, variance;
} vins_direct_clock;

/* A turn of the IMU between two frames, as the cameras saw it. */
typedef struct {
  int64_t from_ns, to_ns; /* the frames' stamps */
  vins_quat q_from_to;
  double variance; /* rad^2, about each axis */
} vins_seen_turn;

vins_direct_clock vins_direct_clock_start(void);

static inline int64_t vins_direct_clock_offset_ns(const vins_direct_clock *clock) {
  return llround(1e9 * clock->offset_s);
}

void vins_direct_clock_update(vins_direct_clock *clock, const vins_seen_turn *turn,
                              const vins_imu_history *history, const vins_imu_spec *spec,
                              vins_vec3 gyro_bias);

#endif
