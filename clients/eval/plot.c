#include "clients/eval/plot.h"

#include "clients/eval/chart.h"
#include "estimator/math/pose.h"

static const eval_chart CHARTS[EVAL_PLOTS] = {
    {"Trajectory from above", "x (m)", "y (m)", .equal_scales = true},
    {"Height", "time (s)", "z (m)", .from_zero = false},
    {"Position error", "time (s)", "error (m)", .from_zero = true},
    {"Orientation error", "time (s)", "error (degrees)", .from_zero = true}};

typedef struct {
  eval_plot_kind kind;
  const eval_trajectory *trajectory, *truth;
  vins_pose alignment;
  int64_t first_ns, last_ns; /* of all the estimates */
} curve;

static bool curve_point(vins_vec2 *point, const void *context, size_t index) {
  const curve *c = context;
  const vins_state *state = &c->trajectory->states[index];
  if (state->t_ns < c->first_ns || state->t_ns > c->last_ns) return false;
  vins_pose pose = pose_mul(c->alignment, state->T_world_imu), truth;
  *point = v2(vins_seconds(state->t_ns) - vins_seconds(c->first_ns), pose.p.z);
  if (c->kind == EVAL_PLOT_PLAN) *point = v2(pose.p.x, pose.p.y);
  if (c->kind <= EVAL_PLOT_HEIGHT) return true;
  if (!c->truth || !eval_truth_at(&truth, c->truth, state->t_ns)) return false;
  point->y = c->kind == EVAL_PLOT_POSITION_ERROR ? v3_distance(pose.p, truth.p)
                                                 : quat_angle(pose.q, truth.q) / VINS_DEGREE;
  return true;
}

static curve truth_curve(eval_plot_kind kind, const eval_trajectory *estimates, size_t count,
                         const eval_trajectory *truth) {
  curve c = {kind, truth, truth, pose_identity(), INT64_MAX, INT64_MIN};
  for (const eval_trajectory *e = estimates; e < estimates + count; e++) {
    if (e->count == 0) continue;
    if (e->states[0].t_ns < c.first_ns) c.first_ns = e->states[0].t_ns;
    if (e->states[e->count - 1].t_ns > c.last_ns) c.last_ns = e->states[e->count - 1].t_ns;
  }
  return c;
}

void eval_plot(FILE *out, eval_plot_kind kind, const eval_trajectory *estimates, size_t count,
               const eval_trajectory *truth, eval_alignment alignment) {
  curve curves[EVAL_PLOT_ESTIMATES + 1];
  eval_line lines[EVAL_PLOT_ESTIMATES + 1] = {0};
  if (count > EVAL_PLOT_ESTIMATES) count = EVAL_PLOT_ESTIMATES;
  curves[count] = truth_curve(kind, estimates, count, truth);
  for (size_t i = 0; i < count; i++) {
    eval_score score;
    curves[i] = curves[count];
    curves[i].trajectory = &estimates[i];
    if (truth && eval_compare(&score, &estimates[i], truth, NULL) == VINS_OK)
      curves[i].alignment = score.absolute[alignment].T_truth_estimate;
    lines[i] = (eval_line){estimates[i].name, false, estimates[i].count, curve_point, &curves[i]};
  }
  bool with_truth = truth && kind <= EVAL_PLOT_HEIGHT;
  if (with_truth)
    lines[count] = (eval_line){"truth", true, truth->count, curve_point, &curves[count]};
  eval_chart_write(out, &CHARTS[kind], lines, count + with_truth);
}
