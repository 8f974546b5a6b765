#include "clients/recording/lane.h"

/* A stamp that is less far back than this is out of order, not the start of a lap. */
static const int64_t JUMP_NS = 500000000;

static int by_value(const void *a, const void *b) {
  int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
  return (x > y) - (x < y);
}

static int nearest(const vinsd_lane *lane) {
  return lane->count < VINSD_LANE_AHEAD ? lane->count : VINSD_LANE_AHEAD;
}

static int64_t ranked(const vinsd_lane *lane, int readings, bool steps, double share) {
  int64_t values[VINSD_LANE_IMU_AHEAD] = {0};
  int count = readings - steps;
  if (count < 1) return 0;
  for (int i = 0; i < count; i++)
    values[i] = steps ? llabs(lane->ahead[i + 1].t_ns - lane->ahead[i].t_ns) : lane->ahead[i].t_ns;
  qsort(values, (size_t)count, sizeof *values, by_value);
  return values[(int)(share * (count - 1))];
}

int64_t vinsd_lane_time(const vinsd_lane *lane) { return ranked(lane, nearest(lane), false, 0.5); }
int64_t vinsd_lane_period(const vinsd_lane *lane) { return ranked(lane, nearest(lane), true, 0.5); }
int64_t vinsd_lane_longest_step(const vinsd_lane *lane) {
  return ranked(lane, lane->count, true, 1);
}

/* Moves one reading to another position, keeping the others in order and every buffer owned. */
static void move(vinsd_lane *lane, int from, int to) {
  vinsd_reading moved = lane->ahead[from];
  for (int step = to > from ? 1 : -1; from != to; from += step)
    lane->ahead[from] = lane->ahead[from + step];
  lane->ahead[to] = moved;
}

static vins_status drop_head_and_fill(vinsd_lane *lane, vins_error *error) {
  int depth = lane->sensor == VINSD_IMU ? VINSD_LANE_IMU_AHEAD : VINSD_LANE_AHEAD;
  if (lane->count > 0) move(lane, 0, --lane->count);
  while (lane->count < depth && !lane->drained) {
    vins_status status =
        lane->container->read(lane->container, lane->sensor, &lane->ahead[lane->count], error);
    if (status != VINS_OK && status != VINS_NOT_FOUND) return status;
    lane->drained = status == VINS_NOT_FOUND;
    lane->count += !lane->drained;
  }
  return VINS_OK;
}

static bool is_far_back(const vinsd_lane *lane, int i) {
  return lane->started && lane->ahead[i].t_ns < lane->place_ns - JUMP_NS;
}

static bool has_jumped(const vinsd_lane *lane) {
  for (int i = 0; i < nearest(lane); i++)
    if (!is_far_back(lane, i)) return false;
  return lane->count > 2;
}

bool vinsd_lane_nears_jump(const vinsd_lane *lane) {
  return lane->jumped || (lane->count > 0 && is_far_back(lane, lane->count - 1));
}

/* Whether the head is far past later readings that carry on from the last: two in a row, since one
 * may itself be astray, or the furthest that is seen. */
static bool is_far_ahead(const vinsd_lane *lane) {
  int run = 0;
  for (int i = 1; i < lane->count && run < 2; i++) {
    int64_t t_ns = lane->ahead[i].t_ns;
    bool carries_on =
        t_ns < lane->ahead[0].t_ns - JUMP_NS && (!lane->started || t_ns > lane->place_ns);
    run = carries_on ? run + 1 : 0;
  }
  return run > 0;
}

/* With nothing before it to go by, a first stamp is judged by the pace of those after it. */
static bool is_false_start(const vinsd_lane *lane) {
  if (lane->started || lane->count < VINSD_LANE_AHEAD) return false;
  int64_t gap_ns = vinsd_lane_time(lane) - lane->ahead[0].t_ns, period = vinsd_lane_period(lane);
  return period > 0 && gap_ns > JUMP_NS && gap_ns / 100 > period;
}

static void bring_earliest_forward(vinsd_lane *lane) {
  int earliest = 0;
  for (int i = 1; i < lane->count; i++) {
    int64_t t_ns = lane->ahead[i].t_ns;
    bool unused = lane->started ? t_ns > lane->place_ns : t_ns > lane->ahead[0].t_ns - JUMP_NS;
    if (unused && t_ns < lane->ahead[earliest].t_ns) earliest = i;
  }
  if (earliest == 0) return;
  vinsd_notify(lane->notices, "frame_reordered",
               "%s: the frame stamped %lld comes after a later one, and is put in order",
               lane->container->name[lane->sensor], (long long)lane->ahead[earliest].t_ns);
  move(lane, earliest, 0);
}

/* Gives the head its place. False if its stamp is out of line, and the place stays as it was. */
static bool place_head(vinsd_lane *lane) {
  if (is_far_ahead(lane) || is_false_start(lane)) return false;
  if (lane->sensor != VINSD_IMU) bring_earliest_forward(lane);
  if (lane->started && lane->ahead[0].t_ns <= lane->place_ns) return false;
  lane->place_ns = lane->ahead[0].t_ns, lane->skipped_ns = 0;
  return lane->started = true;
}

static void tell_of_drop(const vinsd_lane *lane) {
  bool imu = lane->sensor == VINSD_IMU;
  vinsd_notify(lane->notices, imu ? "stamp_wild" : "frame_stamp_repeated",
               "%s: the stamp %lld is repeated or out of line, and its %s is dropped",
               lane->container->name[lane->sensor], (long long)lane->ahead[0].t_ns,
               imu ? "sample" : "image");
}

/* Drops readings until the head is one to give out, or has jumped. */
static vins_status settle(vinsd_lane *lane, vins_error *error) {
  for (;;) {
    lane->jumped = has_jumped(lane);
    if (lane->count == 0 || lane->jumped || place_head(lane) || lane->sensor == VINSD_IMU)
      return VINS_OK;
    tell_of_drop(lane);
    vins_status status = drop_head_and_fill(lane, error);
    if (status != VINS_OK) return status;
  }
}

vins_status vinsd_lane_advance(vinsd_lane *lane, vins_error *error) {
  vins_status status = drop_head_and_fill(lane, error);
  return status == VINS_OK ? settle(lane, error) : status;
}

vins_status vinsd_lane_start_lap(vinsd_lane *lane, vins_error *error) {
  lane->started = false, lane->place_ns = 0;
  return settle(lane, error);
}

vins_status vinsd_lane_skip(vinsd_lane *lane, vins_error *error) {
  int64_t period = vinsd_lane_period(lane);
  lane->skipped_ns += period < JUMP_NS ? period : JUMP_NS;
  tell_of_drop(lane);
  return vinsd_lane_advance(lane, error);
}

void vinsd_lane_release(vinsd_lane *lane) {
  for (int i = 0; i < VINSD_LANE_IMU_AHEAD; i++) free(lane->ahead[i].bytes.data);
}
