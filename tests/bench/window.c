/* window FRAMES: one step on each window of a simulated run, by our solver and by Ceres.
 * Prints the mean sightings, our milliseconds, Ceres's, and the share of the cost that Ceres left.
 * Ceres gets our analytic residuals, and is spared the prior, the calibration and the covariance.
 */
#include "estimator/math/dense.h"
#include "estimator/vio/solve.h"
#include "estimator/vio/twist.h"
#include "tests/bench/ceres_shim.h"
#include "tests/unit/support/window_rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { DIM = VINS_STATE_DIM, WARM_UP = 60 };

typedef struct {
  const vins_window *window;
  const vins_landmark *landmark; /* NULL for the inertial factor of `frame` */
  const vins_sighting *sighting;
  int frame;
} factor_context;

/* Ceres's variables: steps from the window as it stands. */
typedef struct {
  double states[VINS_WINDOW_FRAMES][DIM], points[VINS_WINDOW_LANDMARKS][3];
  factor_context contexts[VINS_WINDOW_FRAMES * (2 * VINS_WINDOW_LANDMARKS + 1)];
} variables;

static bool visual(const void *context, const double *const *blocks, double *residual,
                   double **jacobians) {
  const factor_context *f = context;
  vins_view view = f->sighting->frame->view[f->sighting->camera];
  vins_pose motion = vins_twist_motion(blocks[0], f->window->centre);
  view.R_world_cam = m3_mul(quat_to_matrix(motion.q), view.R_world_cam);
  view.position = pose_apply(motion, view.position);
  vins_point point = vins_point_retract(&f->landmark->point, v3_load(blocks[1]));
  vins_reproject_jac jac;
  vins_vec2 res;
  if (!vins_reproject(&res, jacobians ? &jac : NULL, &view, &point, &f->sighting->ray))
    return false;
  double root = sqrt(f->sighting->weight) / f->window->pixel_sigma;
  residual[0] = root * res.x, residual[1] = root * res.y;
  if (!jacobians) return true;
  vins_vec3 tangent[2], from_centre = vins_line_of_sight(&point, f->window->centre);
  vins_point_tangents(tangent, &point);
  vins_mat3 basis = m3_from_rows(tangent[0], tangent[1], v3_sub(point.anchor, view.position));
  for (int i = 0; i < 2; i++) {
    vins_vec3 by_sight = v3_scale(jac.d_res_d_sight[i], root);
    v3_store(jacobians[0] + 6 * i + VINS_P, v3_scale(by_sight, -point.inverse_distance));
    v3_store(jacobians[0] + 6 * i + VINS_R, v3_cross(by_sight, from_centre));
    v3_store(jacobians[1] + 3 * i, m3_apply(basis, by_sight));
  }
  return true;
}

/* The blocks are each state's pose, then the rest of it. */
static bool inertial(const void *context, const double *const *blocks, double *residual,
                     double **jacobians) {
  const factor_context *f = context;
  const vins_window_frame *frame = f->window->frames[f->frame];
  vins_state ends[2];
  double res[DIM], step[DIM], white[DIM][DIM];
  for (int end = 0; end < 2; end++) {
    memcpy(step, blocks[2 * end], sizeof(double) * VINS_POSE_DIM);
    memcpy(step + VINS_POSE_DIM, blocks[2 * end + 1], sizeof(double) * VINS_MOTION_DIM);
    ends[end] =
        vins_twist_retract(&f->window->frames[f->frame - 1 + end]->state, step, f->window->centre);
  }
  vins_imu_jac jac;
  vins_imu_residual(res, jacobians ? &jac : NULL, &frame->preint, &ends[0], &ends[1]);
  vins_mul(residual, frame->whitener, res, DIM, DIM, 1);
  for (int end = 0; end < 2 && jacobians; end++) {
    vins_mul(*white, frame->whitener, end ? jac.d_res_d_to : jac.d_res_d_from, DIM, DIM, DIM);
    for (int i = 0; i < DIM; i++) {
      vins_twist_row(white[i], &ends[end], f->window->centre);
      memcpy(jacobians[2 * end] + i * VINS_POSE_DIM, white[i], sizeof(double) * VINS_POSE_DIM);
      memcpy(jacobians[2 * end + 1] + i * VINS_MOTION_DIM, white[i] + VINS_POSE_DIM,
             sizeof(double) * VINS_MOTION_DIM);
    }
  }
  return true;
}

/* Returns the number of factors. */
static int pose_problem(baseline *problem, variables *v, const vins_window *window) {
  factor_context *context = v->contexts;
  memset(v->states, 0, sizeof v->states);
  memset(v->points, 0, sizeof v->points);
  for (int i = vins_window_first_inertial(window) + 1; i < window->frame_count; i++, context++) {
    double *from = v->states[i - 1], *to = v->states[i];
    *context = (factor_context){.window = window, .frame = i};
    baseline_add(problem,
                 &(baseline_factor){
                     inertial, context, DIM, 4, {6, 9, 6, 9}, {from, from + 6, to, to + 6}, 0});
  }
  double bend = vins_window_bend(window) / window->pixel_sigma;
  for (int i = 0; i < window->landmark_count; i++) {
    const vins_landmark *landmark = window->landmarks[i];
    for (int s = 0; s < landmark->count && landmark->count > 1; s++, context++) {
      *context = (factor_context){window, landmark, &landmark->sightings[s], 0};
      double *pose = v->states[context->sighting->frame->index];
      baseline_add(problem,
                   &(baseline_factor){visual, context, 2, 2, {6, 3}, {pose, v->points[i]}, bend});
    }
  }
  return (int)(context - v->contexts);
}

static double cpu_ms(void) { return 1e3 * (double)clock() / CLOCKS_PER_SEC; }

int main(int argc, char **argv) {
  int frames = argc == 2 ? (int)strtol(argv[1], NULL, 10) : 0;
  if (frames < 1 || frames > 300) {
    fputs("usage: window FRAMES, from 1 to 300\n", stderr);
    return 2;
  }
  sim_config config = sim_config_default(SIM_PATH_LOOP);
  config.duration = 19, config.tracks = 150;
  vins_settings settings = vins_settings_default();
  window_rig w = window_rig_start(&config, &settings,
                                  &(vins_start_sigmas){1e-3, 0.01, 1e-3, 0.1, 0.01, 0.1, {0}});
  variables *v = calloc(1, sizeof *v);
  double factors = 0, ours = 0, theirs = 0, left = 0;
  bool sound = v != NULL;
  for (int i = -WARM_UP; i < frames && sound && (sound = window_rig_advance(&w)); i++) {
    if (i < 0) continue;
    baseline *problem = baseline_new();
    factors += pose_problem(problem, v, w.window);
    double before = cpu_ms();
    left += baseline_step(problem);
    double between = cpu_ms();
    sound = vins_window_solve(w.window, 1);
    theirs += between - before, ours += cpu_ms() - between;
    baseline_free(problem);
  }
  if (sound)
    printf("%f %f %f %f\n", factors / frames, ours / frames, theirs / frames, left / frames);
  free(v);
  window_rig_free(&w);
  return !sound;
}
