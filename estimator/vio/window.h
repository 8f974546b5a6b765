/* The sliding window: its frames, its landmarks, and the prior that stands for all that has left.
 * The newest frames (the inertial window) have whole states; the keyframes before them (the pose
 * window) only poses. The variables lie in this order, with the steps of twist.h:
 *   velocity and biases of each inertial frame | pose of each frame | calibration */
#ifndef VINS_VIO_WINDOW_H
#define VINS_VIO_WINDOW_H

#include "estimator/imu/preintegration.h"
#include "estimator/vio/calibration.h"
#include "estimator/vio/odometry.h"
#include "estimator/vio/reproject.h"

enum {
  VINS_WINDOW_FRAMES = VINS_ODOMETRY_MAX_POSES,
  VINS_WINDOW_INERTIAL = 10,
  VINS_WINDOW_TRACKS = VINS_ODOMETRY_MAX_POINTS, /* taken from one frame */
  VINS_WINDOW_LANDMARKS = 2 * VINS_WINDOW_TRACKS,
  VINS_MOST_SIGHTINGS = 2 * VINS_WINDOW_FRAMES, /* of one landmark */
  VINS_MOTION_DIM = VINS_STATE_DIM - VINS_POSE_DIM,
};

_Static_assert(VINS_WINDOW_FRAMES *VINS_POSE_DIM + VINS_WINDOW_INERTIAL * VINS_MOTION_DIM +
                       VINS_CAL_DIM <=
                   VINS_SYSTEM_MAX,
               "a full window fits a system");

typedef struct {
  int index; /* in the window, oldest first */
  bool keyframe;
  int64_t stamp_ns;
  vins_state state;         /* at the stamp plus the time offset as it was then known */
  vins_vec3 gyro;           /* the mean reading around that time */
  vins_vec3 rate, velocity; /* in its own axes: they carry the state to the exposure */
  vins_lens lens[2];        /* through which its rays were made */
  vins_view view[2];        /* follows the state and the calibration; see vins_window_place_views */
  vins_preint preint;       /* from the frame before, while both are inertial */
  double whitener[VINS_STATE_DIM * VINS_STATE_DIM];
} vins_window_frame;

typedef struct {
  vins_ray ray;
  const vins_window_frame *frame;
  int camera;
  double weight; /* the share of this observation that the prior has not yet taken */
  double error2; /* squared pixels, as last evaluated */
} vins_sighting;

typedef struct {
  vins_track track; /* as last seen */
  int64_t seen_ns;  /* the stamp of that frame */
  vins_point point;
  bool has_depth; /* the sightings fix the inverse distance */
  bool in_stereo; /* both cameras have seen it at once, and agreed */
  bool rejected;  /* its track has gone astray */
  int count;
  vins_sighting sightings[VINS_MOST_SIGHTINGS]; /* oldest first */
} vins_landmark;

typedef struct vins_schur vins_schur;

typedef struct {
  vins_settings settings;
  vins_gram_kernel *gram;
  const vins_imu_history *history;

  vins_window_frame *frames[VINS_WINDOW_FRAMES]; /* those past the count are spare */
  int frame_count, inertial_count;
  vins_landmark
      *landmarks[VINS_WINDOW_LANDMARKS]; /* oldest first; those past the count are spare */
  int landmark_count;
  vins_calibration calibration;
  vins_calibration recent; /* as it was at `recent_ns`, for telling how fast it moves */
  int64_t recent_ns;
  int64_t disputed_ns; /* the stamp of the last frame whose landmarks contradicted the IMU */
  bool starting;       /* velocity and gravity are still being found */
  vins_vec3 centre;
  vins_system prior;     /* always about the current estimate */
  double track_noise;    /* pixels, as the residuals show it */
  double pixel_sigma;    /* as the sightings are weighted */
  double covariance[36]; /* of the newest pose, by the tangent of math/pose.h */
  double set_aside[36];  /* see gauge.h; by a step about the centre */

  vins_system system; /* scratch, as is the rest */
  vins_schur *schur;
  vins_window_frame frame_pool[VINS_WINDOW_FRAMES];
  vins_landmark landmark_pool[VINS_WINDOW_LANDMARKS];
} vins_window;

/* How well the first state is known. */
typedef struct {
  double position, tilt, yaw, velocity, gyro_bias, accel_bias;
  /* If not zero: the state is that of the first exposure, wherever the time offset puts it, and
   * changes at this rate, as a step about its own position. */
  double rate[VINS_STATE_DIM];
} vins_start_sigmas;

/* The window borrows `history`. Returns NULL without memory. */
vins_window *vins_window_new(const vins_settings *settings, const vins_imu_history *history);
void vins_window_free(vins_window *window);

/* Forgets everything, and begins with one frame. */
void vins_window_start(vins_window *window, const vins_calibration *calibration, int64_t stamp_ns,
                       const vins_state *state, const vins_start_sigmas *sigmas);

/* Adds a frame whose state is at `t_ns`, predicted by the IMU. The window must have been slid.
 * Returns false if the prediction is not finite. */
bool vins_window_extend(vins_window *window, int64_t stamp_ns, int64_t t_ns,
                        const vins_imu_spec *spec);

/* A frame's state at its exposure, by the time offset as now estimated. */
vins_state vins_window_exposure(const vins_window *window, const vins_window_frame *frame);

/* Takes each inertial frame's rate and velocity from its state. Within a step of the solver they
 * are constants, as the visual Jacobians assume. */
void vins_window_update_sweeps(vins_window *window);

/* Moves the states and the calibration, but not the landmarks or the prior. */
void vins_window_retract(vins_window *window, const double *step);

/* Brings every view up to date. Call it after changing a state or the calibration. */
void vins_window_place_views(vins_window *window);

static inline vins_window_frame *vins_window_newest(const vins_window *window) {
  return window->frames[window->frame_count - 1];
}

static inline int vins_window_first_inertial(const vins_window *window) {
  return window->frame_count - window->inertial_count;
}

/* Where a frame's variables lie. */
static inline int vins_window_motion_at(const vins_window *window, int frame) {
  return VINS_MOTION_DIM * (frame - vins_window_first_inertial(window));
}

static inline int vins_window_pose_at(const vins_window *window, int frame) {
  return VINS_MOTION_DIM * window->inertial_count + VINS_POSE_DIM * frame;
}

static inline int vins_window_calibration_at(const vins_window *window) {
  return vins_window_pose_at(window, window->frame_count);
}

/* The variables of an inertial frame, in the order of a state's tangent. */
static inline void vins_window_state_index(int index[VINS_STATE_DIM], const vins_window *window,
                                           int frame) {
  for (int i = 0; i < VINS_POSE_DIM; i++) index[i] = vins_window_pose_at(window, frame) + i;
  for (int i = 0; i < VINS_MOTION_DIM; i++)
    index[VINS_POSE_DIM + i] = vins_window_motion_at(window, frame) + i;
}

#endif
