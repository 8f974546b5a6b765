#include "estimator/vision/median.h"

/* Hoare's selection. */
double vins_quantile(double *values, int count, double fraction) {
  if (count == 0) return 0;
  int wanted = (int)(fraction * (count - 1) + 0.5), low = 0, high = count - 1;
  while (low < high) {
    double pivot = values[wanted];
    int i = low, j = high;
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      double held = values[i];
      values[i++] = values[j];
      values[j--] = held;
    }
    if (j < wanted) low = i;
    if (wanted < i) high = j;
  }
  return values[wanted];
}
