/* A tile: 8x8 high-gradient pixels of a keyframe on one small plane. They share a depth, so the
 * lens is evaluated once for all of them, and an affine warp places the rest. */
#ifndef VINS_DIRECT_TILE_H
#define VINS_DIRECT_TILE_H

#include "estimator/camera/lens.h"
#include "estimator/direct/tile_kernels.h"

#include "estimator/vision/depth.h"

#define VINS_GREY_NOISE 2.5 /* the standard deviation of one pixel's grey level */

typedef struct {
  double xx, xy, yy;
} vins_sym2;

static inline vins_vec2 sym2_apply(vins_sym2 a, vins_vec2 v) {
  return v2(a.xx * v.x + a.xy * v.y, a.xy * v.x + a.yy * v.y);
}

static inline vins_sym2 sym2_inverse(vins_sym2 a) {
  double s = 1 / (a.xx * a.yy - a.xy * a.xy);
  return (vins_sym2){a.yy * s, -a.xy * s, a.xx * s};
}

typedef struct {
  vins_tile_pixels pixels;
  uint16_t x, y; /* of the first inner pixel */
  uint8_t level;
  float inverse_distance, sigma; /* 1/m, from the keyframe's camera to the tile's centre */
  float slope[2];                /* how that changes with each column and row */

  /* The rest follows from the above and the camera. */
  float ray[3], across[3], down[3]; /* the centre's direction in the IMU frame, and its change */
  float mean_gradient[2], gradient_per_grey[2]; /* what a change of brightness can mimic */
  float xx, xy, yy;                             /* the products of the gradients, less that */
} vins_tile;

static inline vins_vec3 v3_from_floats(const float *a) { return v3(a[0], a[1], a[2]); }
static inline void v3_to_floats(float *out, vins_vec3 a) {
  out[0] = (float)a.x, out[1] = (float)a.y, out[2] = (float)a.z;
}

/* Fills in what follows from the grey levels and the position. False if the lens has no ray. */
bool vins_tile_derive(vins_tile *tile, const vins_camera *camera);

/* One camera of a frame, placed in the keyframe's IMU frame. */
typedef struct {
  const vins_lens *lens;
  vins_image level[VINS_PYRAMID_MAX_LEVELS];
  int levels;
  vins_tile_kernel *kernel;
  vins_mat3 R_cam_key;
  vins_vec3 to_keyframe; /* from this camera's centre to that of the keyframe's camera */
} vins_tile_target;

vins_tile_target vins_tile_target_of(const vins_frame *frame, const vins_rig *rig, int camera,
                                     vins_cpu cpu);
void vins_tile_target_place(vins_tile_target *target, vins_pose T_key_cam, vins_vec3 keyframe_eye);

typedef struct {
  int level; /* of the target, the nearest to the tile's scale */
  vins_tile_warp warp;
  vins_project_jac d_shift; /* the move in the tile's own pixels, by the ray from the target */
  vins_vec2 per_inverse_distance; /* that move, by the tile's inverse distance */
} vins_tile_projection;

/* Returns false if the tile is out of view, or seen from behind or at too different a scale. */
bool vins_tile_project(vins_tile_projection *projection, const vins_tile *tile,
                       const vins_tile_target *target);

/* The photometric cost about a projection: for a move s, s' information s / 2 - pull' s. */
typedef struct {
  vins_sym2 information;
  vins_vec2 pull;
  double variance; /* of one pixel's residual, as estimated from what no move explains */
  double correlation, squared_residual;
  double mean, spread; /* of the target's samples */
} vins_tile_match;

/* `slack` is how far off the projection may yet be, in the tile's pixels. */
vins_tile_match vins_tile_compare(const vins_tile *tile, const vins_tile_target *target,
                                  const vins_tile_projection *projection, double slack);

enum { VINS_MASK_CELL = 8 }; /* pixels a side */

static inline int vins_mask_cells(int pixels) { return pixels / VINS_MASK_CELL + 1; }

/* What cutting tiles out of one stereo frame takes. */
typedef struct {
  const vins_frame *frame;
  const vins_camera *camera; /* camera 0 */
  const vins_depth *depth;
  vins_tile_target other; /* camera 1 */
  const uint8_t *mask;    /* NULL, or packed rows of cells of camera 0: non-zero where forbidden */
} vins_tile_source;

vins_tile_source vins_tile_source_of(const vins_frame *frame, const vins_rig *rig,
                                     const vins_depth *depth, vins_cpu cpu);

/* The tile lies within the image. */
bool vins_tile_is_masked(const vins_tile_source *source, int level, int x, int y);

/* Cuts a tile from camera 0 and refines its coarse depth against camera 1. Returns false if it
 * lies off the image or on the mask, is flat, or has no match. */
bool vins_tile_cut(vins_tile *tile, const vins_tile_source *source, int level, int x, int y);

/* Refines the depth again, as after a change of slope. */
bool vins_tile_refine(vins_tile *tile, const vins_tile_source *source);

#endif
