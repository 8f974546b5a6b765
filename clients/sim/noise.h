#ifndef CLIENTS_SIM_NOISE_H
#define CLIENTS_SIM_NOISE_H

#include "estimator/math/random.h"

/* An independent stream for each index, so that item n does not depend on those before it. */
static inline vins_random sim_stream(uint64_t seed, uint64_t index) {
  vins_random random = {seed};
  random.state = vins_random_bits(&random) ^ index;
  return (vins_random){vins_random_bits(&random)};
}

#endif
