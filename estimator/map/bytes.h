/* Little-endian fields in a buffer. Past the end, a write is lost, a read gives zero, and `failed`
 * is set; so is it by a number that is not finite. Check it once, after the last field. */
#ifndef VINS_MAP_BYTES_H
#define VINS_MAP_BYTES_H

#include "estimator/map/store.h"

typedef struct {
  uint8_t *data;
  size_t size, at;
  bool failed;
} vins_bytes;

static inline vins_bytes vins_bytes_over(vins_blob blob) {
  return (vins_bytes){blob.data, blob.size, 0, false};
}

void vins_put_raw(vins_bytes *bytes, const void *data, size_t size);
void vins_put_uint(vins_bytes *bytes, uint64_t value, int size);
void vins_put_f32(vins_bytes *bytes, float value);
void vins_put_f64(vins_bytes *bytes, double value);
void vins_put_vec3(vins_bytes *bytes, vins_vec3 v);
void vins_put_pose(vins_bytes *bytes, vins_pose T);

void vins_get_raw(vins_bytes *bytes, void *data, size_t size);
uint64_t vins_get_uint(vins_bytes *bytes, int size);

/* These also fail on a magnitude over 1e9, which no field has, and on a quaternion not of unit
 * length. */
float vins_get_f32(vins_bytes *bytes);
double vins_get_f64(vins_bytes *bytes);
vins_vec3 vins_get_vec3(vins_bytes *bytes);
vins_pose vins_get_pose(vins_bytes *bytes);

/* Every blob begins with three letters that name its kind and a byte that gives its version. */
enum { VINS_TAG_BYTES = 4 };
void vins_put_tag(vins_bytes *bytes, const char *kind, int version);
vins_status vins_get_tag(vins_bytes *bytes, const char *kind, int version, vins_error *error);

/* Fails, naming `what`, unless every field was sound and the last one ended the blob. */
vins_status vins_bytes_finish(const vins_bytes *bytes, const char *what, vins_error *error);

/* Whether a stored pose is one that the getters would accept. */
bool vins_pose_is_sound(vins_pose T);

#endif
