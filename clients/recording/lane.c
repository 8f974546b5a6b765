#include "clients/recording/lane.h"

/* A stamp that is less far back than this is out of order, not the start of a lap. */
static const int64_t JUMP_NS = 500000000;

static int by_value(const void *a, const void *b) {
  int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
  return (x > y) - (x < y);
}

static int64_t ranked(const vinsd_lane *lane, bool steps, double share) {
  int64_t values[VINSD_LANE_AHEAD] = {0};
  int count = lane->count - steps;
  if (count < 1) return 0;
  for (int i = 0; i < count; i++)
    values[i] = steps ? llabs(lane->ahead[i + 1].t_ns - lane->ahead[i].t_ns) : lane->ahead[i].t_ns;
  qsort(values, (size_t)count, sizeof *values, by_value);
  return values[(int)(share * (count - 1))];
}

int64_t vinsd_lane_time(const vinsd_lane *lane) { return ranked(lane, false, 0.5); }
int64_t vinsd_lane_period(const vinsd_lane *lane) { return ranked(lane, true, 0.5); }
int64_t vinsd_lane_longest_step(const vinsd_lane *lane) { return ranked(lane, true, 1); }

/* Moves one reading to another position, keeping the others in order and every buffer owned. */
static void move(vinsd_lane *lane, int from, int to) {
  vinsd_reading moved = lane->ahead[from];
  for (int step = to > from ? 1 : -1; from != to; from += step)
    lane->ahead[from] = lane->ahead[from + step];
  lane->ahead[to] = moved;
}

static vins_status drop_head_and_fill(vinsd_lane *lane, vins_error *error) {
  if (lane->count > 0) move(lane, 0, VINSD_LANE_AHEAD - 1), lane->count--;
  while (lane->count < VINSD_LANE_AHEAD && !lane->drained) {
    vins_status status =
        lane->container->read(lane->container, lane->sensor, &lane->ahead[lane->count], error);
    if (status != VINS_OK && status != VINS_NOT_FOUND) return status;
    lane->drained = status == VINS_NOT_FOUND;
    lane->count += !lane->drained;
  }
  return VINS_OK;
}

static bool is_far_back(const vinsd_lane *lane, int i) {
  return lane->started && lane->ahead[i].t_ns < lane->place.t_ns - JUMP_NS;
}

static bool starts_lap(const vinsd_lane *lane) {
  for (int i = 0; i < lane->count; i++)
    if (!is_far_back(lane, i)) return false;
  return lane->count > 2;
}

/* Whether the head is far past a later reading that carries on from the last. */
static bool is_far_ahead(const vinsd_lane *lane) {
  int carrying_on = 0;
  for (int i = 1; i < lane->count; i++)
    carrying_on += lane->ahead[i].t_ns < lane->ahead[0].t_ns - JUMP_NS &&
                   (!lane->started || lane->ahead[i].t_ns > lane->place.t_ns);
  return carrying_on > 0 && 2 * carrying_on >= lane->count - 1;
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
    bool unused = lane->started ? t_ns > lane->place.t_ns : t_ns > lane->ahead[0].t_ns - JUMP_NS;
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
  if (starts_lap(lane)) lane->place.lap++, lane->started = false;
  if (is_far_ahead(lane) || is_false_start(lane)) return false;
  if (lane->sensor != VINSD_IMU) bring_earliest_forward(lane);
  if (lane->started && lane->ahead[0].t_ns <= lane->place.t_ns) return false;
  lane->place.t_ns = lane->ahead[0].t_ns;
  return lane->started = true;
}

vins_status vinsd_lane_advance(vinsd_lane *lane, vins_error *error) {
  for (;;) {
    vins_status status = drop_head_and_fill(lane, error);
    if (status != VINS_OK || lane->count == 0) return status;
    if (place_head(lane) || lane->sensor == VINSD_IMU) return VINS_OK;
    vinsd_notify(lane->notices, "frame_stamp_repeated",
                 "%s: the stamp %lld is repeated or out of line, and its image is dropped",
                 lane->container->name[lane->sensor], (long long)lane->ahead[0].t_ns);
  }
}

void vinsd_lane_release(vinsd_lane *lane) {
  for (int i = 0; i < VINSD_LANE_AHEAD; i++) free(lane->ahead[i].bytes.data);
}
