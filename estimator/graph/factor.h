/* What each kind of factor measures: residuals and Jacobians, with no knowledge of the tree. */
#ifndef VINS_GRAPH_FACTOR_H
#define VINS_GRAPH_FACTOR_H

#include "estimator/graph/graph.h"

enum { VINS_FACTOR_MAX_NODES = 4, VINS_FACTOR_MAX_COLUMNS = 2 * VINS_STATE_DIM };

/* What a node holds. */
typedef union {
  vins_pose pose;
  double motion[VINS_MOTION_DIM];
} vins_value;

vins_value vins_value_of_motion(const vins_state *state);
vins_state vins_value_state(const vins_value *pose, const vins_value *motion, int64_t t_ns);

/* A kind of factor. `evaluate` writes the residual, not whitened, and unless `jac` is NULL its
 * Jacobian, over zeros: `rows` by `columns`, the nodes' tangents side by side. */
typedef struct {
  int node_count, node_dims[VINS_FACTOR_MAX_NODES];
  int rows, columns;
  size_t measurement_size;
  void (*evaluate)(double *res, double *jac, const void *measurement, const vins_value *values);
} vins_factor_type;

/* Their measurements are a pose, a pose, a unit vector, a value and a preintegration. */
extern const vins_factor_type vins_prior_factor, vins_relative_factor, vins_tilt_factor,
    vins_motion_factor, vins_inertial_factor;

#endif
