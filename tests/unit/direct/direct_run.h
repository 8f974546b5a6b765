/* Drives the direct pipeline with a simulated robot, and scores what comes out. */
#ifndef TESTS_DIRECT_RUN_H
#define TESTS_DIRECT_RUN_H

#include "clients/sim/sim.h"
#include "estimator/direct/direct.h"
#include "estimator/math/dense.h"
#include "tests/unit/support/check.h"

#include <stdlib.h>
#include <string.h>

enum { RUN_FRAMES = 1024, RUN_KEYS = 256, FRAME_RATE = 10 };

typedef enum { CLEAR, BLACK, NOISE } sight;

typedef struct {
  sim_robot *sim;
  vins_rig rig;
  vins_store *store;
  vins_map *map;
  vins_direct *direct;
  vins_frame *frame;
  uint8_t *pixels;
  vins_random random;

  /* Faults, which a test may change between stretches. */
  sight sight;
  bool without_imu, hint_is_empty;
  double gyro_scale, accel_error, hint_focal_error;
  int64_t clock_error_ns;
  bool hinted;         /* by a VIO that knows the truth */
  sim_robot *stranger; /* if set, the cameras see what this one's do */
  vins_fused *fused;   /* if set, it follows the truth as its odometry, and places the pipeline */

  size_t samples;
  int frames;
  vins_direct_result results[RUN_FRAMES];
  vins_stored_node keys[RUN_KEYS];
} direct_run;

/* The pipeline is given `told`, and the robot has the true rig of its kind. */
static inline void run_restart(direct_run *run, uint32_t session, const vins_rig *told) {
  vins_settings settings = vins_settings_default();
  vins_direct_free(run->direct);
  run->direct = vins_direct_new(run->map, session, told, &settings, NULL);
}

static inline direct_run *run_new(sim_config config, sim_rig_kind kind) {
  direct_run *run = calloc(1, sizeof *run);
  vins_settings settings = vins_settings_default();
  settings.map_cache_keyframes = 4; /* so that old keyframes come back through the store */
  config.frame_rate = FRAME_RATE, config.duration = (double)RUN_FRAMES / FRAME_RATE;
  run->rig = sim_rig(kind);
  run->sim = sim_new(&config, &run->rig, NULL);
  run->store = vins_memory_store_new();
  run->map = vins_map_new(run->store, NULL, &settings, NULL);
  run_restart(run, 1, &run->rig);
  run->frame = vins_frame_new(&run->rig, &settings);
  run->pixels = calloc(run->rig.camera[0].lens.width, run->rig.camera[0].lens.height);
  run->gyro_scale = 1;
  assert_true(run->sim && run->direct && run->frame && run->pixels);
  return run;
}

static inline void run_free(direct_run *run) {
  vins_frame_free(run->frame);
  vins_direct_free(run->direct);
  vins_map_free(run->map);
  vins_memory_store_free(run->store);
  sim_free(run->sim);
  free(run->pixels);
  free(run);
}

static inline vins_image run_image(direct_run *run, int camera) {
  if (run->sight == CLEAR)
    return sim_image(run->stranger ? run->stranger : run->sim, run->frames, camera);
  int width = run->rig.camera[0].lens.width, height = run->rig.camera[0].lens.height;
  for (int i = 0; i < width * height; i++)
    run->pixels[i] = run->sight == NOISE ? (uint8_t)vins_random_bits(&run->random) : 0;
  return (vins_image){run->pixels, width, height, width};
}

static inline void run_imu(direct_run *run, int64_t until_ns) {
  while (!run->samples || sim_imu(run->sim, run->samples - 1).t_ns < until_ns) {
    vins_imu_sample sample = sim_imu(run->sim, run->samples++);
    sample.gyro = v3_scale(sample.gyro, run->gyro_scale);
    sample.accel.y += run->accel_error;
    if (!run->without_imu) vins_direct_add_imu(run->direct, &sample, 1);
  }
}

static inline const vins_odometry *run_hint(const direct_run *run, vins_odometry *odometry) {
  odometry->rig = run->rig;
  odometry->rig.camera[1].lens.fx *= 1 + run->hint_focal_error;
  odometry->rig.time_shift_ns -= run->clock_error_ns;
  odometry->exposure = sim_truth(run->sim, sim_frame_time(run->sim, run->frames));
  odometry->pose_count = !run->hint_is_empty;
  return run->hinted ? odometry : NULL;
}

/* Steps on, checking that every number is finite. Returns the last estimate. */
static inline vins_estimate run_for(direct_run *run, double seconds) {
  for (long left = lround(seconds * FRAME_RATE); left > 0; left--, run->frames++) {
    int64_t t_ns = sim_frame_time(run->sim, run->frames) + run->clock_error_ns;
    run_imu(run, t_ns + vins_direct_lookahead_ns(run->direct));
    vins_frame_reset(run->frame, t_ns);
    for (int i = 0; i < 2; i++) vins_frame_set_image(run->frame, i, run_image(run, i), NULL);
    vins_direct_result *result = &run->results[run->frames];
    vins_odometry odometry;
    assert_int_equal(
        vins_direct_step(run->direct, run->frame, run_hint(run, &odometry), result, NULL), VINS_OK);
    if (run->fused) {
      vins_state truth = sim_truth(run->sim, t_ns);
      run->fused->estimate.state = state_transform(run->fused->T_map_odom, &truth);
      vins_direct_place(run->direct, run->fused, result);
    }
    if (result->revises) {
      assert_int_equal(result->revised.t_ns, result[-1].estimate.state.t_ns);
      result[-1].anchor = result->revised, result[-1].anchored = true;
    }
    assert_int_equal(result->estimate.state.t_ns, t_ns);
    assert_true(state_is_finite(&result->estimate.state));
    double L[36];
    memcpy(L, result->estimate.covariance, sizeof L);
    assert_true(vins_cholesky(L, 6));
  }
  return run->results[run->frames - 1].estimate;
}

static inline vins_status run_note_key(void *context, const vins_stored_node *node,
                                       vins_error *error __attribute__((unused))) {
  ((direct_run *)context)->keys[node->id % RUN_KEYS] = *node;
  return VINS_OK;
}

/* Replaces each pose as served by the one that follows its stored keyframe. */
static inline void run_correct(direct_run *run) {
  vins_direct_finish(run->direct);
  vins_store_visitor visitor = {run, run_note_key, NULL};
  assert_int_equal(run->store->load(run->store->context, VINS_LAYER_DIRECT, &visitor, NULL),
                   VINS_OK);
  for (vins_direct_result *r = run->results; r < run->results + run->frames; r++)
    if (r->anchored) {
      const vins_stored_node *key = &run->keys[r->anchor.node % RUN_KEYS];
      r->estimate.state.T_world_imu = pose_mul(key->T_map_imu, r->anchor.T_node_imu);
      r->placed = key->placed;
    }
}

/* The largest error of position over the tracked frames, with the pose of frame `origin` set on
 * the truth. */
static inline double run_error(const direct_run *run, int origin) {
  const vins_state *first = &run->results[origin].estimate.state;
  vins_pose T_true_map =
      pose_mul(sim_truth(run->sim, first->t_ns).T_world_imu, pose_inverse(first->T_world_imu));
  double worst = 0;
  assert_int_equal(run->results[origin].estimate.tracking, VINS_TRACKING);
  for (int i = origin; i < run->frames; i++) {
    const vins_estimate *e = &run->results[i].estimate;
    if (e->tracking != VINS_TRACKING) continue;
    worst = vins_max(worst, v3_distance(pose_apply(T_true_map, e->state.T_world_imu.p),
                                        sim_truth(run->sim, e->state.t_ns).T_world_imu.p));
  }
  return worst;
}

static inline int run_count(const direct_run *run, int from, vins_tracking tracking) {
  int count = 0;
  for (int i = from; i < run->frames; i++) count += run->results[i].estimate.tracking == tracking;
  return count;
}

#endif
