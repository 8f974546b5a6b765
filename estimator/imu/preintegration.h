/* IMU preintegration: the paper's two closed-form models and the discrete method. */
#ifndef VINS_IMU_PREINTEGRATION_H
#define VINS_IMU_PREINTEGRATION_H

#include "estimator/imu/history.h"
#include "estimator/imu/motion.h"

/* A plain value. Errors are ordered as a state's tangent, and lie along the start's IMU axes. */
typedef struct {
  vins_imu_model model;
  vins_imu_spec spec;
  vins_state start; /* the linearisation point: stamp, biases and, for cpi2, orientation */
  int64_t end_ns;
  double gap_s;     /* how much of the interval no sample describes */
  double clipped_s; /* how much of it a clipped sample describes */
  vins_imu_motion mean;
  double d_mean_d_bias[VINS_STATE_DIM * 6]; /* by the gyro's, then the accelerometer's */
  vins_mat3 d_p_d_gravity, d_v_d_gravity;   /* by vins_imu_gravity; exact, as the mean is linear */
  double covariance[VINS_STATE_DIM * VINS_STATE_DIM]; /* of the residual */
} vins_preint;

/* An empty interval at `start->t_ns`. */
void vins_preint_begin(vins_preint *preint, vins_imu_model model, const vins_imu_spec *spec,
                       const vins_state *start);

/* Extends the interval to `end_ns`, by the spec's sample timing. Where samples are missing or
 * clipped it carries on with a guess, and with noise large enough to be honest about that. */
void vins_preint_extend(vins_preint *preint, const vins_imu_history *history, int64_t end_ns);

/* Whether `from` is so far from the linearisation point that correcting the mean to first order
 * would err by a fair part of the noise. */
bool vins_preint_is_stale(const vins_preint *preint, const vins_state *from);

/* Integrates the same interval again about `from`. Returns false, and changes nothing, if the
 * history no longer reaches back to its start. */
bool vins_preint_repeat(vins_preint *preint, const vins_imu_history *history,
                        const vins_state *from);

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
