/* One stereo frame, as images or as feature tracks. Its pyramids serve every pipeline. */
#ifndef VINS_FRAME_H
#define VINS_FRAME_H

#include <vins/rig.h>
#include <vins/settings.h>

typedef struct vins_frame vins_frame;

/* Made once and refilled. No pipeline keeps a pointer to a frame after the call that takes it. */
VINS_API vins_frame *vins_frame_new(const vins_rig *rig, const vins_settings *settings);
VINS_API void vins_frame_free(vins_frame *frame);

/* Empties the frame and stamps it, on the IMU's clock: the camera's stamp plus the rig's shift. */
VINS_API void vins_frame_reset(vins_frame *frame, int64_t t_ns);

/* Copies one camera's image. Refuses a size other than the lens's. A camera may be left out. */
VINS_API vins_status vins_frame_set_image(vins_frame *frame, int camera, vins_image image,
                                          vins_error *error);

/* Copies tracks made elsewhere, in place of images. Refuses repeated ids and non-finite pixels. */
VINS_API vins_status vins_frame_set_tracks(vins_frame *frame, const vins_track *tracks,
                                           size_t count, vins_error *error);

#endif
