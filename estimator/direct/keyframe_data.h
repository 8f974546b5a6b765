/* The inside of a keyframe, and its stored form. */
#ifndef VINS_DIRECT_KEYFRAME_DATA_H
#define VINS_DIRECT_KEYFRAME_DATA_H

#include "estimator/direct/keyframe.h"
#include "estimator/direct/tile.h"

#include <stdatomic.h>

enum { VINS_KEYFRAME_LEAST_TILES = 24, VINS_LEVEL_MAX_TILES = 448 };

struct vins_keyframe {
  atomic_int references;
  vins_camera camera, partner; /* 0, whose pixels it holds, and 1, which ranged them */
  vins_view view;
  vins_blob image;                        /* encoded; empty in a keyframe read from a store */
  int finest, coarsest;                   /* the pyramid levels that have tiles */
  int first[VINS_PYRAMID_MAX_LEVELS + 1]; /* level i's tiles run from first[i] to first[i + 1] */
  vins_tile tiles[];
};

/* An empty keyframe of two cameras, with room for `count` tiles, or NULL without memory. */
vins_keyframe *vins_keyframe_allocate(const vins_camera *cameras, int count);

/* Indexes and summarises the tiles, which are in order of level. Returns false if the finest level
 * has too few, or any has too many. */
bool vins_keyframe_complete(vins_keyframe *keyframe, int count);

/* Sets the tiles' slopes. The first `finest_count` are the finest level's. */
void vins_keyframe_find_slants(vins_tile *tiles, int finest_count, int count);

/* The tile's centre in the IMU frame. One too far to range is put at a kilometre. */
vins_vec3 vins_keyframe_point(const vins_keyframe *keyframe, const vins_tile *tile);

/* For more tiles from the frame of the last vins_keyframe_build, which must have succeeded. */
vins_tile_source vins_keyframe_builder_source(const vins_keyframe_builder *builder,
                                              const vins_rig *rig, const vins_frame *frame);

/* The finest level worth using: a larger image costs more and aligns no better. */
int vins_keyframe_finest_level(const vins_lens *lens);

/* The caller frees each blob's data. Both are empty without memory. */
vins_blob vins_image_encode(vins_image image, int level);
vins_blob vins_keyframe_encode(const vins_keyframe *keyframe);

/* `image` borrows from `blob`. */
vins_status vins_image_decode(vins_image *image, int *level, vins_blob blob, vins_error *error);
vins_keyframe *vins_keyframe_decode(vins_blob depth, vins_error *error);

#endif
