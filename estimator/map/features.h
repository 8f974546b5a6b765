/* What a keyframe looks like: corners with their descriptors and their stereo distances.
 *
 * A descriptor is sampled on the sphere, upright by gravity, and at a size in metres that is a
 * power of two. So it depends little on the lens, the camera's roll or the distance. */
#ifndef VINS_MAP_FEATURES_H
#define VINS_MAP_FEATURES_H

#include "estimator/direct/keyframe_data.h"
#include "estimator/vision/descriptor.h"

enum { VINS_MAX_FEATURES = 512 };

typedef struct {
  float ray[3]; /* unit, from the view's eye, in the IMU frame */
  float inverse_distance;
  uint8_t grey;
} vins_feature_point;

/* One block of memory: free it with free. */
typedef struct {
  vins_view view;
  double pixel; /* rad: the angle of one pixel where the finest corners were found */
  int count;
  vins_feature_point *points;
  vins_descriptor descriptors[];
} vins_features;

/* `source` and `view` are of one keyframe, and `up` is the world's z in its IMU frame. Returns NULL
 * without memory. */
vins_features *vins_features_find(const vins_tile_source *source, const vins_view *view,
                                  vins_vec3 up, vins_cpu cpu);

/* The caller frees the blob's data, which is empty without memory. */
vins_blob vins_features_encode(const vins_features *features);
vins_features *vins_features_decode(vins_blob blob, vins_error *error);

#endif
