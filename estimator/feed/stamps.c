#include "estimator/feed/stamps.h"

#include <math.h>
#include <stdio.h>

vins_duration_text vins_duration(int64_t duration_ns) {
  const double hour = 3600, day = 24 * hour, year = 365.25 * day;
  double s = fabs(vins_seconds(duration_ns));
  vins_duration_text out;
  if (s >= 2 * year)
    snprintf(out.text, sizeof out.text, "%.1f years", s / year);
  else if (s >= 2 * day)
    snprintf(out.text, sizeof out.text, "%.1f days", s / day);
  else if (s >= hour)
    snprintf(out.text, sizeof out.text, "%.2f hours", s / hour);
  else
    snprintf(out.text, sizeof out.text, "%.3f s", s);
  return out;
}

/* Each coarser unit shrinks the period a thousandfold; real rates span less than that. */
static const char *likely_unit(double period, double fastest_period) {
  if (period > fastest_period * 4e-3) return "microseconds: multiply them by 1000";
  if (period > fastest_period * 4e-6) return "milliseconds: multiply them by 1e6";
  return "seconds: multiply them by 1e9 before rounding (or the sensor's clock is stuck)";
}

static void judge(vins_cadence *cadence, vins_warnings *warnings) {
  double period = (double)cadence->span / cadence->count;
  cadence->judged = true;
  cadence->wrong = period < cadence->fastest_period;
  cadence->count = 0;
  cadence->span = 0;
  if (!cadence->wrong) return;
  vins_warn(warnings, cadence->last, "stamp_units",
            "%s stamps advance by %.6g a sample, where nanoseconds are due. They look like %s. "
            "Frames are dropped until then",
            cadence->sensor, period, likely_unit(period, cadence->fastest_period));
}

void vins_cadence_add(vins_cadence *cadence, int64_t t_ns, vins_warnings *warnings) {
  int64_t step = cadence->started ? t_ns - cadence->last : -1;
  cadence->started = true;
  cadence->last = t_ns;
  if (step < 0) return;
  cadence->span += step < VINS_SECOND_NS ? step : VINS_SECOND_NS;
  if (++cadence->count == cadence->window) judge(cadence, warnings);
}
