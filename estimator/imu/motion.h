/* The three models of how the IMU moves over one piece of time, and their derivatives. */
#ifndef VINS_IMU_MOTION_H
#define VINS_IMU_MOTION_H

#include "estimator/imu/piece.h"
#include "estimator/math/pose.h"

/* In the order of the setting imu.model. Each holds the rate constant over a piece, and with it:
 * the specific force in the IMU's axes; the true acceleration in the IMU's axes; or the
 * acceleration in the world's. */
typedef enum { VINS_CPI1 = 0, VINS_CPI2 = 1, VINS_DISCRETE = 2 } vins_imu_model;

/* Motion since a start, along the start's IMU axes, beyond what the start's velocity explains.
 * Gravity is already taken out. Its error is (dp, dtheta, dv), with q <- Exp(dtheta) q. */
typedef struct {
  vins_quat q;
  vins_vec3 p, v;
} vins_imu_motion;

/* The derivatives of what one piece adds to the velocity or to the position. */
typedef struct {
  vins_mat3 d_rotation, d_gyro_bias, d_accel_bias, d_gravity;
} vins_imu_gain_jac;

/* The blocks of one piece's error transition that are not those of the identity, but for dp/dv. */
typedef struct {
  vins_imu_gain_jac p, v;
  vins_mat3 d_rotation_d_gyro_bias;
} vins_imu_step_jac;

/* What a perfect accelerometer at rest reads in this orientation. */
static inline vins_vec3 vins_imu_gravity(const vins_imu_spec *spec, vins_quat q_world_imu) {
  return quat_unrotate(q_world_imu, v3(0, 0, spec->gravity));
}

/* What stays fixed from a start onwards. */
typedef struct {
  vins_imu_model model;
  vins_vec3 gyro_bias, accel_bias, gravity;
} vins_imu_origin;

/* Advances `motion` over one piece. `jac` may be NULL. */
void vins_imu_step(vins_imu_motion *motion, vins_imu_step_jac *jac, const vins_imu_origin *origin,
                   const vins_imu_piece *piece);

/* The state that `motion` leads to from `from`, at `t_ns`. */
vins_state vins_imu_arrive(const vins_state *from, const vins_imu_motion *motion, int64_t t_ns);

#endif
