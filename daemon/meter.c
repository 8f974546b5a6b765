#include "daemon/meter.h"

#include <math.h>
#include <time.h>

static const double FIRST_EDGE_S = 1e-5, BINS_PER_OCTAVE = 16;

static double read_clock(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double vinsd_now_s(void) { return read_clock(CLOCK_MONOTONIC); }
double vinsd_thread_cpu_s(void) { return read_clock(CLOCK_THREAD_CPUTIME_ID); }

void vinsd_histogram_add(vinsd_histogram *histogram, double seconds) {
  double bin = ceil(BINS_PER_OCTAVE * log2(fmax(seconds / FIRST_EDGE_S, 1)));
  histogram->bins[(int)fmin(bin, VINSD_HISTOGRAM_BINS - 1)]++;
  histogram->count++;
  histogram->max_s = fmax(histogram->max_s, seconds);
}

double vinsd_histogram_quantile(const vinsd_histogram *histogram, double fraction) {
  uint64_t below = 0;
  for (int bin = 0; bin < VINSD_HISTOGRAM_BINS - 1; bin++) {
    below += histogram->bins[bin];
    if ((double)below >= fraction * (double)histogram->count)
      return fmin(FIRST_EDGE_S * exp2(bin / BINS_PER_OCTAVE), histogram->max_s);
  }
  return histogram->max_s;
}

void vinsd_rate_add(vinsd_rate *rate, int64_t t_ns) {
  double span_s = 1e-9 * ((double)t_ns - (double)rate->since_ns);
  if (rate->count && span_s >= 1) rate->hz = rate->count / span_s;
  if (!rate->count || fabs(span_s) >= 1) {
    rate->since_ns = t_ns;
    rate->count = 0;
  }
  rate->count++;
}
