#ifndef VINS_MATH_MEDIAN_H
#define VINS_MATH_MEDIAN_H

/* The upper median of `count` > 0 values, none of them NaN. Reorders them. */
double vins_median(double *values, int count);

#endif
