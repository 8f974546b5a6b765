/* Tightly-coupled sliding-window visual-inertial odometry. One thread at a time may use it. */
#ifndef VINS_VIO_H
#define VINS_VIO_H

#include <vins/frame.h>

typedef struct vins_vio vins_vio;

/* Returns NULL, with the reason in `error`, for a bad rig or without memory. */
VINS_API vins_vio *vins_vio_new(const vins_rig *rig, const vins_settings *settings,
                                vins_error *error);
VINS_API void vins_vio_free(vins_vio *vio);

/* Copies a mask of the camera's size. No feature is taken where it is zero. */
VINS_API vins_status vins_vio_set_mask(vins_vio *vio, int camera, vins_image mask,
                                       vins_error *error);

/* Starts from a known state, at the first frame at or after its stamp. */
VINS_API void vins_vio_start_from(vins_vio *vio, const vins_state *state);

/* Starts again at the next frame, from the last pose, with a new reset count. */
VINS_API void vins_vio_reset(vins_vio *vio);

/* Samples come in order of time; one that does not is ignored. */
VINS_API void vins_vio_add_imu(vins_vio *vio, const vins_imu_sample *samples, size_t count);

/* How far past a frame's stamp the IMU samples should reach before that frame is stepped. */
VINS_API int64_t vins_vio_lookahead_ns(const vins_vio *vio);

/* Estimates the state at the frame's stamp. Refuses a frame that is not later than the last. */
VINS_API vins_status vins_vio_step(vins_vio *vio, const vins_frame *frame, vins_estimate *estimate,
                                   vins_error *error);

/* The rig as calibrated so far. */
VINS_API vins_rig vins_vio_rig(const vins_vio *vio);

/* Takes the oldest unread warning. Returns false if there is none. */
VINS_API bool vins_vio_next_warning(vins_vio *vio, vins_warning *warning);

#endif
