/* How far a trajectory is from the truth. docs/simulator.md defines each figure. */
#ifndef CLIENTS_EVAL_EVAL_H
#define CLIENTS_EVAL_EVAL_H

#include <vins/types.h>

/* Borrowed states in order of time, of which only stamps and poses are read. */
typedef struct {
  const char *name; /* for a plot's legend */
  const vins_state *states;
  size_t count;
  const double *covariances; /* 36 for each state, or NULL */
} eval_trajectory;

typedef enum { EVAL_UNALIGNED, EVAL_YAW, EVAL_SE3, EVAL_ALIGNMENTS } eval_alignment;
#define EVAL_ALIGNMENT_NAMES "none|yaw|se3"

enum { EVAL_SEGMENTS = 5 };

typedef struct {
  vins_pose T_truth_estimate; /* the alignment */
  double rmse_m, mean_m, max_m, final_m, rmse_deg;
} eval_absolute;

/* The error at the end of stretches of the true path, each aligned at its start. */
typedef struct {
  double length_m;
  size_t count; /* 0 if the path is shorter */
  double mean_m, mean_deg;
} eval_relative;

typedef struct {
  size_t matched; /* poses that the truth covers */
  double duration_s, path_m;
  eval_absolute absolute[EVAL_ALIGNMENTS];
  eval_relative relative[EVAL_SEGMENTS];
  size_t nees_count;                      /* poses with a positive definite covariance */
  double position_nees, orientation_nees; /* means, unaligned; 3 is ideal */
} eval_score;

/* The true pose at a time. False outside the truth's span, and in a gap of it. */
bool eval_truth_at(vins_pose *pose, const eval_trajectory *truth, int64_t t_ns);

/* Fails, saying why, unless the truth covers three poses or more. */
vins_status eval_compare(eval_score *score, const eval_trajectory *estimate,
                         const eval_trajectory *truth, vins_error *error);

#endif
