#include "estimator/vision/frame.h"

#include "estimator/core/error.h"
#include "estimator/math/vec.h"
#include "estimator/vision/pyramid.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

struct vins_frame {
  int64_t t_ns;
  vins_vision_kernels kernels;
  vins_pyramid pyramid[2];
  bool has_image[2], has_tracks;
  size_t track_count;
  vins_track *tracks;
};

vins_frame *vins_frame_new(const vins_rig *rig, const vins_settings *settings) {
  vins_frame *frame = calloc(1, sizeof *frame);
  if (!frame) return NULL;
  frame->kernels = vins_vision_kernels_for(settings ? vins_cpu_chosen(settings) : vins_cpu_best());
  frame->tracks = malloc(VINS_FRAME_MAX_TRACKS * sizeof *frame->tracks);
  bool made = frame->tracks != NULL;
  for (int camera = 0; camera < 2 && made; camera++) {
    const vins_lens *lens = &rig->camera[camera].lens;
    made = lens->width > 0 && lens->height > 0 &&
           vins_pyramid_init(&frame->pyramid[camera], lens->width, lens->height);
  }
  if (made) return frame;
  vins_frame_free(frame);
  return NULL;
}

void vins_frame_free(vins_frame *frame) {
  if (!frame) return;
  for (int camera = 0; camera < 2; camera++) vins_pyramid_release(&frame->pyramid[camera]);
  free(frame->tracks);
  free(frame);
}

void vins_frame_reset(vins_frame *frame, int64_t t_ns) {
  frame->t_ns = t_ns;
  frame->has_image[0] = frame->has_image[1] = frame->has_tracks = false;
  frame->track_count = 0;
}

vins_status vins_frame_set_image(vins_frame *frame, int camera, vins_image image,
                                 vins_error *error) {
  if (camera != 0 && camera != 1)
    return vins_fail(error, VINS_INVALID, "camera is %d, but must be 0 or 1", camera);
  vins_image expected = frame->pyramid[camera].level[0];
  if (image.width != expected.width || image.height != expected.height)
    return vins_fail(error, VINS_INVALID,
                     "cam%d's image is %dx%d, but its calibration's width and height are %dx%d",
                     camera, image.width, image.height, expected.width, expected.height);
  if (!image.data) return vins_fail(error, VINS_INVALID, "cam%d's image has no data", camera);
  if (image.stride < image.width)
    return vins_fail(error, VINS_INVALID, "cam%d's image has a stride of %d, under its width of %d",
                     camera, image.stride, image.width);
  vins_pyramid_set(&frame->pyramid[camera], 0, image);
  vins_frame_commit_image(frame, camera);
  return VINS_OK;
}

uint8_t *vins_frame_image_buffer(vins_frame *frame, int camera, int *stride) {
  *stride = frame->pyramid[camera].level[0].stride;
  return vins_pyramid_pixels(&frame->pyramid[camera], 0);
}

void vins_frame_commit_image(vins_frame *frame, int camera) {
  vins_pyramid_build(&frame->pyramid[camera], &frame->kernels);
  frame->has_image[camera] = true;
}

/* A Shell sort, since qsort may allocate. */
static void sort_by_id(vins_track *tracks, size_t count) {
  for (size_t gap = 364; gap > 0; gap /= 3)
    for (size_t i = gap; i < count; i++) {
      vins_track track = tracks[i];
      size_t j = i;
      for (; j >= gap && tracks[j - gap].id > track.id; j -= gap) tracks[j] = tracks[j - gap];
      tracks[j] = track;
    }
}

static vins_status check_tracks(const vins_track *sorted, size_t count, vins_error *error) {
  for (const vins_track *track = sorted; track < sorted + count; track++) {
    if (track > sorted && track[-1].id == track->id)
      return vins_fail(error, VINS_INVALID, "track id %" PRIu64 " appears twice in one frame",
                       track->id);
    for (int camera = 0; camera < 2; camera++)
      if (track->seen[camera] && !isfinite(v2_norm(track->pixel[camera])))
        return vins_fail(error, VINS_INVALID,
                         "track %" PRIu64 " has a pixel in cam%d that is not finite: (%g, %g)",
                         track->id, camera, track->pixel[camera].x, track->pixel[camera].y);
  }
  return VINS_OK;
}

vins_status vins_frame_set_tracks(vins_frame *frame, const vins_track *tracks, size_t count,
                                  vins_error *error) {
  frame->has_tracks = false;
  frame->track_count = 0;
  if (count > VINS_FRAME_MAX_TRACKS)
    return vins_fail(error, VINS_LIMIT, "the frame has %zu tracks, over the limit of %d", count,
                     VINS_FRAME_MAX_TRACKS);
  if (count) memmove(frame->tracks, tracks, count * sizeof *tracks);
  sort_by_id(frame->tracks, count);
  if (check_tracks(frame->tracks, count, error)) return VINS_INVALID;
  frame->has_tracks = true;
  frame->track_count = count;
  return VINS_OK;
}

int64_t vins_frame_stamp(const vins_frame *frame) { return frame->t_ns; }

int vins_frame_levels(const vins_frame *frame, int camera) {
  return frame->has_image[camera] ? frame->pyramid[camera].levels : 0;
}

vins_image vins_frame_level(const vins_frame *frame, int camera, int level) {
  return frame->pyramid[camera].level[level];
}

const vins_track *vins_frame_tracks(const vins_frame *frame, size_t *count) {
  *count = frame->track_count;
  return frame->has_tracks ? frame->tracks : NULL;
}
