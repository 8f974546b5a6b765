#include "estimator/vision/descriptor.h"

#include <arm_neon.h>

vins_nearest vins_nearest_neon(const vins_descriptor *query, const vins_descriptor *set,
                               int count) {
  const uint8_t *bytes = (const uint8_t *)query;
  const uint8x16_t low = vld1q_u8(bytes), high = vld1q_u8(bytes + 16);
  vins_nearest nearest = {UINT32_MAX, UINT32_MAX};
  for (int i = 0; i < count; i++) {
    bytes = (const uint8_t *)(set + i);
    uint8x16_t differing = vaddq_u8(vcntq_u8(veorq_u8(low, vld1q_u8(bytes))),
                                    vcntq_u8(veorq_u8(high, vld1q_u8(bytes + 16))));
    vins_nearest_offer(&nearest, (uint32_t)vaddlvq_u8(differing) << 16 | (uint32_t)i);
  }
  return nearest;
}
