/* Incremental smoothing of poses and inertial states, by a Bayes tree (Kaess et al., iSAM2).
 *
 * Changes are gathered until vins_graph_update, which re-eliminates only the part of the tree that
 * they touch and relinearises only the nodes that have moved. One thread at a time may use it. */
#ifndef VINS_GRAPH_GRAPH_H
#define VINS_GRAPH_GRAPH_H

#include "estimator/imu/preintegration.h"

typedef struct vins_graph vins_graph;

/* Nodes and factors are each numbered 0, 1, 2..., but a removed one's number is used again. */
typedef int32_t vins_node;
typedef int32_t vins_factor;
enum { VINS_GRAPH_NONE = -1 };

/* An inertial state is two nodes, so that loops, which join only poses, fill in less. */
typedef struct {
  vins_node pose;
  vins_node motion; /* the velocity and both biases */
} vins_state_nodes;

enum { VINS_MOTION_DIM = VINS_STATE_DIM - VINS_POSE_DIM };

typedef struct {
  double relinearise_m, relinearise_rad; /* a node this far from its linearisation gets a new one */
  double negligible; /* m or rad: a smaller change is not passed on to the rest of the tree */
} vins_graph_tolerances;

/* `tolerances` may be NULL, for 0.1 m, 0.01 rad and 1e-5. Returns NULL without memory. */
vins_graph *vins_graph_new(const vins_graph_tolerances *tolerances);
void vins_graph_free(vins_graph *graph);

/* Every function that adds returns VINS_GRAPH_NONE, and changes nothing, without memory or for
 * input that is not finite, a covariance that is not positive definite, or a wrong node. */

vins_node vins_graph_add_pose(vins_graph *graph, vins_pose T_world_node);
vins_state_nodes vins_graph_add_state(vins_graph *graph, const vins_state *state);

/* Covariances are of the measurement, as pose_retract or state_retract perturbs it. */
vins_factor vins_graph_add_prior(vins_graph *graph, vins_node node, vins_pose T_world_node,
                                 const double covariance[36]);
vins_factor vins_graph_add_relative(vins_graph *graph, vins_node from, vins_node to,
                                    vins_pose T_from_to, const double covariance[36]);

/* Roll and pitch: `up` is the world's z in the node's frame, good to `sigma` radians. */
vins_factor vins_graph_add_tilt(vins_graph *graph, vins_node node, vins_vec3 up, double sigma);

/* A prior on the velocity and the biases of `state`. */
vins_factor vins_graph_add_motion_prior(vins_graph *graph, vins_node motion,
                                        const vins_state *state,
                                        const double covariance[VINS_MOTION_DIM * VINS_MOTION_DIM]);
vins_factor vins_graph_add_inertial(vins_graph *graph, vins_state_nodes from, vins_state_nodes to,
                                    const vins_preint *preint);

typedef enum { VINS_LOSS_SQUARE, VINS_LOSS_HUBER, VINS_LOSS_CAUCHY } vins_loss;

/* A factor starts with the square loss. `scale` is in standard deviations. Weights follow the
 * current estimate, so a Cauchy factor that starts far off hardly pulls: to close a loop over much
 * drift, update once before setting its loss. */
void vins_graph_set_loss(vins_graph *graph, vins_factor factor, vins_loss loss, double scale);

/* These two ignore VINS_GRAPH_NONE. Removing a node removes its factors. */
void vins_graph_remove_factor(vins_graph *graph, vins_factor factor);
void vins_graph_remove_node(vins_graph *graph, vins_node node);

/* Overwrites a pose's estimate, as the starting point for the next update. */
void vins_graph_set_pose(vins_graph *graph, vins_node node, vins_pose T_world_node);

/* Takes up to `max_steps` Gauss-Newton steps; fewer, or none, once nothing is left to relinearise
 * or reweigh. What is left then waits for the next update. A direction that no factor constrains
 * keeps its value. After VINS_NO_MEMORY the estimates stand, and the next update starts afresh. */
vins_status vins_graph_update(vins_graph *graph, int max_steps);

/* The nodes, new ones included, whose estimates the last update changed by more than a negligible
 * amount. The list is valid until the graph is next changed. */
const vins_node *vins_graph_moved(const vins_graph *graph, size_t *count);

vins_pose vins_graph_pose(const vins_graph *graph, vins_node node);

/* The graph keeps no stamps: the result has `t_ns`. */
vins_state vins_graph_state(const vins_graph *graph, vins_state_nodes nodes, int64_t t_ns);

/* A factor's squared whitened residual at the current estimate, before its loss. */
double vins_graph_chi2(const vins_graph *graph, vins_factor factor);

/* The joint marginal covariance of up to four distinct nodes, as of the last update: a square
 * matrix with their tangents in the order given. It costs one walk from each node to the root, so
 * least for nodes touched lately. Returns false if some direction is unconstrained, if a node is
 * newer than that update, and without memory. */
bool vins_graph_covariance(vins_graph *graph, const vins_node *nodes, int count,
                           double *covariance);

/* The same for T_from_to: what to test a loop against before adding it. */
bool vins_graph_relative_covariance(vins_graph *graph, vins_node from, vins_node to,
                                    double covariance[36]);

typedef struct {
  size_t nodes, factors;
  size_t eliminated, relinearised; /* nodes, over the steps of the last update */
} vins_graph_counts;

vins_graph_counts vins_graph_count(const vins_graph *graph);

#endif
