#include "proto/convert.h"

#include "estimator/core/error.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { COEFFICIENTS = 8, MAX_SIDE = 1 << 20 };

pb_vec3 *vinsd_put_vec3(vinsd_arena *arena, vins_vec3 v) {
  pb_vec3 *out = PB_NEW(arena, vec3);
  if (out) *out = (pb_vec3){out->base, v.x, v.y, v.z};
  return out;
}

vins_vec3 vinsd_get_vec3(const pb_vec3 *v) {
  return v ? (vins_vec3){v->x, v->y, v->z} : (vins_vec3){0, 0, 0};
}

pb_transform *vinsd_put_transform(vinsd_arena *arena, vins_pose pose) {
  pb_transform *out = PB_NEW(arena, transform);
  pb_quaternion *q = PB_NEW(arena, quaternion);
  if (!out || !q) return NULL;
  *q = (pb_quaternion){q->base, pose.q.x, pose.q.y, pose.q.z, pose.q.w};
  out->rotation = q;
  out->translation = vinsd_put_vec3(arena, pose.p);
  return out;
}

vins_pose vinsd_get_transform(const pb_transform *transform) {
  vins_pose pose = {.q = {0, 0, 0, 1}};
  if (!transform) return pose;
  const pb_quaternion *q = transform->rotation;
  if (q) pose.q = (vins_quat){q->x, q->y, q->z, q->w};
  pose.p = vinsd_get_vec3(transform->translation);
  return pose;
}

pb_imu_sample *vinsd_put_imu_sample(vinsd_arena *arena, vins_imu_sample sample) {
  pb_imu_sample *out = PB_NEW(arena, imu_sample);
  if (!out) return NULL;
  out->t_ns = sample.t_ns;
  out->gyro = vinsd_put_vec3(arena, sample.gyro);
  out->accel = vinsd_put_vec3(arena, sample.accel);
  return out;
}

vins_imu_sample vinsd_get_imu_sample(const pb_imu_sample *sample) {
  const vins_vec3 missing = {NAN, NAN, NAN};
  return (vins_imu_sample){sample->t_ns, sample->gyro ? vinsd_get_vec3(sample->gyro) : missing,
                           sample->accel ? vinsd_get_vec3(sample->accel) : missing};
}

static pb_camera *put_camera(vinsd_arena *arena, const vins_camera *camera) {
  const vins_lens *lens = &camera->lens;
  pb_camera *out = PB_NEW(arena, camera);
  double *k = vinsd_arena_array(arena, COEFFICIENTS, sizeof *k);
  if (!out || !k) return NULL;
  *out = (pb_camera){.base = out->base,
                     .model = (pb_lens_model)lens->model,
                     .width = (uint32_t)lens->width,
                     .height = (uint32_t)lens->height,
                     .fx = lens->fx,
                     .fy = lens->fy,
                     .cx = lens->cx,
                     .cy = lens->cy,
                     .n_coefficients = COEFFICIENTS,
                     .coefficients = memcpy(k, lens->k, sizeof lens->k),
                     .t_imu_cam = vinsd_put_transform(arena, camera->T_imu_cam)};
  return out;
}

pb_rig *vinsd_put_rig(vinsd_arena *arena, const vins_rig *rig) {
  pb_rig *out = PB_NEW(arena, rig);
  pb_imu *imu = PB_NEW(arena, imu);
  pb_camera **cameras = vinsd_arena_array(arena, 2, sizeof(pb_camera *));
  if (!out || !imu || !cameras) return NULL;
  for (int i = 0; i < 2; i++) cameras[i] = put_camera(arena, &rig->camera[i]);
  vins_imu_spec spec = rig->imu;
  *imu = (pb_imu){imu->base,       spec.gyro_noise, spec.accel_noise,          spec.gyro_walk,
                  spec.accel_walk, spec.gravity,    (pb_imu_timing)spec.timing};
  out->n_cameras = 2;
  out->cameras = cameras;
  out->imu = imu;
  out->time_shift_ns = rig->time_shift_ns;
  out->t_imu_body = vinsd_put_transform(arena, rig->T_imu_body);
  return out;
}

static vins_status get_camera(vins_camera *camera, const pb_camera *in, int i, vins_error *error) {
  if ((unsigned)in->model > VINS_LENS_EXTENDED_UNIFIED)
    return vins_fail(error, VINS_INVALID,
                     "camera %d has lens model %d, which is not one of 0 to %d", i, (int)in->model,
                     VINS_LENS_EXTENDED_UNIFIED);
  if (in->n_coefficients > COEFFICIENTS)
    return vins_fail(error, VINS_INVALID, "camera %d has %zu coefficients; no model has over %d", i,
                     in->n_coefficients, COEFFICIENTS);
  if (in->width > MAX_SIDE || in->height > MAX_SIDE)
    return vins_fail(error, VINS_INVALID, "camera %d has an impossible size, %ux%u", i, in->width,
                     in->height);
  camera->lens = (vins_lens){(vins_lens_model)in->model,
                             (int)in->width,
                             (int)in->height,
                             in->fx,
                             in->fy,
                             in->cx,
                             in->cy,
                             {0}};
  for (size_t k = 0; k < in->n_coefficients; k++) camera->lens.k[k] = in->coefficients[k];
  camera->T_imu_cam = vinsd_get_transform(in->t_imu_cam);
  return VINS_OK;
}

vins_status vinsd_get_rig(vins_rig *rig, const pb_rig *message, vins_error *error) {
  if (!message) return vins_fail(error, VINS_INVALID, "the rig is missing");
  if (message->n_cameras != 2)
    return vins_fail(error, VINS_INVALID, "the rig needs 2 cameras, and has %zu",
                     message->n_cameras);
  const pb_imu *imu = message->imu;
  if (!imu) return vins_fail(error, VINS_INVALID, "the rig has no imu");
  if ((unsigned)imu->timing > VINS_IMU_AFTER)
    return vins_fail(error, VINS_INVALID, "imu timing %d is not one of 0 to %d", (int)imu->timing,
                     VINS_IMU_AFTER);
  *rig = vins_rig_blank();
  rig->imu = (vins_imu_spec){imu->gyro_noise,
                             imu->accel_noise,
                             imu->gyro_walk,
                             imu->accel_walk,
                             imu->gravity != 0 ? imu->gravity : rig->imu.gravity,
                             (vins_imu_timing)imu->timing};
  rig->time_shift_ns = message->time_shift_ns;
  rig->T_imu_body = vinsd_get_transform(message->t_imu_body);
  vins_status status = get_camera(&rig->camera[0], message->cameras[0], 0, error);
  return status ? status : get_camera(&rig->camera[1], message->cameras[1], 1, error);
}

pb_initial_state *vinsd_put_state(vinsd_arena *arena, const vins_state *state) {
  pb_initial_state *out = PB_NEW(arena, initial_state);
  if (!out) return NULL;
  out->t_ns = state->t_ns;
  out->t_world_imu = vinsd_put_transform(arena, state->T_world_imu);
  out->velocity = vinsd_put_vec3(arena, state->velocity);
  out->gyro_bias = vinsd_put_vec3(arena, state->gyro_bias);
  out->accel_bias = vinsd_put_vec3(arena, state->accel_bias);
  return out;
}

static bool within(vins_vec3 v, double bound) {
  return fabs(v.x) <= bound && fabs(v.y) <= bound && fabs(v.z) <= bound;
}

vins_status vinsd_get_state(vins_state *state, const pb_initial_state *message, vins_error *error) {
  *state = (vins_state){message->t_ns, vinsd_get_transform(message->t_world_imu),
                        vinsd_get_vec3(message->velocity), vinsd_get_vec3(message->gyro_bias),
                        vinsd_get_vec3(message->accel_bias)};
  const char *field = !within(state->T_world_imu.p, 1e8) ? "translation"
                      : !within(state->velocity, 1e4)    ? "velocity"
                      : !within(state->gyro_bias, 1e2)   ? "gyro_bias"
                      : !within(state->accel_bias, 1e2)  ? "accel_bias"
                                                         : NULL;
  if (field)
    return vins_fail(error, VINS_INVALID, "the initial state's %s is not finite, or is absurd",
                     field);
  vins_quat q = state->T_world_imu.q;
  double norm = sqrt(q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w);
  if (!(fabs(norm - 1) < 1e-2))
    return vins_fail(error, VINS_INVALID, "the initial state's rotation has length %g, not 1",
                     norm);
  state->T_world_imu.q = (vins_quat){q.x / norm, q.y / norm, q.z / norm, q.w / norm};
  return VINS_OK;
}

pb_tracks *vinsd_put_tracks(vinsd_arena *arena, const vins_track *tracks, size_t count,
                            int camera) {
  pb_tracks *out = PB_NEW(arena, tracks);
  uint64_t *ids = vinsd_arena_array(arena, count, sizeof *ids);
  float *pixels = vinsd_arena_array(arena, count, 2 * sizeof *pixels);
  if (!out || !ids || !pixels) return NULL;
  out->ids = ids;
  out->pixels = pixels;
  for (size_t i = 0; i < count; i++) {
    if (!tracks[i].seen[camera]) continue;
    ids[out->n_ids++] = tracks[i].id;
    pixels[out->n_pixels++] = (float)tracks[i].pixel[camera].x;
    pixels[out->n_pixels++] = (float)tracks[i].pixel[camera].y;
  }
  return out;
}

static int by_id_then_camera(const void *a, const void *b) {
  const vins_track *x = a, *y = b;
  return x->id != y->id ? (x->id > y->id) - (x->id < y->id) : x->seen[1] - y->seen[1];
}

size_t vinsd_get_tracks(vins_track *tracks, const pb_frame *frame) {
  const pb_tracks *views[2] = {frame->tracks0, frame->tracks1};
  size_t count = 0, joined = 0;
  for (int camera = 0; camera < 2; camera++)
    for (size_t i = 0; views[camera] && i < views[camera]->n_ids; i++) {
      const float *pixel = &views[camera]->pixels[2 * i];
      vins_track track = {.id = views[camera]->ids[i]};
      track.pixel[camera] = (vins_vec2){pixel[0], pixel[1]};
      track.seen[camera] = true;
      tracks[count++] = track;
    }
  qsort(tracks, count, sizeof *tracks, by_id_then_camera);
  for (size_t i = 0; i < count; i++) {
    vins_track *last = joined ? &tracks[joined - 1] : NULL;
    if (last && last->id == tracks[i].id && !last->seen[1] && tracks[i].seen[1]) {
      last->pixel[1] = tracks[i].pixel[1];
      last->seen[1] = true;
    } else {
      tracks[joined++] = tracks[i];
    }
  }
  return joined;
}

pb_warning *vinsd_put_warning(vinsd_arena *arena, const vins_warning *warning) {
  pb_warning *out = PB_NEW(arena, warning);
  if (!out) return NULL;
  out->t_ns = warning->t_ns;
  out->code = vinsd_put_text(arena, warning->code);
  out->message = vinsd_put_text(arena, warning->message);
  return out;
}

/* The length of the well-formed UTF-8 sequence at `s`, or zero (RFC 3629, section 4). */
static int sequence_length(const unsigned char *s) {
  if (s[0] < 0x80) return 1;
  if (s[0] < 0xC2 || s[0] > 0xF4) return 0;
  int length = s[0] < 0xE0 ? 2 : s[0] < 0xF0 ? 3 : 4;
  int low = s[0] == 0xE0 ? 0xA0 : s[0] == 0xF0 ? 0x90 : 0x80;
  int high = s[0] == 0xED ? 0x9F : s[0] == 0xF4 ? 0x8F : 0xBF;
  if (s[1] < low || s[1] > high) return 0;
  for (int i = 2; i < length; i++)
    if ((s[i] & 0xC0) != 0x80) return 0;
  return length;
}

char *vinsd_put_text(vinsd_arena *arena, const char *text) {
  char *copy = vinsd_arena_text(arena, text);
  for (char *at = copy; at && *at;) {
    int length = sequence_length((const unsigned char *)at);
    if (!length) *at = '?';
    at += length ? length : 1;
  }
  return copy;
}
