/* The tracker's state, shared by its stages: follow.c in time, match.c between the cameras, and
 * tracker.c, which starts and ends tracks. */
#ifndef VINS_VISION_FEATURE_H
#define VINS_VISION_FEATURE_H

#include "estimator/vision/corners.h"
#include "estimator/vision/dots.h"
#include "estimator/vision/egomotion.h"
#include "estimator/vision/epipolar.h"
#include "estimator/vision/pyramid.h"
#include "estimator/vision/template.h"

/* A feature in one camera at one time. Vectors are in the IMU's frame. */
typedef struct {
  bool seen;
  vins_template_fit fit;
  vins_vec3 bearing;
  vins_project_jac jac; /* at the bearing */
} vins_view;

typedef struct {
  uint64_t id;
  int age; /* frames since its birth */
  vins_template *template;
  vins_view before[2], now[2];
  double inverse_distance, inverse_distance_sigma; /* 1/m, from either camera */
  vins_vec2 drift; /* a leaky sum of its errors against the rig's motion */
} vins_feature;

typedef struct {
  vins_lens lens;
  vins_mat3 R_imu_cam;
  vins_vec3 position;
  vins_field field;
  vins_dots dots;
  bool sees;                                  /* this frame has an image, and it is not blank */
  bool has_seen;                              /* some frame had, so that `previous` holds one */
  vins_image levels[VINS_PYRAMID_MAX_LEVELS]; /* of this frame */
  vins_pyramid previous;                      /* without level 0 */
} vins_eye;

struct vins_tracker {
  vins_vision_kernels kernels;
  vins_eye eye[2];
  bool had_stereo; /* both cameras saw the frame before */
  int wanted;      /* tracks */
  int top_level;   /* the coarsest at which patches are matched */
  uint64_t frames, next_id;
  vins_egomotion egomotion;
  vins_epipolar epipolar;
  int count;
  vins_feature features[VINS_TRACKER_MAX_TRACKS];            /* by rising id */
  vins_template *templates, *spare[VINS_TRACKER_MAX_TRACKS]; /* spare from index `count` on */
  size_t track_count;
  vins_track tracks[VINS_TRACKER_MAX_TRACKS];
  /* Scratch. */
  vins_corners corners;
  vins_egomotion_pair motion_pairs[VINS_TRACKER_MAX_TRACKS];
  vins_stereo_pair stereo_pairs[VINS_TRACKER_MAX_TRACKS];
};

static inline bool vins_feature_seen(const vins_feature *f) {
  return f->now[0].seen || f->now[1].seen;
}
static inline bool vins_feature_stereo(const vins_feature *f) {
  return f->now[0].seen && f->now[1].seen;
}
static inline void vins_feature_lose(vins_feature *f) { f->now[0].seen = f->now[1].seen = false; }

/* Sets the view from a fit. It is seen if the lens and the field allow it there. */
bool vins_view_set(vins_view *view, const vins_eye *eye, vins_template_fit fit);

bool vins_eye_project(vins_vec2 *pixel, vins_project_jac *jac, const vins_eye *eye, vins_vec3 ray);

/* Where the view's point appears to `eye` along `ray`, which is R bearing + a translation, and
 * d pixel / d the view's pixel for a surface that faces the view. */
bool vins_view_transfer(vins_affine *to, const vins_view *view, const vins_eye *eye, vins_mat3 R,
                        vins_vec3 ray);

/* Fills `now` from `before`, for the features that move with the scene. */
void vins_tracker_follow(vins_tracker *tracker, const vins_tracker_motion *hint);

/* Finds features in the camera that lacks them, checks every stereo pair, and takes distances. */
void vins_tracker_match(vins_tracker *tracker);

#endif
