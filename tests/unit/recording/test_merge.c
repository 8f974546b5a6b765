#include "clients/recording/merge.h"
#include "tests/unit/support/check.h"

enum { FRAMES = 60, SAMPLES = 600, MOST = 2 * SAMPLES };
static const int64_t MS = 1000000, EPOCH = 1700000000000000000;

/* Stamps alone. Each image's size is its frame's number, so that a wrong pair shows. */
typedef struct {
  vinsd_container base;
  int64_t t_ns[VINSD_SENSORS][MOST];
  int number[2][MOST];
  int count[VINSD_SENSORS], at[VINSD_SENSORS];
} tape;

typedef struct {
  int samples, pairs, lone[2], uncovered, backward;
  int64_t furthest_ns; /* between a frame and the sample before it */
  vinsd_notices notices;
  vins_error error;
} outcome;

static vins_status read_tape(vinsd_container *container, int sensor, vinsd_reading *reading,
                             vins_error *error) {
  (void)error;
  tape *t = (tape *)container;
  if (t->at[sensor] == t->count[sensor]) return VINS_NOT_FOUND;
  int at = t->at[sensor]++;
  reading->t_ns = t->t_ns[sensor][at];
  if (sensor != VINSD_IMU)
    reading->picture =
        (vinsd_picture){.data = (const uint8_t *)"", .size = (size_t)t->number[sensor][at]};
  return VINS_OK;
}

/* Frames at 20 Hz, each 2 ms past a sample of the IMU at 200 Hz. */
static tape clean_tape(int laps) {
  tape t = {.base = {.name = {"cam0", "cam1", "imu0"}, .read = read_tape},
            .count = {laps * FRAMES, laps * FRAMES, laps * SAMPLES}};
  for (int i = 0; i < MOST; i++) {
    t.t_ns[VINSD_IMU][i] = EPOCH + i % SAMPLES * 5 * MS;
    t.t_ns[0][i] = t.t_ns[1][i] = EPOCH + (2 + i % FRAMES * 50) * MS;
    t.number[0][i] = t.number[1][i] = i;
  }
  return t;
}

static void shift(tape *t, int sensor, int64_t by_ns) {
  for (int i = 0; i < MOST; i++) t->t_ns[sensor][i] += by_ns;
}

static void remove_frame(tape *t, int camera, int at) {
  for (t->count[camera]--; at < t->count[camera]; at++)
    t->t_ns[camera][at] = t->t_ns[camera][at + 1],
    t->number[camera][at] = t->number[camera][at + 1];
}

static void count_frame(outcome *o, const vinsd_source_item *item, int64_t lead_ns) {
  if (item->picture[0].data && item->picture[1].data) {
    assert_int_equal(item->picture[0].size, item->picture[1].size);
    o->pairs++;
  } else {
    o->lone[item->picture[1].data != NULL]++;
  }
  o->uncovered += lead_ns < 0;
  if (llabs(lead_ns) > o->furthest_ns) o->furthest_ns = llabs(lead_ns);
}

static outcome play(tape t, int64_t time_shift_ns) {
  outcome o = {0};
  vinsd_merge *merge = vinsd_merge_new(&t.base, time_shift_ns, &o.notices, &o.error);
  vinsd_source_item item;
  int64_t imu_ns = 0, frame_ns = 0;
  while (merge && vinsd_merge_next(merge, &item, &o.error) == VINS_OK &&
         item.kind != VINSD_SOURCE_END) {
    if (item.kind == VINSD_SOURCE_IMU) {
      o.samples++, imu_ns = item.imu.t_ns;
    } else {
      count_frame(&o, &item, imu_ns - item.t_ns - time_shift_ns);
      o.backward += item.t_ns <= frame_ns, frame_ns = item.t_ns;
    }
  }
  vinsd_merge_free(merge);
  return o;
}

static void assert_in_step(const outcome *o, int samples, int pairs) {
  assert_int_equal(o->error.status, VINS_OK);
  assert_int_equal(o->samples, samples);
  assert_int_equal(o->pairs, pairs);
  assert_int_equal(o->uncovered, 0);
  assert_below((double)o->furthest_ns, 5e6);
}

TEST(each_frame_follows_the_sample_that_covers_it) {
  for (int64_t time_shift_ns = 0; time_shift_ns < 30 * MS; time_shift_ns += 7 * MS) {
    outcome o = play(clean_tape(1), time_shift_ns);
    assert_in_step(&o, SAMPLES, FRAMES);
    assert_int_equal(o.notices.count, 0);
  }
}

TEST(stamps_a_few_milliseconds_apart_are_paired) {
  tape t = clean_tape(1);
  for (int i = 0; i < FRAMES; i++) t.t_ns[1][i] += (i % 11 - 5) * MS;
  outcome o = play(t, 0);
  assert_in_step(&o, SAMPLES, FRAMES);
  assert_int_equal(o.notices.count, 0);
}

TEST(cam0_goes_on_alone_and_cam1_only_after_a_while) {
  tape t = clean_tape(1);
  for (int i = 0; i < 10; i++) remove_frame(&t, 0, 30);
  remove_frame(&t, 0, 20), remove_frame(&t, 1, 10), remove_frame(&t, 1, 0);
  outcome o = play(t, 0);
  assert_in_step(&o, SAMPLES, FRAMES - 13);
  assert_int_equal(o.lone[0], 2);
  assert_int_equal(o.lone[1], 5);
  assert_int_equal(vinsd_notices_count(&o.notices, "frame_unpaired"), 13);
}

TEST(swapped_frames_are_put_in_order_and_repeated_ones_dropped) {
  tape t = clean_tape(1);
  t.t_ns[0][7] += 50 * MS, t.number[0][7]++, t.t_ns[0][8] -= 50 * MS, t.number[0][8]--;
  t.t_ns[0][31] = t.t_ns[1][31] = t.t_ns[0][30];
  outcome o = play(t, 0);
  assert_in_step(&o, SAMPLES, FRAMES - 1);
  assert_int_equal(o.backward, 0);
  assert_int_equal(vinsd_notices_count(&o.notices, "frame_reordered"), 1);
  assert_int_equal(vinsd_notices_count(&o.notices, "frame_stamp_repeated"), 2);
}

TEST(a_stray_stamp_anywhere_stalls_nothing) {
  const int64_t strays[] = {0, EPOCH - 10000 * MS, EPOCH + 10000 * MS, 2 * EPOCH};
  const int frames[] = {0, 1, 30,
                        FRAMES - 2}; /* a last stamp far ahead is a gap, for all one knows */
  for (int i = 0; i < COUNT(strays); i++)
    for (int j = 0; j < COUNT(frames); j++) {
      tape t = clean_tape(1);
      t.t_ns[VINSD_IMU][j ? 10 * frames[j] + 5 : 0] = t.t_ns[0][frames[j]] = strays[i];
      outcome o = play(t, 0);
      assert_in_step(&o, SAMPLES, FRAMES - 1);
      assert_int_equal(vinsd_notices_count(&o.notices, "clocks_apart"), 0);
    }
}

TEST(every_sensor_jumps_back_together) {
  outcome o = play(clean_tape(2), 0);
  assert_in_step(&o, 2 * SAMPLES, 2 * FRAMES);
  assert_int_equal(o.backward, 1);
}

static tape glitched(tape t, int sensor, int first, int count, int64_t by_ns) {
  for (int i = first; i < first + count; i++) t.t_ns[sensor][i] += by_ns;
  return t;
}

TEST(a_run_of_stray_stamps_in_one_sensor_costs_only_itself) {
  const struct {
    int sensor, first, count, by_ms, samples, pairs;
  } runs[] = {{0, 0, 5, 2000, SAMPLES, FRAMES - 5},   {1, 0, 5, 2000, SAMPLES, FRAMES - 5},
              {0, 20, 5, 1000, SAMPLES, FRAMES - 5},  {1, 20, 9, -2000, SAMPLES, FRAMES - 9},
              {0, 20, 9, -2000, SAMPLES, FRAMES - 9}, {2, 102, 4, 1000, SAMPLES, FRAMES},
              {2, 102, 6, 1000, SAMPLES, FRAMES},     {2, 102, 6, -1000, SAMPLES - 1, FRAMES}};
  for (int i = 0; i < COUNT(runs); i++) {
    outcome o = play(
        glitched(clean_tape(1), runs[i].sensor, runs[i].first, runs[i].count, runs[i].by_ms * MS),
        0);
    assert_in_step(&o, runs[i].samples, runs[i].pairs);
    assert_int_equal(o.backward, 0);
  }
}

/* It passes for a gap at first. Half a frame period keeps its images from being paired. */
TEST(a_camera_is_back_in_step_after_a_long_run_ahead) {
  for (int camera = 0; camera < 2; camera++) {
    outcome o = play(glitched(clean_tape(1), camera, 10, 6, 1025 * MS), 0);
    assert_int_equal(o.backward, 0);
    assert_true(o.pairs >= 25);
  }
}

TEST(sensors_may_end_a_lap_apart) {
  tape t = clean_tape(2);
  for (int i = 0; i < 20; i++) remove_frame(&t, 0, 40), remove_frame(&t, 1, 40);
  outcome o = play(t, 0);
  assert_in_step(&o, 2 * SAMPLES, 2 * FRAMES - 20);
  assert_int_equal(o.notices.count, 0);
}

TEST(a_camera_that_ends_a_lap_alone_is_back_in_the_next) {
  tape t = clean_tape(2);
  for (int i = 0; i < 20; i++) remove_frame(&t, 1, 40);
  outcome o = play(t, 0);
  assert_int_equal(o.pairs + o.lone[0], 2 * FRAMES);
  assert_true(o.pairs >= 2 * FRAMES - 40);
  assert_int_equal(o.backward, 1);
}

TEST(a_burst_of_samples_is_no_other_unit) {
  const struct {
    int64_t origin_ns;
    int length;
    bool knows_unit;
  } bursts[] = {{EPOCH, 80, false}, {0, 80, true}, {0, 6, false}};
  for (int i = 0; i < COUNT(bursts); i++) {
    tape t = clean_tape(1);
    t.base.knows_unit = bursts[i].knows_unit;
    for (int j = 0; j < bursts[i].length; j++) t.t_ns[VINSD_IMU][j] = EPOCH + j * INT64_C(30000);
    for (int sensor = 0; sensor < VINSD_SENSORS; sensor++)
      shift(&t, sensor, bursts[i].origin_ns - EPOCH);
    assert_int_equal(play(t, 0).samples, SAMPLES);
  }
}

TEST(the_unit_of_the_stamps_is_named) {
  const char *units[] = {"like microseconds", "like milliseconds", "like seconds"};
  for (int sensor = 0; sensor < VINSD_SENSORS; sensor++)
    for (int64_t unit = 0, divisor = 1000; unit < 3; unit++, divisor *= 1000) {
      tape t = clean_tape(1);
      for (int i = 0; i < MOST; i++) t.t_ns[sensor][i] /= divisor;
      outcome o = play(t, 0);
      assert_mentions(o.error.message, units[unit]);
      assert_mentions(o.error.message, t.base.name[sensor]);
    }
}

TEST(clocks_apart_are_named_unless_the_rig_allows_for_them) {
  tape t = clean_tape(1);
  shift(&t, VINSD_IMU, 2000 * MS);
  outcome o = play(t, 0);
  assert_int_equal(vinsd_notices_count(&o.notices, "clocks_apart"), 1);
  shift(&t, VINSD_IMU, -EPOCH);
  o = play(t, 0);
  assert_mentions(o.error.message, "53.9 years after imu0");
  o = play(t, 2000 * MS - EPOCH);
  assert_in_step(&o, SAMPLES, FRAMES);
}

TEST(an_imu_that_starts_late_is_no_other_clock) {
  tape t = clean_tape(1);
  t.at[VINSD_IMU] = SAMPLES / 2;
  outcome o = play(t, 0);
  assert_int_equal(o.pairs, FRAMES);
  assert_int_equal(o.notices.count, 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(each_frame_follows_the_sample_that_covers_it),
      cmocka_unit_test(stamps_a_few_milliseconds_apart_are_paired),
      cmocka_unit_test(cam0_goes_on_alone_and_cam1_only_after_a_while),
      cmocka_unit_test(swapped_frames_are_put_in_order_and_repeated_ones_dropped),
      cmocka_unit_test(a_stray_stamp_anywhere_stalls_nothing),
      cmocka_unit_test(every_sensor_jumps_back_together),
      cmocka_unit_test(a_run_of_stray_stamps_in_one_sensor_costs_only_itself),
      cmocka_unit_test(a_camera_is_back_in_step_after_a_long_run_ahead),
      cmocka_unit_test(sensors_may_end_a_lap_apart),
      cmocka_unit_test(a_camera_that_ends_a_lap_alone_is_back_in_the_next),
      cmocka_unit_test(a_burst_of_samples_is_no_other_unit),
      cmocka_unit_test(the_unit_of_the_stamps_is_named),
      cmocka_unit_test(clocks_apart_are_named_unless_the_rig_allows_for_them),
      cmocka_unit_test(an_imu_that_starts_late_is_no_other_clock),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
