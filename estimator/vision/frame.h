/* The inside of a frame, for the pipelines. */
#ifndef VINS_VISION_FRAME_H
#define VINS_VISION_FRAME_H

#include <vins/frame.h>

enum { VINS_PYRAMID_MAX_LEVELS = 6, VINS_FRAME_MAX_TRACKS = 2048 };

int64_t vins_frame_stamp(const vins_frame *frame);

/* How many levels this camera's pyramid has now: zero without an image. Level 0 is the image, and
 * each next one has half the size, with x_next = (x - 0.5) / 2. */
int vins_frame_levels(const vins_frame *frame, int camera);
vins_image vins_frame_level(const vins_frame *frame, int camera, int level);

/* The tracks given in place of images, by rising id, or NULL if the frame was not given any. */
const vins_track *vins_frame_tracks(const vins_frame *frame, size_t *count);

/* For a decoder that writes in place: fill these rows, then call vins_frame_commit_image. */
uint8_t *vins_frame_image_buffer(vins_frame *frame, int camera, int *stride);
void vins_frame_commit_image(vins_frame *frame, int camera);

#endif
