#include "estimator/math/median.h"

double vins_median(double *values, int count) {
  int middle = count / 2;
  for (int low = 0, high = count - 1; low < high;) { /* Hoare's selection */
    double pivot = values[middle];
    int i = low, j = high;
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      double swap = values[i];
      values[i++] = values[j];
      values[j--] = swap;
    }
    if (j < middle) low = i;
    if (i > middle) high = j;
  }
  return values[middle];
}
