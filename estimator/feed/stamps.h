/* What the spacing of a sensor's stamps says about their unit. */
#ifndef VINS_FEED_STAMPS_H
#define VINS_FEED_STAMPS_H

#include "estimator/core/warnings.h"
#include "estimator/math/vec.h"

#define VINS_SECOND_NS INT64_C(1000000000)

/* Within this range, which reaches the year 2115, the difference of any two stamps fits an int64
 * with months to spare. Nothing outside it leaves the feed. */
static inline bool vins_stamp_is_usable(int64_t t_ns) {
  const int64_t limit = INT64_C(4600000000000000000);
  return t_ns >= -limit && t_ns <= limit;
}

/* A duration in the unit that a person would choose. */
typedef struct {
  char text[32];
} vins_duration_text;

vins_duration_text vins_duration(int64_t duration_ns);

/* Set the first three fields and zero the rest. */
typedef struct {
  const char *sensor;
  int window;            /* stamps to a verdict */
  double fastest_period; /* in ns: no real sensor of this kind is faster */
  bool started, judged;
  bool wrong; /* the last window's stamps cannot be nanoseconds */
  int count;
  int64_t last, span;
} vins_cadence;

void vins_cadence_add(vins_cadence *cadence, int64_t t_ns, vins_warnings *warnings);

/* Whether the stamps are known to be nanoseconds, so that other faults of time are worth naming. */
static inline bool vins_cadence_is_sound(const vins_cadence *cadence) {
  return cadence->judged && !cadence->wrong;
}

#endif
