/* Linked with --wrap, so that the libraries' calls to the allocator come here. */
#include "clients/sim/sim.h"
#include "estimator/core/settings.h"
#include "tests/unit/support/check.h"

#include <vins/vio.h>

static size_t allocations;

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp): the linker's names */
#define WRAP(name, parameters, arguments)                                                          \
  void *__real_##name parameters, *__wrap_##name parameters;                                       \
  void *__wrap_##name parameters {                                                                 \
    allocations++;                                                                                 \
    return __real_##name arguments;                                                                \
  }
WRAP(malloc, (size_t size), (size))
WRAP(calloc, (size_t count, size_t size), (count, size))
WRAP(realloc, (void *old, size_t size), (old, size))
WRAP(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

/* Returns how many allocations the estimator made. */
static size_t step(vins_estimate *estimate, vins_vio *vio, vins_frame *frame, sim_robot *sim,
                   size_t index, size_t *next_sample) {
  vins_image images[2] = {sim_image(sim, index, 0), sim_image(sim, index, 1)};
  int64_t t_ns = sim_frame_time(sim, index);
  size_t before = allocations;
  for (vins_imu_sample sample = {0}; sample.t_ns < t_ns + vins_vio_lookahead_ns(vio);) {
    sample = sim_imu(sim, (*next_sample)++);
    vins_vio_add_imu(vio, &sample, 1);
  }
  vins_frame_reset(frame, t_ns);
  for (int c = 0; c < 2; c++)
    assert_int_equal(vins_frame_set_image(frame, c, images[c], NULL), VINS_OK);
  assert_int_equal(vins_vio_step(vio, frame, estimate, NULL), VINS_OK);
  return allocations - before;
}

TEST(the_vio_allocates_nothing_once_it_is_made) {
  sim_config config = sim_config_default(SIM_PATH_LOOP);
  config.frame_rate = 10;
  vins_rig rig = sim_rig(SIM_RIG_SMALL);
  vins_settings settings = vins_settings_default();
  sim_robot *sim = sim_new(&config, &rig, NULL);
  allocations = 0;
  vins_vio *vio = vins_vio_new(&rig, &settings, NULL);
  vins_frame *frame = vins_frame_new(&rig, &settings);
  assert_true(sim && vio && frame && allocations > 0);

  vins_estimate estimate;
  for (size_t index = 0, next_sample = 0; index < 60; index++)
    assert_int_equal(step(&estimate, vio, frame, sim, index, &next_sample), 0);
  assert_int_equal(estimate.tracking, VINS_TRACKING);
  vins_frame_free(frame);
  vins_vio_free(vio);
  sim_free(sim);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_vio_allocates_nothing_once_it_is_made)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
