/* Clocks, and the distribution of a latency. */
#ifndef VINSD_DAEMON_METER_H
#define VINSD_DAEMON_METER_H

#include <stdint.h>

enum { VINSD_HISTOGRAM_BINS = 384 };

double vinsd_now_s(void); /* monotonic */
double vinsd_thread_cpu_s(void);

/* Durations from 10 us to over two minutes, in bins 4.4% wide. Zero it to start. */
typedef struct {
  uint64_t bins[VINSD_HISTOGRAM_BINS], count;
  double max_s;
} vinsd_histogram;

void vinsd_histogram_add(vinsd_histogram *histogram, double seconds);

/* The upper edge of the bin that holds the quantile, so never too low. Zero if it is empty. */
double vinsd_histogram_quantile(const vinsd_histogram *histogram, double fraction);

/* A rate, from the stamps of the events. Zero it to start. */
typedef struct {
  int64_t since_ns;
  uint32_t count;
  double hz; /* over the last whole second */
} vinsd_rate;

void vinsd_rate_add(vinsd_rate *rate, int64_t t_ns);

#endif
