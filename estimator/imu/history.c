#include "estimator/imu/history.h"

#include "estimator/math/vec.h"

#include <stdlib.h>

static const double SHORTEST_GAP_NS = 12e6, LONGEST_PERIOD_NS = 100e6, PERIODS_IN_A_GAP = 3.5;
enum { PERIOD_MEMORY = 32 };

/* No rig states its sensors' ranges, so they are learnt: a noisy signal comes back to exactly its
 * extreme value only if something stops it there. */
typedef struct {
  double value;
  uint64_t hits;
} extreme;

typedef struct {
  double smallest_range; /* a little under that of any common sensor: 125 deg/s and 2 g */
  uint64_t hits;         /* a quantised rate may well repeat once at the top of a smooth turn */
} rail_rule;

static const rail_rule GYRO_RAIL = {2, 4}, ACCEL_RAIL = {15, 2};

/* A shock this sudden, in m/s^2 between samples, may have clipped though only one sample shows. */
static const double SHOCK = 25;

struct vins_imu_history {
  size_t capacity, first, count;
  uint64_t added;
  double period_ns;
  extreme gyro[6], accel[6]; /* along +x, +y, +z, -x, -y, -z */
  vins_imu_sample samples[];
};

vins_imu_history *vins_imu_history_new(size_t capacity) {
  if (capacity == 0 || capacity > SIZE_MAX / 2 / sizeof(vins_imu_sample)) return NULL;
  vins_imu_history *history = calloc(1, sizeof *history + capacity * sizeof(vins_imu_sample));
  if (history) history->capacity = capacity;
  return history;
}

void vins_imu_history_free(vins_imu_history *history) { free(history); }

static size_t slot(const vins_imu_history *history, size_t index) {
  size_t at = history->first + index;
  return at < history->capacity ? at : at - history->capacity;
}

static void track_extremes(extreme extremes[6], vins_vec3 reading) {
  double along[6] = {reading.x, reading.y, reading.z, -reading.x, -reading.y, -reading.z};
  for (int i = 0; i < 6; i++) {
    if (along[i] > extremes[i].value) extremes[i] = (extreme){along[i], 0};
    extremes[i].hits += along[i] == extremes[i].value;
  }
}

/* A running mean in which a gap counts for no more than the shortest gap would. */
static void track_period(vins_imu_history *history, double dt_ns) {
  double limit = history->added == 1 ? LONGEST_PERIOD_NS : (double)vins_imu_history_gap_ns(history);
  double weight = 1 / vins_min((double)history->added, PERIOD_MEMORY);
  history->period_ns += weight * (vins_min(dt_ns, limit) - history->period_ns);
  history->period_ns = vins_min(history->period_ns, LONGEST_PERIOD_NS);
}

bool vins_imu_history_add(vins_imu_history *history, vins_imu_sample sample) {
  if (!v3_is_finite(sample.gyro) || !v3_is_finite(sample.accel)) return false;
  if (history->count) {
    int64_t last_ns = vins_imu_history_at(history, history->count - 1).t_ns;
    if (sample.t_ns <= last_ns) return false;
    track_period(history, (double)((uint64_t)sample.t_ns - (uint64_t)last_ns));
  }
  track_extremes(history->gyro, sample.gyro);
  track_extremes(history->accel, sample.accel);
  if (history->count == history->capacity) history->first = slot(history, 1), history->count--;
  history->samples[slot(history, history->count++)] = sample;
  history->added++;
  return true;
}

size_t vins_imu_history_count(const vins_imu_history *history) { return history->count; }

vins_imu_sample vins_imu_history_at(const vins_imu_history *history, size_t index) {
  return history->samples[slot(history, index)];
}

size_t vins_imu_history_find(const vins_imu_history *history, int64_t t_ns) {
  size_t low = 0, high = history->count;
  while (low < high) {
    size_t middle = low + (high - low) / 2;
    if (history->samples[slot(history, middle)].t_ns < t_ns)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

int64_t vins_imu_history_gap_ns(const vins_imu_history *history) {
  return (int64_t)vins_max(PERIODS_IN_A_GAP * history->period_ns, SHORTEST_GAP_NS);
}

/* A signal that has never had another value is constant, not clipped. */
static double on_rail(const extreme extremes[6], vins_vec3 reading, rail_rule rule,
                      uint64_t added) {
  double axes[3] = {reading.x, reading.y, reading.z}, rail = 0;
  for (int i = 0; i < 3; i++) {
    extreme e = extremes[axes[i] < 0 ? i + 3 : i];
    if (e.value >= rule.smallest_range && fabs(axes[i]) == e.value && e.hits >= rule.hits &&
        e.hits < added)
      rail = vins_max(rail, e.value);
  }
  return rail;
}

vins_imu_clipping vins_imu_history_clipping(const vins_imu_history *history, size_t index) {
  vins_imu_sample sample = vins_imu_history_at(history, index);
  vins_imu_clipping clipping = {on_rail(history->gyro, sample.gyro, GYRO_RAIL, history->added),
                                on_rail(history->accel, sample.accel, ACCEL_RAIL, history->added)};
  double size = v3_norm(sample.accel);
  if (index > 0 && size > ACCEL_RAIL.smallest_range &&
      v3_distance(sample.accel, vins_imu_history_at(history, index - 1).accel) > SHOCK)
    clipping.accel = size;
  return clipping;
}
