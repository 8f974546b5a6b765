/* A small queue of warnings that repeats itself only once in a while. Zero it to start. */
#ifndef VINS_CORE_WARNINGS_H
#define VINS_CORE_WARNINGS_H

#include <vins/types.h>

enum { VINS_WARNINGS_QUEUED = 8, VINS_WARNING_CODES = 24 };

typedef struct {
  vins_warning queue[VINS_WARNINGS_QUEUED]; /* when full, the oldest is dropped */
  int first, count;
  struct {
    const char *code;
    int64_t t_ns;
  } raised[VINS_WARNING_CODES];
} vins_warnings;

/* Queues a warning, unless one with this code was queued in the last 30 s of sensor time. */
__attribute__((format(printf, 4, 5))) void vins_warn(vins_warnings *warnings, int64_t t_ns,
                                                     const char *code, const char *format, ...);

bool vins_warnings_next(vins_warnings *warnings, vins_warning *warning);

#endif
