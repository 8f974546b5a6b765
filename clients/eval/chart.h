/* A line chart as SVG. */
#ifndef CLIENTS_EVAL_CHART_H
#define CLIENTS_EVAL_CHART_H

#include <stdio.h>
#include <vins/types.h>

/* Gives point `index` of a line. Returns false where the line is broken. */
typedef bool eval_point_function(vins_vec2 *point, const void *context, size_t index);

typedef struct {
  const char *name;
  bool reference; /* drawn dashed and grey */
  size_t count;
  eval_point_function *point;
  const void *context;
} eval_line;

typedef struct {
  const char *title, *x_label, *y_label;
  bool equal_scales; /* a unit is as long on both axes */
  bool from_zero;    /* the y axis includes zero */
} eval_chart;

void eval_chart_write(FILE *out, const eval_chart *chart, const eval_line *lines, size_t count);

#endif
