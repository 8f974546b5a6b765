#include "estimator/core/warnings.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const double QUIET_NS = 30e9;

static bool is_due(vins_warnings *warnings, int64_t t_ns, const char *code) {
  for (int i = 0; i < VINS_WARNING_CODES; i++) {
    const char *known = warnings->raised[i].code;
    if (known && strcmp(known, code) != 0) continue;
    if (known && fabs((double)t_ns - (double)warnings->raised[i].t_ns) < QUIET_NS) return false;
    warnings->raised[i].code = code;
    warnings->raised[i].t_ns = t_ns;
    break;
  }
  return true;
}

void vins_warn(vins_warnings *warnings, int64_t t_ns, const char *code, const char *format, ...) {
  if (!is_due(warnings, t_ns, code)) return;
  vins_warning *slot = &warnings->queue[(warnings->first + warnings->count) % VINS_WARNINGS_QUEUED];
  if (warnings->count < VINS_WARNINGS_QUEUED)
    warnings->count++;
  else
    warnings->first = (warnings->first + 1) % VINS_WARNINGS_QUEUED;
  slot->t_ns = t_ns;
  slot->code = code;
  va_list args;
  va_start(args, format);
  vsnprintf(slot->message, sizeof slot->message, format, args);
  va_end(args);
}

bool vins_warnings_next(vins_warnings *warnings, vins_warning *warning) {
  if (!warnings->count) return false;
  *warning = warnings->queue[warnings->first];
  warnings->first = (warnings->first + 1) % VINS_WARNINGS_QUEUED;
  warnings->count--;
  return true;
}
