/* A keyframe: high-gradient pixels of camera 0 with their stereo depths. Immutable once built, and
 * counted, so that threads may share it. */
#ifndef VINS_DIRECT_KEYFRAME_H
#define VINS_DIRECT_KEYFRAME_H

#include "estimator/core/settings.h"
#include "estimator/map/store.h"
#include "estimator/vision/frame.h"

typedef struct vins_keyframe vins_keyframe;
typedef struct vins_keyframe_builder vins_keyframe_builder; /* one session's tables and scratch */

vins_keyframe_builder *vins_keyframe_builder_new(const vins_rig *rig,
                                                 const vins_settings *settings);
void vins_keyframe_builder_free(vins_keyframe_builder *builder);

/* Of camera 0's size. Keyframes take nothing from where it is zero. */
vins_status vins_keyframe_builder_set_mask(vins_keyframe_builder *builder, vins_image mask,
                                           vins_error *error);

/* `rig` is the calibration as now estimated. Returns NULL if the frame lacks an image or has too
 * few pixels with a depth, and without memory. Costs as much as some ten alignments. */
vins_keyframe *vins_keyframe_build(vins_keyframe_builder *builder, const vins_rig *rig,
                                   const vins_frame *frame);

/* A new keyframe: the same pixels and stereo matches, under a better calibration of the same rig.
 * NULL without memory, or if the old one was so far off that most matches are worthless. */
vins_keyframe *vins_keyframe_recalibrate(const vins_keyframe *keyframe, const vins_rig *rig);

vins_keyframe *vins_keyframe_retain(vins_keyframe *keyframe);
void vins_keyframe_release(vins_keyframe *keyframe); /* may be NULL */

enum { VINS_VIEW_POINTS = 32 };

/* What a keyframe sees, in brief: a value small enough to keep for every keyframe of a map. */
typedef struct {
  vins_vec3 eye, axis; /* the camera's centre and optical axis, in the keyframe's IMU frame */
  double distance;     /* m, the median over the scene */
  int count;
  float points[VINS_VIEW_POINTS][3]; /* spread over the image, in the same frame */
} vins_view;

const vins_view *vins_keyframe_view(const vins_keyframe *keyframe);

/* From 0 to 1: the share of the view that `camera` sees from T_key_imu, discounted as the angle
 * and the distance from which it is seen depart from the keyframe's. Alignment is at its best
 * above 0.6 and still works at 0.3. A view that is far off is dismissed in nanoseconds. */
double vins_view_overlap(const vins_view *view, const vins_camera *camera, vins_pose T_key_imu);

typedef struct {
  float x, y, z;
  uint8_t grey;
} vins_cloud_point;

#endif
