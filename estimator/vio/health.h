/* Judges a solved window: how much it sees, and whether it can be believed. */
#ifndef VINS_VIO_HEALTH_H
#define VINS_VIO_HEALTH_H

#include "estimator/vio/window.h"

/* Only stereo gives the scale at once: to one camera, a steady drive looks the same at any speed.
 */
enum { VINS_FEWEST_TO_START = 10 };

typedef struct {
  int offered;   /* landmarks that both the newest frame and an earlier one were said to see */
  int supported; /* those of them that fit */
  int ranged;    /* those of these that stereo has put at a known and positive depth */
} vins_support;

vins_support vins_health_support(const vins_window *window);

/* Whether that is enough to fix the newest pose, or to start from. */
bool vins_health_sees(vins_support support);
bool vins_health_can_start(vins_support support);

/* Returns false, with the symptom as a clause in `symptom`, if the estimate has diverged. */
bool vins_health_is_sound(char *symptom, size_t size, const vins_window *window);

#endif
