#include "daemon/meter.h"
#include "daemon/pool.h"
#include "tests/unit/support/check.h"

#include <sched.h>
#include <stdatomic.h>

enum { LANES = 5, TURNS = 200 };

typedef struct {
  vinsd_lane lane;
  atomic_bool *go;
  atomic_int *clock, inside;
  int turns, overlaps, times[TURNS];
} runner;

static bool turn(void *context) {
  runner *r = context;
  while (!atomic_load(r->go)) sched_yield();
  r->overlaps += atomic_fetch_add(&r->inside, 1);
  if (r->turns < TURNS) r->times[r->turns++] = atomic_fetch_add(r->clock, 1);
  bool more = r->turns < TURNS;
  atomic_fetch_sub(&r->inside, 1);
  return more;
}

static void race(runner runners[LANES], int threads, int extra_wakes) {
  atomic_bool go = false;
  atomic_int clock = 0;
  vinsd_pool *pool = vinsd_pool_new("test", threads, VINSD_STEADY);
  for (runner *r = runners; r < runners + LANES; r++) {
    *r = (runner){.lane = {.pool = pool, .turn = turn, .context = r}, .go = &go, .clock = &clock};
    vinsd_lane_wake(&r->lane);
  }
  atomic_store(&go, true);
  for (int i = 0; i < extra_wakes; i++) vinsd_lane_wake(&runners[i % LANES].lane);
  vinsd_pool_free(pool);
}

TEST(busy_lanes_take_turns_in_strict_rotation) {
  runner runners[LANES];
  race(runners, 1, 0);
  for (int i = 0; i < LANES * TURNS; i++) assert_int_equal(runners[i % LANES].times[i / LANES], i);
}

TEST(a_lane_never_runs_on_two_threads) {
  runner runners[LANES];
  race(runners, 8, 5000);
  for (int i = 0; i < LANES; i++) {
    assert_int_equal(runners[i].turns, TURNS);
    assert_int_equal(runners[i].overlaps, 0);
  }
}

TEST(quantiles_are_never_low_and_at_most_a_bin_high) {
  vinsd_histogram histogram = {0};
  assert_true(vinsd_histogram_quantile(&histogram, 0.5) == 0);
  for (int i = 1; i <= 1000; i++) vinsd_histogram_add(&histogram, 1e-4 * i);
  for (int percent = 1; percent <= 100; percent++) {
    double ratio = vinsd_histogram_quantile(&histogram, percent / 100.0) / (1e-3 * percent);
    assert_between(ratio, 1 - 1e-9, 1.045);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(busy_lanes_take_turns_in_strict_rotation),
      cmocka_unit_test(a_lane_never_runs_on_two_threads),
      cmocka_unit_test(quantiles_are_never_low_and_at_most_a_bin_high),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
