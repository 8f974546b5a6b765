/* Rectification of any stereo rig, on the sphere.
 *
 * A row is a plane through both cameras, and a column is an angle within that plane, rising toward
 * camera 1. So a point lies on the same row of both images, and further left in camera 1's,
 * whatever the lenses are and wherever camera 1 sits. */
#ifndef VINS_CAMERA_RECTIFY_H
#define VINS_CAMERA_RECTIFY_H

#include "estimator/camera/lens.h"

typedef struct {
  int width, height;
  double step;             /* rad from one pixel to the next */
  vins_vec2 first;         /* the angles of pixel (0, 0) */
  double baseline;         /* m */
  vins_mat3 R_rect_cam[2]; /* the rectified frame's x runs from camera 0 to camera 1 */
} vins_rectification;

/* Covers camera 0's view with about `pixels` pixels, no finer than its own, and adds `margin`
 * columns on the left. Returns false if the cameras look along their baseline. */
bool vins_rectification_plan(vins_rectification *plan, const vins_rig *rig, int pixels, int margin);

/* From a direction in a camera's frame to a rectified pixel, and back. */
vins_vec2 vins_rectified_pixel(const vins_rectification *plan, int camera, vins_vec3 direction);
vins_vec3 vins_rectified_direction(const vins_rectification *plan, int camera, vins_vec2 pixel);

/* Of the point in this column of camera 0's rectified image, in 1/m from that camera. */
double vins_rectified_inverse_distance(const vins_rectification *plan, double column,
                                       double disparity);

#define VINS_USUAL_DISTANCE 3.0 /* m */

/* How far apart two calibrations of one rig put a point at the usual distance, RMS over the images:
 * as an angle, and as a share of the distance that stereo gives it. */
double vins_rig_shift(const vins_rig *a, const vins_rig *b);
double vins_rig_rescale(const vins_rig *a, const vins_rig *b);

/* Where one rectified pixel comes from. */
typedef struct {
  uint16_t x, y;
  uint16_t right, down; /* in 1/128 pixel */
} vins_remap_entry;

/* Fills width x height entries, for one level of the camera's pyramid. What the camera does not
 * see repeats the edge of its image. */
void vins_remap_table(vins_remap_entry *table, const vins_rectification *plan, int camera,
                      const vins_lens *lens, int level);

/* Bilinear. Returns the sum of the `count` pixels written. */
uint32_t vins_remap(uint8_t *out, vins_image image, const vins_remap_entry *table, int count);

/* A pixel of a pyramid's level 0 at another level; a negative `levels` goes the other way. */
static inline vins_vec2 vins_pixel_at_level(vins_vec2 pixel, int levels) {
  double scale = levels < 0 ? 1 << -levels : 1.0 / (1 << levels);
  return v2((pixel.x + 0.5) * scale - 0.5, (pixel.y + 0.5) * scale - 0.5);
}

#endif
