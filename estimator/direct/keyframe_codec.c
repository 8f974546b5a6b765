/* The image and depth blobs, as docs/maps.md lays them out. */
#include "estimator/direct/keyframe_data.h"

#include "estimator/core/error.h"
#include "estimator/map/bytes.h"

#include <stdlib.h>

enum {
  IMAGE_HEAD_BYTES = VINS_TAG_BYTES + 5,
  DEPTH_HEAD_BYTES = VINS_TAG_BYTES + 2 * (5 + 12 * 8 + 7 * 8) + 2,
  TILE_BYTES = 5 + 4 * 4 + VINS_TILE_STRIDE * VINS_TILE_STRIDE,
};

vins_blob vins_image_encode(vins_image image, int level) {
  size_t size = IMAGE_HEAD_BYTES + (size_t)image.width * (size_t)image.height;
  vins_blob blob = {malloc(size), size};
  if (!blob.data) return (vins_blob){0};
  vins_bytes out = vins_bytes_over(blob);
  vins_put_tag(&out, "IMG", 1);
  vins_put_uint(&out, (uint64_t)level, 1);
  vins_put_uint(&out, (uint64_t)image.width, 2);
  vins_put_uint(&out, (uint64_t)image.height, 2);
  for (int y = 0; y < image.height; y++)
    vins_put_raw(&out, image.data + y * image.stride, (size_t)image.width);
  return blob;
}

vins_status vins_image_decode(vins_image *image, int *level, vins_blob blob, vins_error *error) {
  vins_bytes in = vins_bytes_over(blob);
  if (vins_get_tag(&in, "IMG", 1, error)) return VINS_INVALID;
  *level = (int)vins_get_uint(&in, 1);
  size_t width = vins_get_uint(&in, 2);
  size_t height = vins_get_uint(&in, 2);
  *image = (vins_image){blob.data + in.at, (int)width, (int)height, (int)width};
  in.failed |= *level >= VINS_PYRAMID_MAX_LEVELS;
  in.at += width * height;
  return vins_bytes_finish(&in, "image", error);
}

static void put_camera(vins_bytes *out, const vins_camera *camera) {
  const vins_lens *lens = &camera->lens;
  vins_put_uint(out, lens->model, 1);
  vins_put_uint(out, (uint64_t)lens->width, 2);
  vins_put_uint(out, (uint64_t)lens->height, 2);
  const double linear[] = {lens->fx, lens->fy, lens->cx, lens->cy};
  for (int i = 0; i < 12; i++) vins_put_f64(out, i < 4 ? linear[i] : lens->k[i - 4]);
  vins_put_pose(out, camera->T_imu_cam);
}

static vins_camera get_camera(vins_bytes *in) {
  vins_camera camera = {0};
  vins_lens *lens = &camera.lens;
  uint64_t model = vins_get_uint(in, 1);
  lens->width = (int)vins_get_uint(in, 2);
  lens->height = (int)vins_get_uint(in, 2);
  double *linear[] = {&lens->fx, &lens->fy, &lens->cx, &lens->cy};
  for (int i = 0; i < 12; i++) *(i < 4 ? linear[i] : lens->k + (i - 4)) = vins_get_f64(in);
  camera.T_imu_cam = vins_get_pose(in);
  in->failed |= model > VINS_LENS_EXTENDED_UNIFIED || lens->fx < 1 || lens->fy < 1;
  if (!in->failed) lens->model = (vins_lens_model)model;
  return camera;
}

static void put_tile(vins_bytes *out, const vins_tile *tile) {
  vins_put_uint(out, tile->level, 1);
  vins_put_uint(out, tile->x, 2);
  vins_put_uint(out, tile->y, 2);
  vins_put_f32(out, tile->inverse_distance);
  vins_put_f32(out, tile->sigma);
  vins_put_f32(out, tile->slope[0]);
  vins_put_f32(out, tile->slope[1]);
  vins_put_raw(out, tile->pixels.grey, sizeof tile->pixels.grey);
}

static void get_tile(vins_tile *tile, vins_bytes *in, const vins_camera *camera) {
  tile->level = (uint8_t)vins_get_uint(in, 1);
  tile->x = (uint16_t)vins_get_uint(in, 2);
  tile->y = (uint16_t)vins_get_uint(in, 2);
  tile->inverse_distance = vins_get_f32(in);
  tile->sigma = vins_get_f32(in);
  tile->slope[0] = vins_get_f32(in);
  tile->slope[1] = vins_get_f32(in);
  vins_get_raw(in, tile->pixels.grey, sizeof tile->pixels.grey);
  in->failed = in->failed || tile->level >= VINS_PYRAMID_MAX_LEVELS || tile->sigma <= 0 ||
               !vins_tile_derive(tile, camera);
}

vins_blob vins_keyframe_encode(const vins_keyframe *keyframe) {
  size_t count = (size_t)keyframe->first[VINS_PYRAMID_MAX_LEVELS];
  size_t size = DEPTH_HEAD_BYTES + count * TILE_BYTES;
  vins_blob blob = {malloc(size), size};
  if (!blob.data) return (vins_blob){0};
  vins_bytes out = vins_bytes_over(blob);
  vins_put_tag(&out, "DEP", 1);
  put_camera(&out, &keyframe->camera);
  put_camera(&out, &keyframe->partner);
  vins_put_uint(&out, count, 2);
  for (size_t i = 0; i < count; i++) put_tile(&out, keyframe->tiles + i);
  return blob;
}

vins_keyframe *vins_keyframe_decode(vins_blob depth, vins_error *error) {
  vins_bytes in = vins_bytes_over(depth);
  if (vins_get_tag(&in, "DEP", 1, error)) return NULL;
  vins_camera cameras[2];
  for (int i = 0; i < 2; i++) cameras[i] = get_camera(&in);
  int count = (int)vins_get_uint(&in, 2);
  in.failed |= depth.size != DEPTH_HEAD_BYTES + (size_t)count * TILE_BYTES;
  vins_keyframe *keyframe = vins_keyframe_allocate(cameras, in.failed ? 0 : count);
  if (!keyframe) {
    vins_error_set(error, VINS_NO_MEMORY, "no memory for a keyframe");
    return NULL;
  }
  for (int i = 0; i < count && !in.failed; i++) get_tile(keyframe->tiles + i, &in, cameras);
  in.failed = in.failed || !vins_keyframe_complete(keyframe, count);
  if (!vins_bytes_finish(&in, "keyframe's depth", error)) return keyframe;
  vins_keyframe_release(keyframe);
  return NULL;
}
