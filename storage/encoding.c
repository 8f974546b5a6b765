#include "storage/encoding.h"

#include "estimator/math/pose.h"

#include <string.h>

enum { VERSION = 1 };

/* Each layout is written once, as a walk over its fields that either writes or reads them. */
typedef struct {
  uint8_t *out;
  const uint8_t *in;
  bool valid;
} walk;

static uint64_t integer(walk *w, uint64_t value, int size) {
  if (w->out) {
    for (int i = 0; i < size; i++) *w->out++ = (uint8_t)(value >> 8 * i);
    return value;
  }
  value = 0;
  for (int i = 0; i < size; i++) value |= (uint64_t)*w->in++ << 8 * i;
  return value;
}

static uint32_t at_most(walk *w, uint32_t value, int size, uint32_t most) {
  uint64_t walked = integer(w, value, size);
  w->valid &= walked <= most;
  return walked <= most ? (uint32_t)walked : 0;
}

static void real(walk *w, double *value) {
  uint64_t bits = 0;
  memcpy(&bits, value, sizeof bits);
  bits = integer(w, bits, 8);
  memcpy(value, &bits, sizeof bits);
  w->valid &= fabs(*value) < 1e100;
}

static void vector(walk *w, vins_vec3 *v) {
  real(w, &v->x);
  real(w, &v->y);
  real(w, &v->z);
}

static void transform(walk *w, vins_pose *T) {
  vector(w, &T->p);
  real(w, &T->q.x);
  real(w, &T->q.y);
  real(w, &T->q.z);
  real(w, &T->q.w);
  w->valid &= fabs(quat_norm(T->q) - 1) < 1e-2;
}

static void estimate_fields(walk *w, vins_estimate *estimate, bool *placed) {
  estimate->tracking = (vins_tracking)at_most(w, estimate->tracking, 1, VINS_LOST);
  *placed = at_most(w, *placed, 1, 1);
  estimate->resets = at_most(w, estimate->resets, 4, UINT32_MAX);
  transform(w, &estimate->state.T_world_imu);
  vector(w, &estimate->state.velocity);
  vector(w, &estimate->state.gyro_bias);
  vector(w, &estimate->state.accel_bias);
  for (int row = 0; row < 6; row++)
    for (int column = row; column < 6; column++) {
      real(w, &estimate->covariance[6 * row + column]);
      estimate->covariance[6 * column + row] = estimate->covariance[6 * row + column];
    }
}

static void camera_fields(walk *w, vins_camera *camera) {
  vins_lens *lens = &camera->lens;
  lens->model = (vins_lens_model)at_most(w, lens->model, 1, VINS_LENS_EXTENDED_UNIFIED);
  lens->width = (int)at_most(w, (uint32_t)lens->width, 4, INT32_MAX);
  lens->height = (int)at_most(w, (uint32_t)lens->height, 4, INT32_MAX);
  real(w, &lens->fx);
  real(w, &lens->fy);
  real(w, &lens->cx);
  real(w, &lens->cy);
  for (int i = 0; i < 8; i++) real(w, &lens->k[i]);
  transform(w, &camera->T_imu_cam);
}

static void rig_fields(walk *w, vins_rig *rig) {
  camera_fields(w, &rig->camera[0]);
  camera_fields(w, &rig->camera[1]);
  real(w, &rig->imu.gyro_noise);
  real(w, &rig->imu.accel_noise);
  real(w, &rig->imu.gyro_walk);
  real(w, &rig->imu.accel_walk);
  real(w, &rig->imu.gravity);
  rig->imu.timing = (vins_imu_timing)at_most(w, rig->imu.timing, 1, VINS_IMU_AFTER);
  rig->time_shift_ns = (int64_t)integer(w, (uint64_t)rig->time_shift_ns, 8);
  transform(w, &rig->T_imu_body);
}

static walk writing(uint8_t *bytes) {
  bytes[0] = VERSION;
  return (walk){.out = bytes + 1};
}

static bool reading(walk *w, const uint8_t *bytes, size_t size, size_t expected) {
  if (size != expected || bytes[0] != VERSION) return false;
  *w = (walk){.in = bytes + 1, .valid = true};
  return true;
}

void vinsd_transform_encode(uint8_t bytes[VINSD_TRANSFORM_BYTES], vins_pose T) {
  walk w = writing(bytes);
  transform(&w, &T);
}

bool vinsd_transform_decode(vins_pose *T, const uint8_t *bytes, size_t size) {
  walk w;
  if (!reading(&w, bytes, size, VINSD_TRANSFORM_BYTES)) return false;
  *T = pose_identity();
  transform(&w, T);
  return w.valid;
}

void vinsd_estimate_encode(uint8_t bytes[VINSD_ESTIMATE_BYTES], const vins_estimate *estimate,
                           bool placed) {
  walk w = writing(bytes);
  vins_estimate copy = *estimate;
  estimate_fields(&w, &copy, &placed);
}

bool vinsd_estimate_decode(vins_estimate *estimate, bool *placed, const uint8_t *bytes,
                           size_t size) {
  walk w;
  if (!reading(&w, bytes, size, VINSD_ESTIMATE_BYTES)) return false;
  *estimate = (vins_estimate){.state.t_ns = estimate->state.t_ns};
  *placed = false;
  estimate_fields(&w, estimate, placed);
  return w.valid;
}

void vinsd_rig_encode(uint8_t bytes[VINSD_RIG_BYTES], const vins_rig *rig) {
  walk w = writing(bytes);
  vins_rig copy = *rig;
  rig_fields(&w, &copy);
}

bool vinsd_rig_decode(vins_rig *rig, const uint8_t *bytes, size_t size) {
  walk w;
  if (!reading(&w, bytes, size, VINSD_RIG_BYTES)) return false;
  *rig = (vins_rig){0};
  rig_fields(&w, rig);
  return w.valid;
}
