/* The last few seconds' rates of turn, as the cameras saw them and as the gyroscope read them. */
#ifndef VINS_DIAGNOSE_RATES_H
#define VINS_DIAGNOSE_RATES_H

#include "estimator/diagnose/turn.h"
#include "estimator/imu/history.h"
#include "estimator/math/vec.h"

enum { VINS_RATES_KEPT = 20 };

typedef struct {
  int64_t from_ns, to_ns;
  vins_vec3 seen; /* rad/s, in camera 0's frame */
  double doubt;   /* rad/s */
  vins_vec3 read; /* in the gyroscope's own units and axes */
} vins_rate;

typedef struct {
  int count;
  vins_rate at[VINS_RATES_KEPT]; /* oldest first */
} vins_rates;

/* Returns false, adding nothing, if the samples do not cover the turn. */
bool vins_rates_add(vins_rates *rates, const vins_rig *rig, const vins_turn *turn,
                    const vins_imu_history *history);

/* The same turns, with the gyroscope read `shift_s` later, for those that it then covers. */
vins_rates vins_rates_shifted(const vins_rates *rates, const vins_imu_history *history,
                              double shift_s);

/* The mean of |seen - M read - bias| in rad/s, for the best plausible bias, beyond each doubt. */
double vins_rates_miss(const vins_rates *rates, vins_mat3 M);

/* The rotation M, or nearly, with the least miss. */
vins_mat3 vins_rates_best_rotation(const vins_rates *rates);

#endif
