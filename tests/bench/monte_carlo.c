/* monte_carlo FIRST_SEED SEEDS SECONDS IMU_HZ MODEL TIMING
 *
 * Runs the odometry, from the true state, on simulated flights like the paper's, and prints a line
 * for each: the unaligned RMSE in metres and degrees, and the NEES of position and orientation. */
#include "clients/eval/eval.h"
#include "clients/sim/sim.h"
#include "estimator/core/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vins/vio.h>

typedef struct {
  sim_robot *sim;
  vins_vio *vio;
  vins_frame *frame;
  size_t sample;
} flight;

static vins_status step(flight *f, size_t index, vins_estimate *estimate, vins_error *error) {
  int64_t t_ns = sim_frame_time(f->sim, index), due_ns = t_ns + vins_vio_lookahead_ns(f->vio);
  for (vins_imu_sample sample = {0}; sample.t_ns < due_ns && f->sample < sim_imu_count(f->sim);) {
    sample = sim_imu(f->sim, f->sample++);
    vins_vio_add_imu(f->vio, &sample, 1);
  }
  size_t count;
  const vins_track *tracks = sim_tracks(f->sim, index, &count);
  vins_frame_reset(f->frame, t_ns);
  if (vins_frame_set_tracks(f->frame, tracks, count, error)) return VINS_INVALID;
  return vins_vio_step(f->vio, f->frame, estimate, error);
}

static vins_status fly(flight *f, eval_score *score, vins_error *error) {
  size_t count = sim_frame_count(f->sim);
  vins_state *states = calloc(2 * count, sizeof *states), *truth = states ? states + count : NULL;
  double *covariances = calloc(count, sizeof(double[36]));
  vins_status status =
      states && covariances ? VINS_OK : vins_fail(error, VINS_NO_MEMORY, "out of memory");
  for (size_t i = 0; status == VINS_OK && i < count; i++) {
    vins_estimate estimate = {0};
    truth[i] = sim_truth(f->sim, sim_frame_time(f->sim, i));
    if (i == 0) vins_vio_start_from(f->vio, &truth[0]);
    status = step(f, i, &estimate, error);
    states[i] = estimate.state;
    memcpy(covariances + 36 * i, estimate.covariance, sizeof estimate.covariance);
  }
  if (status == VINS_OK)
    status = eval_compare(score, &(eval_trajectory){"vio", states, count, covariances},
                          &(eval_trajectory){"truth", truth, count, NULL}, error);
  free(states);
  free(covariances);
  return status;
}

/* As in the paper's own runs, a sample describes the interval before its stamp. The estimator is
 * told `timing`. */
static vins_status run(const sim_config *config, const vins_settings *settings,
                       vins_imu_timing timing, vins_error *error) {
  vins_rig rig = sim_rig(SIM_RIG_STANDARD), told = rig;
  rig.imu.timing = VINS_IMU_BEFORE;
  told.imu.timing = timing;
  flight f = {sim_new(config, &rig, error), vins_vio_new(&told, settings, error),
              vins_frame_new(&told, settings), 0};
  eval_score s;
  vins_status status = f.sim && f.vio && f.frame ? fly(&f, &s, error) : VINS_FAILED;
  if (status == VINS_OK)
    printf("%.6f %.6f %.4f %.4f\n", s.absolute[EVAL_UNALIGNED].rmse_m,
           s.absolute[EVAL_UNALIGNED].rmse_deg, s.position_nees, s.orientation_nees);
  vins_frame_free(f.frame);
  vins_vio_free(f.vio);
  sim_free(f.sim);
  return status;
}

int main(int argc, char **argv) {
  static const vins_option TIMING = {"timing", VINS_OPTION_CHOICE,
                                     .choices = "auto|instant|before|after"};
  if (argc != 7) {
    fputs("usage: monte_carlo FIRST_SEED SEEDS SECONDS IMU_HZ MODEL TIMING\n", stderr);
    return 2;
  }
  sim_config config = sim_config_default(SIM_PATH_FLIGHT);
  config.seed = (int)strtol(argv[1], NULL, 10);
  config.duration = strtod(argv[3], NULL);
  config.imu_rate = strtod(argv[4], NULL);
  config.frame_rate = 10, config.tracks = 80, config.track_noise = 1;
  vins_error error = {VINS_NO_MEMORY, "out of memory"};
  vins_settings *settings = vins_settings_new();
  int timing = 0;
  bool ok =
      settings && !vins_option_parse(&TIMING, &timing, argv[6], &error) &&
      (!strcmp(argv[5], "default") || !vins_settings_set(settings, "imu.model", argv[5], &error));
  /* The paper's simulation calibrates nothing online, which would try to make up for its timing. */
  const char *const online[] = {"calibrate.time_offset", "calibrate.extrinsics",
                                "calibrate.intrinsics"};
  for (int i = 0; ok && timing == VINS_IMU_AFTER && i < 3; i++)
    ok = !vins_settings_set(settings, online[i], "false", &error);
  for (long left = strtol(argv[2], NULL, 10); ok && left > 0; left--, config.seed++)
    ok = run(&config, settings, (vins_imu_timing)timing, &error) == VINS_OK;
  if (!ok) fprintf(stderr, "monte_carlo: %s\n", error.message);
  vins_settings_free(settings);
  return !ok;
}
