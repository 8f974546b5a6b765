/* Plots of trajectories, each one <svg> element that can stand alone or in a page. */
#ifndef CLIENTS_EVAL_PLOT_H
#define CLIENTS_EVAL_PLOT_H

#include "clients/eval/eval.h"

#include <stdio.h>

typedef enum {
  EVAL_PLOT_PLAN,              /* seen from above */
  EVAL_PLOT_HEIGHT,            /* over time */
  EVAL_PLOT_POSITION_ERROR,    /* over time; needs the truth */
  EVAL_PLOT_ORIENTATION_ERROR, /* over time; needs the truth */
  EVAL_PLOTS
} eval_plot_kind;

enum { EVAL_PLOT_ESTIMATES = 6 }; /* further ones are left out */

/* Draws the estimates, each aligned with `truth` unless that is NULL. The caller checks `out`. */
void eval_plot(FILE *out, eval_plot_kind kind, const eval_trajectory *estimates, size_t count,
               const eval_trajectory *truth, eval_alignment alignment);

#endif
