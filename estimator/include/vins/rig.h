/* What a robot carries: two cameras and an IMU. */
#ifndef VINS_RIG_H
#define VINS_RIG_H

#include <vins/types.h>

/* The comment on each model lists the leading entries of `vins_lens.k`; the rest are zero. */
typedef enum {
  VINS_LENS_RADTAN = 0,           /* k1 k2 p1 p2 k3 k4 k5 k6, as in OpenCV */
  VINS_LENS_EQUIDISTANT = 1,      /* k1 k2 k3 k4 */
  VINS_LENS_DOUBLE_SPHERE = 2,    /* xi alpha */
  VINS_LENS_UNIFIED = 3,          /* xi k1 k2 p1 p2, as Kalibr's omni-radtan */
  VINS_LENS_EXTENDED_UNIFIED = 4, /* alpha beta */
} vins_lens_model;

typedef struct {
  vins_lens_model model;
  int width, height;
  double fx, fy, cx, cy;
  double k[8];
} vins_lens;

typedef struct {
  vins_lens lens;
  vins_pose T_imu_cam;
} vins_camera;

/* Which stretch of time an IMU sample describes. Where that is not known, samples are read as
 * instants, and a time offset of up to half a sample period is put down to them, not to the camera.
 */
typedef enum {
  VINS_IMU_AUTO = 0,    /* not known */
  VINS_IMU_INSTANT = 1, /* the instant of its stamp; the signal is linear in between */
  VINS_IMU_BEFORE = 2,  /* the interval that ends at its stamp */
  VINS_IMU_AFTER = 3,   /* the interval that begins at its stamp, as the paper assumes */
} vins_imu_timing;

typedef struct {
  double gyro_noise;  /* rad/s/sqrt(Hz) */
  double accel_noise; /* m/s^2/sqrt(Hz) */
  double gyro_walk;   /* rad/s^2/sqrt(Hz) */
  double accel_walk;  /* m/s^3/sqrt(Hz) */
  double gravity;     /* m/s^2, the magnitude */
  vins_imu_timing timing;
} vins_imu_spec;

typedef struct {
  vins_camera camera[2]; /* either may be the left one */
  vins_imu_spec imu;
  int64_t time_shift_ns; /* t_imu = t_camera + time_shift_ns */
  vins_pose T_imu_body;  /* the identity reports the IMU's own pose */
} vins_rig;

/* A rig with identity poses, standard gravity and all else zero, for the caller to fill. */
VINS_API vins_rig vins_rig_blank(void);

/* Refuses a rig that cannot work, naming the field and its value. */
VINS_API vins_status vins_rig_check(const vins_rig *rig, vins_error *error);

#endif
