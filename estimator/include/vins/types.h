/* The plain values that cross libvins's interface. docs/conventions.md fixes frames and units. */
#ifndef VINS_TYPES_H
#define VINS_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define VINS_API extern "C" __attribute__((visibility("default")))
#else
#define VINS_API __attribute__((visibility("default")))
#endif

typedef enum {
  VINS_OK = 0,
  VINS_INVALID = 1,   /* the input is wrong; the error's message names the cause */
  VINS_NO_MEMORY = 2, /* an allocation failed */
  VINS_NOT_FOUND = 3, /* what was asked for does not exist */
  VINS_LIMIT = 4,     /* a documented bound was passed */
  VINS_FAILED = 5,    /* anything else: a file, a socket, a library */
} vins_status;

/* Filled by a function that fails. Every `vins_error *` argument may be NULL. */
typedef struct {
  vins_status status;
  char message[512];
} vins_error;

typedef struct {
  double x, y;
} vins_vec2;

typedef struct {
  double x, y, z;
} vins_vec3;

/* A Hamilton unit quaternion. */
typedef struct {
  double x, y, z, w;
} vins_quat;

/* T_a_b takes a point from frame b to frame a: x_a = q * x_b + p. */
typedef struct {
  vins_quat q;
  vins_vec3 p;
} vins_pose;

typedef struct {
  int64_t t_ns;
  vins_vec3 gyro;  /* rad/s */
  vins_vec3 accel; /* m/s^2, specific force: +g upward at rest */
} vins_imu_sample;

typedef struct {
  int64_t t_ns;
  vins_pose T_world_imu;
  vins_vec3 velocity; /* of the IMU, in the world frame */
  vins_vec3 gyro_bias;
  vins_vec3 accel_bias;
} vins_state;

/* A borrowed view of an 8-bit grey image. `stride` is in bytes. */
typedef struct {
  const uint8_t *data;
  int width, height, stride;
} vins_image;

/* One landmark as seen in one stereo frame, in pixels of the raw (distorted) images. */
typedef struct {
  uint64_t id;
  vins_vec2 pixel[2];
  bool seen[2];
} vins_track;

typedef enum {
  VINS_INITIALISING = 0, /* no pose yet */
  VINS_TRACKING = 1,
  VINS_INERTIAL_ONLY = 2, /* coasting on the IMU; the covariance grows */
  VINS_LOST = 3,          /* the pose is not to be trusted */
} vins_tracking;

typedef struct {
  vins_state state;
  double covariance[36]; /* of (position, orientation) errors, both about the world's axes */
  vins_tracking tracking;
  uint32_t resets; /* how many times the estimator has started again in this session */
} vins_estimate;

/* Something that the robot's operator should hear of. */
typedef struct {
  int64_t t_ns;
  const char *code;  /* a stable name with static storage, listed in docs/troubleshooting.md */
  char message[320]; /* the likely cause and its cure */
} vins_warning;

#endif
