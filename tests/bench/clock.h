/* Wall time, for the programs that load and time a daemon. */
#ifndef VINSD_BENCH_CLOCK_H
#define VINSD_BENCH_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline int64_t bench_now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static inline void bench_sleep_until(int64_t t_ns) {
  struct timespec then = {t_ns / 1000000000, t_ns % 1000000000};
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &then, NULL);
}

#endif
