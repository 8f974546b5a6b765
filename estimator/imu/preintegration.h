/* IMU preintegration: the paper's two closed-form models and the discrete method. */
#ifndef VINS_IMU_PREINTEGRATION_H
#define VINS_IMU_PREINTEGRATION_H

#include "estimator/imu/history.h"
#include "estimator/math/pose.h"

/* In the order of the setting imu.model. */
typedef enum { VINS_CPI1 = 0, VINS_CPI2 = 1, VINS_DISCRETE = 2 } vins_imu_model;

/* A plain value. Its owner adds the means and their Jacobians. */
typedef struct {
  vins_imu_model model;
  vins_imu_spec spec;
  vins_state start; /* the linearisation point: stamp, biases and, for cpi2, orientation */
  int64_t end_ns;
  double gap_s; /* how much of the interval no sample describes */
  double covariance[VINS_STATE_DIM * VINS_STATE_DIM]; /* of the residual */
} vins_preint;

/* An empty interval at `start->t_ns`. */
void vins_preint_begin(vins_preint *preint, vins_imu_model model, const vins_imu_spec *spec,
                       const vins_state *start);

/* Extends the interval to `end_ns`, by the spec's sample timing. Where samples are missing or
 * clipped it carries on with a guess, and with noise large enough to be honest about that. */
void vins_preint_extend(vins_preint *preint, const vins_imu_history *history, int64_t end_ns);

/* The state at the interval's end, for which the residual is zero. */
vins_state vins_preint_predict(const vins_preint *preint, const vins_state *from);

/* Row-major, by the tangent of math/pose.h. */
typedef struct {
  double d_res_d_from[VINS_STATE_DIM * VINS_STATE_DIM];
  double d_res_d_to[VINS_STATE_DIM * VINS_STATE_DIM];
} vins_imu_jac;

/* The inertial residual, not whitened, its rows ordered as a state's tangent. It is unchanged by
 * shifting both states or turning them about gravity, for every model. `jac` may be NULL. */
void vins_imu_residual(double res[VINS_STATE_DIM], vins_imu_jac *jac, const vins_preint *preint,
                       const vins_state *from, const vins_state *to);

/* The lower-triangular W with W^T W = covariance^-1. Returns false for an empty interval. */
bool vins_preint_whitener(double W[VINS_STATE_DIM * VINS_STATE_DIM], const vins_preint *preint);

/* The mean alone, forwards or backwards in time: cheap enough for every query. */
vins_state vins_imu_propagate(const vins_state *from, const vins_imu_spec *spec,
                              const vins_imu_history *history, int64_t t_ns);

#endif
