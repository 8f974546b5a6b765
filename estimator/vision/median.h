#ifndef VINS_VISION_MEDIAN_H
#define VINS_VISION_MEDIAN_H

/* The value that would stand at `fraction` of the way through the sorted list; zero for an empty
 * one. Reorders the values, which must not be NaN. */
double vins_quantile(double *values, int count, double fraction);

static inline double vins_median(double *values, int count) {
  return vins_quantile(values, count, 0.5);
}

#endif
