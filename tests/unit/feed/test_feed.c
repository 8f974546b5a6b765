#include "estimator/feed/feed.h"
#include "tests/unit/support/check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Ten seconds of a 200 Hz IMU and a 20 Hz camera, as a list of arrivals that a test can spoil. */
#define MS INT64_C(1000000)
#define START (INT64_C(1403636579000) * MS)
#define YEAR (INT64_C(31557600000) * MS)
#define LOOKAHEAD (30 * MS)
enum { SAMPLES = 2020, FRAMES = 200, EVENTS = 2 * (SAMPLES + FRAMES) };

typedef struct {
  int64_t arrival, t_ns;
  bool is_frame;
  int index;
  double gyro;
} event;

typedef struct {
  int count;
  event events[EVENTS];
} script;

typedef struct {
  int steps, discards, restarts, samples, tokens_out;
  uint64_t digest;      /* of every step's stamp and samples */
  int64_t longest_wait; /* from a frame's arrival to its step */
  int64_t last_wait, first_warning_at;
  char warnings[4096], codes[256];
  vins_feed_counts counts;
  int64_t last_frame, last_sample;
} outcome;

static script *clean_script(void) {
  script *s = calloc(1, sizeof *s);
  for (int i = 0; i < SAMPLES; i++)
    s->events[s->count++] = (event){5 * MS * i, START + 5 * MS * i, false, i, 0.1};
  for (int i = 0; i < FRAMES; i++)
    s->events[s->count++] = (event){50 * MS * i + 1, START + 50 * MS * i, true, i, 0};
  return s;
}

static event *sample(script *s, int index) { return &s->events[index]; }
static event *frame(script *s, int index) { return &s->events[SAMPLES + index]; }
static void lose(event *e) { e->arrival = -1; }

static int by_arrival(const void *left, const void *right) {
  const event *a = left, *b = right;
  return a->arrival != b->arrival ? (a->arrival > b->arrival ? 1 : -1) : a->index - b->index;
}

static void take_step(outcome *o, const vins_feed_step *step, int64_t now) {
  o->tokens_out--;
  o->discards += step->discard;
  if (step->discard) return;
  assert_true(step->t_ns > o->last_frame);
  o->last_frame = step->t_ns;
  o->steps++;
  o->digest = o->digest * 1000003 + (uint64_t)step->t_ns;
  for (size_t i = 0; i < step->imu_count; i++) {
    assert_true(step->imu[i].t_ns > o->last_sample && v3_is_finite(step->imu[i].gyro));
    o->last_sample = step->imu[i].t_ns;
    o->digest = o->digest * 31 + (uint64_t)step->imu[i].t_ns;
    o->samples++;
  }
  if (now < 0) return;
  o->last_wait = now - ((const event *)step->token)->arrival;
  if (o->last_wait > o->longest_wait) o->longest_wait = o->last_wait;
}

/* A negative `now` flushes. */
static void drain(outcome *o, vins_feed *feed, int64_t now) {
  for (vins_feed_step step; vins_feed_pop(feed, LOOKAHEAD, now < 0, &step);)
    take_step(o, &step, now);
  for (vins_warning w; vins_feed_next_warning(feed, &w);) {
    if (!o->codes[0]) o->first_warning_at = now;
    size_t length = strlen(o->warnings);
    snprintf(o->warnings + length, sizeof o->warnings - length, "%s\n", w.message);
    length = strlen(o->codes);
    if (!strstr(o->codes, w.code))
      snprintf(o->codes + length, sizeof o->codes - length, "%s%s", length ? " " : "", w.code);
  }
}

static vins_feed *new_feed(outcome *o) {
  vins_settings settings = vins_settings_default();
  o->last_frame = o->last_sample = INT64_MIN;
  return vins_feed_new(&(vins_rig){0}, &settings);
}

static vins_feed_verdict push(outcome *o, vins_feed *feed, event *e) {
  if (!e->is_frame)
    return vins_feed_push_imu(feed, (vins_imu_sample){e->t_ns, {e->gyro, 0, 0}, {0, 0, 9.81}});
  vins_feed_verdict verdict = vins_feed_push_frame(feed, e->t_ns, e);
  o->tokens_out += verdict == VINS_FEED_TAKEN;
  return verdict;
}

/* Plays the script as the daemon would, and frees it. */
static outcome play(script *s) {
  outcome o = {0};
  qsort(s->events, (size_t)s->count, sizeof(event), by_arrival);
  vins_feed *feed = new_feed(&o);
  for (event *e = s->events; e < s->events + s->count; e++) {
    if (e->arrival < 0) continue;
    if (push(&o, feed, e) == VINS_FEED_RESTART) {
      drain(&o, feed, -1);
      vins_feed_free(feed);
      feed = new_feed(&o);
      o.restarts++;
      assert_int_equal(push(&o, feed, e), VINS_FEED_TAKEN);
    }
    drain(&o, feed, e->arrival);
    assert_in_range(o.tokens_out, 0, VINS_FEED_FRAMES);
  }
  drain(&o, feed, -1);
  assert_int_equal(o.tokens_out, 0);
  o.counts = vins_feed_count(feed);
  vins_feed_free(feed);
  free(s);
  return o;
}

TEST(clean_data_passes_at_once_and_in_silence) {
  outcome o = play(clean_script());
  assert_int_equal(o.steps, FRAMES);
  assert_int_equal(o.samples, (FRAMES - 1) * 10 + 7);
  assert_int_equal(o.longest_wait, LOOKAHEAD - 1);
  assert_string_equal(o.codes, "");
  assert_int_equal(o.counts.imu_taken, SAMPLES);
  assert_int_equal(o.counts.imu_dropped + o.counts.frames_dropped + o.counts.imu_reordered, 0);
}

static void assert_as_clean(script *s) {
  outcome o = play(s);
  assert_string_equal(o.codes, "");
  assert_int_equal(o.digest, play(clean_script()).digest);
}

TEST(order_of_arrival_changes_nothing) {
  for (int64_t delay = -800 * MS; delay <= 800 * MS; delay += 200 * MS) {
    script *s = clean_script();
    for (int i = 0; i < s->count; i++)
      if (s->events[i].is_frame == (delay < 0)) s->events[i].arrival += llabs(delay);
    assert_as_clean(s);
  }
  for (int burst = 20; burst <= 160; burst *= 2) {
    script *s = clean_script();
    for (int i = 0; i < SAMPLES; i++) sample(s, i)->arrival = 5 * MS * burst * (i / burst + 1);
    assert_as_clean(s);
  }
  script *imu_first = clean_script();
  for (int i = 0; i < FRAMES; i++) frame(imu_first, i)->arrival += 20000 * MS;
  assert_as_clean(imu_first);
}

TEST(jitter_and_dropped_frames_raise_no_warning) {
  script *s = clean_script();
  for (int i = 0; i < SAMPLES; i++) sample(s, i)->t_ns -= i % 6 * (5 * MS - 1000); /* in clumps */
  for (int i = 0; i < FRAMES; i++)
    if (i % 5 == 2 || (i > 100 && i < 140)) lose(frame(s, i));
  outcome o = play(s);
  assert_string_equal(o.codes, "");
  assert_int_equal(o.counts.imu_dropped + o.counts.frames_dropped, 0);
}

static void swap_arrivals(event *a, event *b) {
  int64_t arrival = a->arrival;
  a->arrival = b->arrival;
  b->arrival = arrival;
}

TEST(swapped_stamps_are_reordered_and_repeats_dropped) {
  script *s = clean_script();
  swap_arrivals(sample(s, 501), sample(s, 502));
  swap_arrivals(frame(s, 70), frame(s, 71));
  s->events[s->count++] = *sample(s, 900);
  s->events[s->count++] = *frame(s, 120);
  outcome o = play(s);
  assert_int_equal(o.digest, play(clean_script()).digest);
  assert_string_equal(o.codes, "stamp_order");
  assert_int_equal(o.counts.imu_reordered, 1);
  assert_int_equal(o.counts.frames_reordered, 1);
  assert_int_equal(o.counts.imu_dropped, 1);
  assert_int_equal(o.counts.frames_dropped, 1);
}

TEST(one_wild_stamp_costs_one_sample) {
  const int64_t wild[] = {
      0, INT64_MAX, INT64_MIN, -START, START + YEAR, START - 3600000 * MS, START + 60000 * MS};
  for (int w = 0; w < COUNT(wild); w++)
    for (int at = 0; at < FRAMES; at += at < 2 ? 1 : 65)
      for (int is_frame = 0; is_frame < 2; is_frame++) {
        int index = is_frame ? at : 2 * at; /* a second sample that is wild takes the first along */
        script *spoilt = clean_script(), *without = clean_script();
        (is_frame ? frame : sample)(spoilt, index)->t_ns = wild[w];
        lose((is_frame ? frame : sample)(without, index));
        outcome o = play(spoilt);
        assert_int_equal(o.digest, play(without).digest);
        assert_string_equal(o.codes, "stamp_wild");
        assert_int_equal(o.counts.imu_dropped + o.counts.frames_dropped, 1);
      }
}

TEST(a_stamp_half_a_second_ahead_is_dropped_too) {
  script *s = clean_script();
  sample(s, 1000)->t_ns += 502 * MS;
  frame(s, 50)->t_ns += 510 * MS;
  outcome o = play(s);
  assert_int_equal(o.steps, FRAMES - 1);
  assert_int_equal(o.counts.imu_dropped, 1);
  assert_mentions(o.codes, "stamp_wild");
}

TEST(impossible_readings_are_dropped) {
  const double readings[] = {NAN, INFINITY, -1e300, 5000};
  for (int i = 0; i < COUNT(readings); i++) {
    script *s = clean_script();
    sample(s, 700)->gyro = readings[i];
    outcome o = play(s);
    assert_string_equal(o.codes, "imu_invalid");
    assert_int_equal(o.counts.imu_dropped, 1);
    assert_int_equal(o.steps, FRAMES);
  }
}

static outcome without_imu(int from, int to) {
  script *s = clean_script();
  for (int i = from; i < to; i++) lose(sample(s, i));
  outcome o = play(s);
  assert_int_equal(o.steps, FRAMES);
  assert_int_equal(o.counts.imu_dropped, 0);
  assert_in_range(o.longest_wait, 0, 1050 * MS);
  return o;
}

TEST(a_missing_imu_stalls_no_frame_and_is_named) {
  outcome gap = without_imu(1000, 1100);
  assert_string_equal(gap.codes, "imu_gap");
  assert_mentions(gap.warnings, "0.505 s");
  assert_string_equal(without_imu(1000, 1600).codes, "imu_missing imu_gap");
  assert_mentions(without_imu(0, 100).warnings, "starts 0.500 s after");
  assert_string_equal(without_imu(0, 600).codes, "imu_missing");
  assert_string_equal(without_imu(0, SAMPLES).codes, "imu_missing");
  assert_string_equal(without_imu(1900, SAMPLES).codes, "imu_missing");
  outcome ended = without_imu(1000, SAMPLES);
  assert_string_equal(ended.codes, "imu_missing");
  assert_int_equal(ended.last_wait, 0);
}

TEST(clocks_apart_are_named_in_time) {
  const struct {
    int64_t offset;
    const char *words;
  } cases[] = {{3000 * MS, "3.000 s after"},
               {-2000 * MS, "2.000 s before"},
               {37000 * MS, "37.000 s after"},
               {-40 * YEAR, "40.0 years before"}};
  for (int c = 0; c < COUNT(cases); c++) {
    script *s = clean_script();
    for (int i = 0; i < FRAMES; i++) frame(s, i)->t_ns += cases[c].offset;
    outcome o = play(s);
    assert_mentions(o.codes, "clocks_apart");
    assert_mentions(o.warnings, cases[c].words);
    assert_in_range(o.first_warning_at, 0, 2500 * MS);
    assert_int_equal(o.restarts, 0);
  }
}

TEST(clocks_years_apart_are_named_when_sent_in_order_of_stamp) {
  for (int camera_is_later = 0; camera_is_later < 2; camera_is_later++) {
    script *s = clean_script();
    for (event *e = s->events; e < s->events + s->count; e++)
      if (e->is_frame == camera_is_later) e->t_ns += 5 * YEAR, e->arrival += 20000 * MS;
    outcome o = play(s);
    assert_mentions(o.codes, "clocks_apart");
    assert_mentions(o.warnings, "5.0 years");
  }
}

TEST(other_units_are_named) {
  const char *const words[] = {"like microseconds", "like milliseconds", "like seconds"};
  int64_t unit = 1000;
  for (int u = 0; u < COUNT(words); u++, unit *= 1000)
    for (int sensors = 1; sensors <= 3; sensors++) {
      script *s = clean_script();
      for (event *e = s->events; e < s->events + s->count; e++)
        if (sensors >> e->is_frame & 1) e->t_ns /= unit;
      outcome o = play(s);
      assert_string_equal(o.codes, "stamp_units");
      assert_mentions(o.warnings, words[u]);
      assert_in_range(o.first_warning_at, 0, 1000 * MS);
      assert_int_equal(o.steps, 0);
    }
}

TEST(a_looping_recording_starts_one_new_session) {
  for (int64_t delay = -200 * MS; delay <= 200 * MS; delay += 200 * MS) {
    script *s = clean_script();
    for (int i = 0; i < SAMPLES + FRAMES; i++) {
      if (s->events[i].is_frame == (delay < 0)) s->events[i].arrival += llabs(delay);
      s->events[s->count] = s->events[i];
      s->events[s->count++].arrival += 5 * MS * SAMPLES;
    }
    outcome o = play(s);
    assert_int_equal(o.restarts, 1);
    assert_mentions(o.codes, "time_jumped_back");
    assert_in_range(o.steps, 2 * FRAMES - 6, 2 * FRAMES);
  }
}

TEST(the_cameras_clock_alone_jumping_back_starts_a_session_too) {
  script *s = clean_script();
  for (int i = 100; i < FRAMES; i++) frame(s, i)->t_ns -= 60000 * MS;
  outcome o = play(s);
  assert_int_equal(o.restarts, 1);
  assert_mentions(o.codes, "time_jumped_back clocks_apart");
}

TEST(both_clocks_jumping_forward_is_a_gap) {
  script *s = clean_script();
  for (event *e = s->events; e < s->events + s->count; e++)
    if (e->arrival >= 5000 * MS) e->t_ns += 3600000 * MS;
  outcome o = play(s);
  assert_string_equal(o.codes, "imu_gap");
  assert_int_equal(o.steps, FRAMES);
}

TEST(samples_without_frames_stay_bounded) {
  outcome o = {0};
  vins_feed *feed = new_feed(&o);
  for (int i = 0; i < 100000; i++) push(&o, feed, &(event){.t_ns = START + 5 * MS * i});
  event last = {.t_ns = START + 5 * MS * 99990, .is_frame = true};
  push(&o, feed, &last);
  drain(&o, feed, 0);
  assert_string_equal(o.codes, "frames_missing");
  assert_int_equal(o.samples + (int)vins_feed_count(feed).imu_dropped, 99997);
  assert_in_range(o.samples, 50000, 65536);
  vins_feed_free(feed);
}

/* play() asserts the order, the bounds and that every token comes back; UBSan, the arithmetic. */
TEST(any_stamps_come_out_in_order) {
  vins_random random = {7};
  for (int round = 0; round < 200; round++) {
    script *s = clean_script();
    int64_t shift[2] = {0, 0};
    for (event *e = s->events; e < s->events + s->count; e++) {
      uint64_t bits = vins_random_bits(&random);
      int64_t noise = (int64_t)vins_random_bits(&random) / (INT64_C(1) << bits % 63);
      if (bits / 64 % 300 == 0) shift[e->is_frame] = noise / 2;
      e->t_ns = bits / 64 % 30 == 1 ? noise : e->t_ns + shift[e->is_frame];
    }
    play(s);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(clean_data_passes_at_once_and_in_silence),
      cmocka_unit_test(order_of_arrival_changes_nothing),
      cmocka_unit_test(jitter_and_dropped_frames_raise_no_warning),
      cmocka_unit_test(swapped_stamps_are_reordered_and_repeats_dropped),
      cmocka_unit_test(one_wild_stamp_costs_one_sample),
      cmocka_unit_test(a_stamp_half_a_second_ahead_is_dropped_too),
      cmocka_unit_test(impossible_readings_are_dropped),
      cmocka_unit_test(a_missing_imu_stalls_no_frame_and_is_named),
      cmocka_unit_test(clocks_apart_are_named_in_time),
      cmocka_unit_test(clocks_years_apart_are_named_when_sent_in_order_of_stamp),
      cmocka_unit_test(other_units_are_named),
      cmocka_unit_test(a_looping_recording_starts_one_new_session),
      cmocka_unit_test(the_cameras_clock_alone_jumping_back_starts_a_session_too),
      cmocka_unit_test(both_clocks_jumping_forward_is_a_gap),
      cmocka_unit_test(samples_without_frames_stay_bounded),
      cmocka_unit_test(any_stamps_come_out_in_order),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
