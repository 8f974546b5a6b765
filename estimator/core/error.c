#include "estimator/core/error.h"

#include <stdarg.h>
#include <stdio.h>

void vins_error_set(vins_error *error, vins_status status, const char *format, ...) {
  if (!error) return;
  va_list args;
  va_start(args, format);
  error->status = status;
  vsnprintf(error->message, sizeof error->message, format, args);
  va_end(args);
}
