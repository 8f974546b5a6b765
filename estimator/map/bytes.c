#include "estimator/map/bytes.h"

#include "estimator/core/error.h"
#include "estimator/math/pose.h"

#include <string.h>

#define LARGEST 1e9

static uint8_t *take(vins_bytes *bytes, size_t size) {
  if (size > bytes->size - bytes->at) bytes->failed = true;
  if (bytes->failed) return NULL;
  bytes->at += size;
  return bytes->data + bytes->at - size;
}

void vins_put_raw(vins_bytes *bytes, const void *data, size_t size) {
  uint8_t *out = take(bytes, size);
  if (out) memcpy(out, data, size);
}

void vins_put_uint(vins_bytes *bytes, uint64_t value, int size) {
  uint8_t *out = take(bytes, (size_t)size);
  for (int i = 0; out && i < size; i++) out[i] = (uint8_t)(value >> 8 * i);
}

void vins_put_f32(vins_bytes *bytes, float value) {
  uint32_t bits;
  memcpy(&bits, &value, sizeof bits);
  vins_put_uint(bytes, bits, sizeof bits);
}

void vins_put_f64(vins_bytes *bytes, double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  vins_put_uint(bytes, bits, sizeof bits);
}

void vins_put_vec3(vins_bytes *bytes, vins_vec3 v) {
  vins_put_f64(bytes, v.x);
  vins_put_f64(bytes, v.y);
  vins_put_f64(bytes, v.z);
}

void vins_put_pose(vins_bytes *bytes, vins_pose T) {
  vins_put_vec3(bytes, T.p);
  vins_put_vec3(bytes, v3(T.q.x, T.q.y, T.q.z));
  vins_put_f64(bytes, T.q.w);
}

void vins_get_raw(vins_bytes *bytes, void *data, size_t size) {
  const uint8_t *in = take(bytes, size);
  if (in)
    memcpy(data, in, size);
  else
    memset(data, 0, size);
}

uint64_t vins_get_uint(vins_bytes *bytes, int size) {
  const uint8_t *in = take(bytes, (size_t)size);
  uint64_t value = 0;
  for (int i = 0; in && i < size; i++) value |= (uint64_t)in[i] << 8 * i;
  return value;
}

static double checked(vins_bytes *bytes, double value) {
  if (fabs(value) <= LARGEST) return value;
  bytes->failed = true;
  return 0;
}

float vins_get_f32(vins_bytes *bytes) {
  uint32_t bits = (uint32_t)vins_get_uint(bytes, sizeof bits);
  float value;
  memcpy(&value, &bits, sizeof value);
  return (float)checked(bytes, value);
}

double vins_get_f64(vins_bytes *bytes) {
  uint64_t bits = vins_get_uint(bytes, sizeof bits);
  double value;
  memcpy(&value, &bits, sizeof value);
  return checked(bytes, value);
}

vins_vec3 vins_get_vec3(vins_bytes *bytes) {
  double v[3];
  for (int i = 0; i < 3; i++) v[i] = vins_get_f64(bytes);
  return v3_load(v);
}

bool vins_pose_is_sound(vins_pose T) {
  return v3_norm(T.p) <= LARGEST && fabs(quat_norm(T.q) - 1) < 1e-3;
}

vins_pose vins_get_pose(vins_bytes *bytes) {
  vins_vec3 p = vins_get_vec3(bytes);
  vins_vec3 axis = vins_get_vec3(bytes);
  vins_pose T = {{axis.x, axis.y, axis.z, vins_get_f64(bytes)}, p};
  if (vins_pose_is_sound(T)) return T;
  bytes->failed = true;
  return pose_identity();
}

void vins_put_tag(vins_bytes *bytes, const char *kind, int version) {
  vins_put_raw(bytes, kind, 3);
  vins_put_uint(bytes, (uint64_t)version, 1);
}

vins_status vins_get_tag(vins_bytes *bytes, const char *kind, int version, vins_error *error) {
  uint8_t tag[VINS_TAG_BYTES];
  vins_get_raw(bytes, tag, sizeof tag);
  if (memcmp(tag, kind, 3) != 0)
    return vins_fail(error, VINS_INVALID, "a stored blob lacks its tag %s", kind);
  if (tag[3] != version)
    return vins_fail(error, VINS_INVALID, "a stored %s blob has version %d; this program reads %d",
                     kind, tag[3], version);
  return VINS_OK;
}

vins_status vins_bytes_finish(const vins_bytes *bytes, const char *what, vins_error *error) {
  if (!bytes->failed && bytes->at == bytes->size) return VINS_OK;
  return vins_fail(error, VINS_INVALID, "a stored %s is damaged near byte %zu of %zu", what,
                   bytes->at, bytes->size);
}
