#include "estimator/diagnose/accel.h"

#include "estimator/math/vec.h"

enum { BLOCKS = 20 };

#define SPAN_S 2.0 /* longer than any fall that a robot survives */

/* Of the means of short blocks, in which vibration cancels. */
typedef struct {
  double size, spread; /* the mean of their norms, and its deviation as a share of that */
  double steadiness;   /* 1 if they all point one way */
} reading;

static reading summarise(const vins_imu_history *history, size_t from, size_t to) {
  double sum = 0, squares = 0;
  vins_vec3 total = v3_zero();
  size_t length = (to - from) / BLOCKS;
  for (size_t block = 0; block < BLOCKS; block++) {
    vins_vec3 mean = v3_zero();
    for (size_t i = from + block * length; i < from + (block + 1) * length; i++)
      mean = v3_add_scaled(mean, vins_imu_history_at(history, i).accel, 1 / (double)length);
    sum += v3_norm(mean), squares += v3_dot(mean, mean), total = v3_add(total, mean);
  }
  if (sum == 0) return (reading){0, 0, 0};
  return (reading){sum / BLOCKS, sqrt(vins_max(BLOCKS * squares / (sum * sum) - 1, 0)),
                   v3_norm(total) / sum};
}

/* Motion alone may average 1 m/s^2 too, but not steadily. */
static bool looks_like_g(reading r) {
  return (fabs(r.size - 1) < 0.1 && r.spread < 0.2) ||
         (r.size > 0.85 && r.size < 1.7 && r.spread < 0.25 && r.steadiness > 0.9);
}

static void judge(reading r, double gravity, int64_t t_ns, vins_warnings *warnings) {
  if (r.size < 0.5 * gravity && looks_like_g(r))
    vins_warn(warnings, t_ns, "accel_in_g",
              "acceleration averages %.2f: it looks like g, not m/s^2. Multiply the "
              "accelerometer's samples by 9.80665",
              r.size);
  else if (r.size < 0.5 * gravity)
    vins_warn(warnings, t_ns, "gravity_removed",
              "acceleration averages %.2f m/s^2, where gravity alone gives %.2f: it looks as if "
              "gravity was already removed. Send the accelerometer's raw specific force, not the "
              "driver's linear or free acceleration",
              r.size, gravity);
  else if (r.size > 2.8 * gravity && r.spread < 0.3)
    vins_warn(warnings, t_ns, "accel_scale",
              "acceleration averages %.1f, which is %.1f times gravity: it looks like mg, cm/s^2, "
              "ft/s^2 or raw counts. Send m/s^2",
              r.size, r.size / gravity);
}

void vins_accel_check_step(vins_accel_check *check, double gravity, int64_t t_ns,
                           const vins_imu_history *history, vins_warnings *warnings) {
  if (!check->started) *check = (vins_accel_check){true, t_ns};
  if (vins_seconds(t_ns - check->from_ns) < SPAN_S) return;
  size_t from = vins_imu_history_find(history, check->from_ns);
  size_t to = vins_imu_history_find(history, t_ns);
  if (to - from < BLOCKS) return;
  int64_t covered_ns =
      vins_imu_history_at(history, to - 1).t_ns - vins_imu_history_at(history, from).t_ns;
  if (vins_seconds(covered_ns) < SPAN_S / 2) return;
  judge(summarise(history, from, to), gravity, t_ns, warnings);
  check->from_ns = t_ns;
}
