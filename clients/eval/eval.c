#include "clients/eval/eval.h"

#include "estimator/core/error.h"
#include "estimator/math/pose.h"

#include <stdlib.h>

static const double SEGMENTS_M[EVAL_SEGMENTS] = {7, 14, 21, 28, 35};
static const double LONGEST_GAP_S = 0.5; /* over which the truth is interpolated */
static const double SAME_TIME_S = 1e-6;  /* a stamp that has been through a double is this vague */

typedef struct {
  vins_pose estimate, truth;
  const double *covariance;
  double travelled; /* along the truth */
} match;

static double seconds_between(int64_t from_ns, int64_t to_ns) {
  return to_ns >= from_ns ? 1e-9 * (double)((uint64_t)to_ns - (uint64_t)from_ns)
                          : -1e-9 * (double)((uint64_t)from_ns - (uint64_t)to_ns);
}

bool eval_truth_at(vins_pose *pose, const eval_trajectory *truth, int64_t t_ns) {
  if (truth->count == 0) return false;
  size_t low = 0, high = truth->count - 1;
  while (high - low > 1) {
    size_t middle = (low + high) / 2;
    *(truth->states[middle].t_ns <= t_ns ? &low : &high) = middle;
  }
  const vins_state *a = &truth->states[low], *b = &truth->states[high];
  double after = seconds_between(a->t_ns, t_ns), before = seconds_between(t_ns, b->t_ns);
  if (fabs(after) <= SAME_TIME_S || fabs(before) <= SAME_TIME_S) {
    *pose = (fabs(after) < fabs(before) ? a : b)->T_world_imu;
    return true;
  }
  if (after < 0 || before < 0 || after + before > LONGEST_GAP_S) return false;
  *pose = pose_interpolate(a->T_world_imu, b->T_world_imu, after / (after + before));
  return true;
}

static void find_matches(match *matches, eval_score *score, const eval_trajectory *estimate,
                         const eval_trajectory *truth) {
  int64_t first_ns = 0;
  for (size_t i = 0; i < estimate->count; i++) {
    const vins_state *state = &estimate->states[i];
    match *m = &matches[score->matched];
    if (!eval_truth_at(&m->truth, truth, state->t_ns)) continue;
    if (score->matched++)
      score->path_m += v3_distance(m->truth.p, m[-1].truth.p);
    else
      first_ns = state->t_ns;
    score->duration_s = seconds_between(first_ns, state->t_ns);
    m->estimate = state->T_world_imu;
    m->covariance = estimate->covariances ? estimate->covariances + 36 * i : NULL;
    m->travelled = score->path_m;
  }
}

/* The least-squares fit of positions. A straight path leaves a turn about itself free, and a path
 * at rest any turn: the orientations, weighted too lightly to matter otherwise, settle those. */
static vins_pose align(const match *matches, size_t count, eval_alignment alignment) {
  if (alignment == EVAL_UNALIGNED) return pose_identity();
  vins_vec3 from = v3_zero(), to = v3_zero();
  for (const match *m = matches; m < matches + count; m++) {
    from = v3_add_scaled(from, m->estimate.p, 1 / (double)count);
    to = v3_add_scaled(to, m->truth.p, 1 / (double)count);
  }
  vins_mat3 C = m3_diagonal(0);
  for (const match *m = matches; m < matches + count; m++) {
    C = m3_add(C, m3_outer(v3_sub(m->truth.p, to), v3_sub(m->estimate.p, from)));
    C = m3_add_scaled(C, quat_to_matrix(quat_mul(m->truth.q, quat_inverse(m->estimate.q))), 1e-8);
  }
  double yaw = atan2(C.m[1][0] - C.m[0][1], C.m[0][0] + C.m[1][1]);
  vins_quat q = alignment == EVAL_YAW ? quat_exp(v3(0, 0, yaw)) : quat_fit(C);
  return (vins_pose){q, v3_sub(to, quat_rotate(q, from))};
}

static eval_absolute absolute_error(const match *matches, size_t count, eval_alignment alignment) {
  eval_absolute e = {.T_truth_estimate = align(matches, count, alignment)};
  for (const match *m = matches; m < matches + count; m++) {
    vins_pose aligned = pose_mul(e.T_truth_estimate, m->estimate);
    e.final_m = v3_distance(aligned.p, m->truth.p);
    e.max_m = vins_max(e.max_m, e.final_m);
    e.mean_m += e.final_m / (double)count;
    e.rmse_m += vins_square(e.final_m);
    e.rmse_deg += vins_square(quat_angle(aligned.q, m->truth.q) / VINS_DEGREE);
  }
  e.rmse_m = sqrt(e.rmse_m / (double)count);
  e.rmse_deg = sqrt(e.rmse_deg / (double)count);
  return e;
}

/* Every pose starts a stretch, which ends at the pose nearest to its length, if within a tenth. */
static eval_relative relative_error(const match *matches, size_t count, double length) {
  eval_relative e = {.length_m = length};
  const match *end = matches, *last = matches + count - 1;
  for (const match *start = matches; start < last; start++) {
    double goal = start->travelled + length;
    while (end < last && end[1].travelled - goal <= goal - end->travelled) end++;
    if (goal > last->travelled || fabs(end->travelled - goal) > 0.1 * length) continue;
    vins_pose moved = pose_between(start->estimate, end->estimate);
    vins_pose truly = pose_between(start->truth, end->truth);
    e.mean_m += v3_distance(moved.p, truly.p);
    e.mean_deg += quat_angle(moved.q, truly.q) / VINS_DEGREE;
    e.count++;
  }
  if (e.count) e.mean_m /= (double)e.count, e.mean_deg /= (double)e.count;
  return e;
}

/* e^T P^-1 e over one 3x3 block, or NaN unless that block is positive definite. */
static double normalised_square(const double *error, const double *covariance, int at) {
  vins_mat3 P = m3_load(covariance, 6, at, at);
  bool definite = P.m[0][0] > 0 && P.m[0][0] * P.m[1][1] > P.m[0][1] * P.m[1][0];
  vins_vec3 e = v3_load(error + at);
  return definite && m3_determinant(P) > 0 ? v3_dot(e, m3_apply(m3_inverse(P), e)) : NAN;
}

static void measure_consistency(eval_score *score, const match *matches) {
  for (const match *m = matches; m < matches + score->matched && m->covariance; m++) {
    double error[VINS_POSE_DIM];
    pose_local(error, m->estimate, m->truth);
    double position = normalised_square(error, m->covariance, VINS_P);
    double orientation = normalised_square(error, m->covariance, VINS_R);
    if (!isfinite(position + orientation)) continue;
    double weight = 1 / (double)++score->nees_count;
    score->position_nees += weight * (position - score->position_nees);
    score->orientation_nees += weight * (orientation - score->orientation_nees);
  }
}

static vins_status explain_mismatch(const eval_trajectory *estimate, const eval_trajectory *truth,
                                    size_t matched, vins_error *error) {
  if (estimate->count < 3 || truth->count == 0)
    return vins_fail(error, VINS_INVALID,
                     "too few poses to compare: the trajectory has %zu and the truth %zu",
                     estimate->count, truth->count);
  return vins_fail(error, VINS_INVALID,
                   "the truth covers only %zu of %zu poses: it runs from %.3f s to %.3f s and the "
                   "trajectory from %.3f s to %.3f s. Both must be on one clock, and the truth's "
                   "poses at most %g s apart",
                   matched, estimate->count, vins_seconds(truth->states[0].t_ns),
                   vins_seconds(truth->states[truth->count - 1].t_ns),
                   vins_seconds(estimate->states[0].t_ns),
                   vins_seconds(estimate->states[estimate->count - 1].t_ns), LONGEST_GAP_S);
}

vins_status eval_compare(eval_score *score, const eval_trajectory *estimate,
                         const eval_trajectory *truth, vins_error *error) {
  *score = (eval_score){0};
  match *matches = calloc(estimate->count + 1, sizeof *matches);
  if (!matches) return vins_fail(error, VINS_NO_MEMORY, "no memory to compare the trajectories");
  find_matches(matches, score, estimate, truth);
  if (score->matched >= 3) {
    for (eval_alignment a = 0; a < EVAL_ALIGNMENTS; a++)
      score->absolute[a] = absolute_error(matches, score->matched, a);
    for (int i = 0; i < EVAL_SEGMENTS; i++)
      score->relative[i] = relative_error(matches, score->matched, SEGMENTS_M[i]);
    measure_consistency(score, matches);
  }
  free(matches);
  return score->matched >= 3 ? VINS_OK : explain_mismatch(estimate, truth, score->matched, error);
}
