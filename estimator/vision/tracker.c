#include "estimator/vision/tracker.h"

#include "estimator/core/error.h"
#include "estimator/math/median.h"
#include "estimator/math/pose.h"
#include "estimator/vision/feature.h"

#include <stdlib.h>
#include <string.h>

enum { MIN_TOP_SIDE = 40, FIELD_LEVEL = 3, ADOPT_RIG_EVERY = 8, DROPPED_FRAMES = 10 };

#define REFILL_BELOW 0.92 /* of the tracks wanted */
#define SECOND_CAMERA_BELOW 0.7
#define RENEW_STRETCH 1.55
#define MAX_LOOSENESS 0.15 /* pixels for a grey level */
#define CROWDED_PX 8.0

static bool init_eye(vins_eye *eye, const vins_lens *lens) {
  if (!vins_pyramid_init(&eye->previous, lens->width, lens->height)) return false;
  if (!vins_dots_init(&eye->dots, lens->width, lens->height)) return false;
  int level = eye->previous.levels > FIELD_LEVEL ? FIELD_LEVEL : eye->previous.levels - 1;
  eye->lens = *lens;
  return level >= VINS_CORNER_LEVEL &&
         vins_field_init(&eye->field, level, eye->previous.level[level]);
}

static bool has_room(const vins_eye *eye, int level) {
  const vins_image *image = &eye->previous.level[level];
  return level < eye->previous.levels && vins_min(image->width, image->height) >= MIN_TOP_SIDE;
}

static bool init(vins_tracker *tracker, const vins_rig *rig) {
  int width = 0, height = 0;
  for (int camera = 0; camera < 2; camera++) {
    if (!init_eye(&tracker->eye[camera], &rig->camera[camera].lens)) return false;
    vins_image level = tracker->eye[camera].previous.level[VINS_CORNER_LEVEL];
    width = level.width > width ? level.width : width;
    height = level.height > height ? level.height : height;
  }
  int top = 1;
  while (has_room(&tracker->eye[0], top + 1) && has_room(&tracker->eye[1], top + 1)) top++;
  tracker->top_level = top;
  tracker->templates =
      aligned_alloc(_Alignof(vins_template), (size_t)tracker->wanted * sizeof(vins_template));
  if (!tracker->templates) return false;
  for (int i = 0; i < tracker->wanted; i++) tracker->spare[i] = &tracker->templates[i];
  return vins_corners_init(&tracker->corners, width, height);
}

vins_tracker *vins_tracker_new(const vins_rig *rig, const vins_settings *settings) {
  vins_tracker *tracker = calloc(1, sizeof *tracker);
  if (!tracker) return NULL;
  tracker->kernels = vins_vision_kernels_for(vins_cpu_chosen(settings));
  tracker->wanted = settings->tracker_tracks;
  tracker->next_id = 1;
  tracker->egomotion.T_before_now = pose_identity();
  if (init(tracker, rig)) return tracker;
  vins_tracker_free(tracker);
  return NULL;
}

void vins_tracker_free(vins_tracker *tracker) {
  if (!tracker) return;
  for (int camera = 0; camera < 2; camera++) {
    vins_pyramid_release(&tracker->eye[camera].previous);
    vins_dots_release(&tracker->eye[camera].dots);
    vins_field_release(&tracker->eye[camera].field);
  }
  vins_corners_release(&tracker->corners);
  free(tracker->templates);
  free(tracker);
}

vins_status vins_tracker_set_mask(vins_tracker *tracker, int camera, vins_image mask,
                                  vins_error *error) {
  if (camera != 0 && camera != 1)
    return vins_fail(error, VINS_INVALID, "the mask's camera is %d, but must be 0 or 1", camera);
  const vins_lens *lens = &tracker->eye[camera].lens;
  if (mask.width != lens->width || mask.height != lens->height)
    return vins_fail(error, VINS_INVALID, "cam%d's mask is %dx%d, but its images are %dx%d", camera,
                     mask.width, mask.height, lens->width, lens->height);
  if (!mask.data || mask.stride < mask.width)
    return vins_fail(error, VINS_INVALID, "cam%d's mask has no data, or a stride under its width",
                     camera);
  vins_field_set_mask(&tracker->eye[camera].field, mask);
  return VINS_OK;
}

/* Bearings must be found again under a new calibration, so it is taken up only now and then. */
static void adopt_rig(vins_tracker *tracker, const vins_rig *rig) {
  vins_epipolar_set_rig(&tracker->epipolar, rig);
  for (int camera = 0; camera < 2; camera++) {
    vins_eye *eye = &tracker->eye[camera];
    eye->lens = rig->camera[camera].lens;
    eye->R_imu_cam = quat_to_matrix(rig->camera[camera].T_imu_cam.q);
    eye->position = rig->camera[camera].T_imu_cam.p;
    for (vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++)
      if (f->now[camera].seen) vins_view_set(&f->now[camera], eye, f->now[camera].fit);
  }
}

static void open_eye(vins_tracker *tracker, const vins_frame *frame, int camera) {
  vins_eye *eye = &tracker->eye[camera];
  int levels = vins_frame_levels(frame, camera);
  for (int i = 0; i < levels; i++) eye->levels[i] = vins_frame_level(frame, camera, i);
  eye->sees = levels > 0 && eye->levels[0].width == eye->previous.level[0].width &&
              eye->levels[0].height == eye->previous.level[0].height &&
              vins_field_observe(&eye->field, eye->levels[eye->field.level]);
  if (eye->sees)
    vins_dots_remove(&eye->dots, eye->levels, &tracker->kernels, tracker->corners.scores);
}

static bool repeats(const vins_eye *eye, int level) {
  vins_image now = eye->levels[level];
  return memcmp(now.data, eye->previous.level[level].data,
                (size_t)now.stride * (size_t)now.height) == 0;
}

/* A stalled driver sends the same image again, while the other camera's goes on changing. */
static void shut_frozen_eye(vins_tracker *tracker) {
  if (!tracker->eye[0].sees || !tracker->eye[1].sees) return;
  bool same[2];
  for (int camera = 0; camera < 2; camera++)
    same[camera] = tracker->eye[camera].has_seen && repeats(&tracker->eye[camera], 1);
  if (same[0] != same[1]) tracker->eye[same[1]].sees = false;
}

static void close_eye(vins_eye *eye, int top_level) {
  for (int i = 1; eye->sees && i <= top_level; i++)
    vins_pyramid_set(&eye->previous, i, eye->levels[i]);
  eye->has_seen |= eye->sees;
  memset(eye->levels, 0, sizeof eye->levels);
}

static void grow_older(vins_tracker *tracker) {
  for (vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++) {
    memcpy(f->before, f->now, sizeof f->before);
    vins_feature_lose(f);
    f->age++;
  }
}

static void remove_lost(vins_tracker *tracker) {
  vins_template *freed[VINS_TRACKER_MAX_TRACKS];
  int kept = 0, lost = 0;
  for (int i = 0; i < tracker->count; i++)
    if (!vins_feature_seen(&tracker->features[i]))
      freed[lost++] = tracker->features[i].template;
    else if (kept++ < i)
      tracker->features[kept - 1] = tracker->features[i];
  for (int i = 0; i < lost; i++) tracker->spare[kept + i] = freed[i];
  tracker->count = kept;
}

/* Ends the views that match their templates far worse than the rest do: something has come between,
 * or the patch spans two surfaces. Blur and noise raise every residual, and so end none. */
static void end_mismatched(vins_tracker *tracker, int camera) {
  double residuals[VINS_TRACKER_MAX_TRACKS], shares[VINS_TRACKER_MAX_TRACKS];
  vins_feature *end = tracker->features + tracker->count;
  int count = 0;
  for (vins_feature *f = tracker->features; f < end; f++) {
    if (!f->now[camera].seen) continue;
    residuals[count] = f->now[camera].fit.residual;
    shares[count++] = f->now[camera].fit.residual / f->template->contrast;
  }
  if (count == 0) return;
  double residual = 2 * vins_median(residuals, count) + 0.5;
  double share = 1.5 * vins_median(shares, count) + 0.03;
  for (vins_feature *f = tracker->features; f < end; f++)
    if (f->now[camera].seen &&
        f->now[camera].fit.residual > vins_max(residual, share * f->template->contrast))
      f->now[camera].seen = false;
}

/* Of two features that have come to share most of a patch, the younger ends. */
static void end_crowded(vins_tracker *tracker) {
  vins_vec2 older[VINS_TRACKER_MAX_TRACKS];
  int count = 0;
  for (vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++) {
    if (!f->now[0].seen) continue;
    vins_vec2 pixel = f->now[0].fit.pixel;
    for (int i = 0; i < count; i++)
      if (fabs(pixel.x - older[i].x) + fabs(pixel.y - older[i].y) < CROWDED_PX)
        vins_feature_lose(f);
    older[count++] = pixel;
  }
}

/* Cuts a new template about the same point once the view has grown or shrunk too far. */
static void renew(const vins_tracker *tracker, vins_feature *feature) {
  int camera = feature->now[0].seen ? 0 : 1;
  vins_template_fit fit = feature->now[camera].fit;
  if (m2_stretches_within(fit.shape, RENEW_STRETCH)) return;
  if (!vins_template_cut(feature->template, &tracker->kernels, tracker->eye[camera].levels[0],
                         fit.pixel)) {
    vins_feature_lose(feature);
    return;
  }
  for (int c = 0; c < 2; c++)
    feature->now[c].fit.shape = m2_mul(feature->now[c].fit.shape, m2_inverse(fit.shape));
}

static void give_birth(vins_tracker *tracker, int camera, vins_vec2 pixel) {
  const vins_eye *eye = &tracker->eye[camera];
  vins_feature feature = {.id = tracker->next_id, .template = tracker->spare[tracker->count]};
  if (!vins_template_cut(feature.template, &tracker->kernels, eye->levels[0], pixel) ||
      feature.template->looseness > MAX_LOOSENESS ||
      !vins_view_set(&feature.now[camera], eye, (vins_template_fit){pixel, m2_identity(), 0}))
    return;
  tracker->features[tracker->count++] = feature;
  tracker->next_id++;
}

static void refill(vins_tracker *tracker, int camera, double below) {
  const vins_eye *eye = &tracker->eye[camera];
  if (!eye->sees || tracker->count >= below * tracker->wanted) return;
  vins_vec2 taken[VINS_TRACKER_MAX_TRACKS], pixel;
  int count = 0;
  for (const vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++)
    if (f->now[camera].seen) taken[count++] = f->now[camera].fit.pixel;
  vins_corners_find(&tracker->corners, &tracker->kernels, eye->levels, &eye->field, tracker->wanted,
                    taken, count);
  while (tracker->count < tracker->wanted && vins_corners_next(&tracker->corners, &pixel))
    give_birth(tracker, camera, pixel);
}

/* A covered camera may still show noise, or the cover's texture, but keeps no tracks. While neither
 * camera has any, they take turns. */
static int healthier_camera(const vins_tracker *tracker) {
  if (!tracker->eye[0].sees || !tracker->eye[1].sees) return tracker->eye[1].sees;
  if (tracker->count == 0) return (int)(tracker->frames % 2);
  int seen[2] = {0, 0};
  for (const vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++)
    seen[0] += f->now[0].seen, seen[1] += f->now[1].seen;
  return 2 * seen[1] > 3 * seen[0];
}

static void publish(vins_tracker *tracker) {
  tracker->track_count = (size_t)tracker->count;
  for (int i = 0; i < tracker->count; i++) {
    const vins_feature *f = &tracker->features[i];
    vins_track *track = &tracker->tracks[i];
    *track = (vins_track){.id = f->id, .seen = {f->now[0].seen, f->now[1].seen}};
    for (int camera = 0; camera < 2; camera++)
      if (track->seen[camera]) track->pixel[camera] = f->now[camera].fit.pixel;
  }
}

/* A hint that is not finite says nothing. */
static vins_tracker_motion usable(const vins_tracker_motion *hint) {
  bool finite = pose_is_finite(hint->T_before_now) && v3_norm(hint->T_before_now.p) < 1e6 &&
                hint->rotation_sigma >= 0 && hint->position_sigma >= 0;
  return finite ? *hint : (vins_tracker_motion){pose_identity(), VINS_PI, 1e3};
}

void vins_tracker_step(vins_tracker *tracker, const vins_rig *rig, const vins_frame *frame,
                       const vins_tracker_motion *motion) {
  vins_tracker_motion hint = usable(motion);
  if (tracker->frames % ADOPT_RIG_EVERY == 0) adopt_rig(tracker, rig);
  for (int camera = 0; camera < 2; camera++) open_eye(tracker, frame, camera);
  shut_frozen_eye(tracker);
  grow_older(tracker);
  vins_tracker_follow(tracker, &hint);
  for (int camera = 0; camera < 2; camera++) end_mismatched(tracker, camera);
  if (tracker->frames % 4 == 0) end_crowded(tracker);
  for (vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++)
    if (vins_feature_seen(f)) renew(tracker, f);
  remove_lost(tracker);
  int first = healthier_camera(tracker);
  refill(tracker, first, REFILL_BELOW);
  refill(tracker, 1 - first, SECOND_CAMERA_BELOW);
  vins_tracker_match(tracker);
  publish(tracker);
  for (int camera = 0; camera < 2; camera++) close_eye(&tracker->eye[camera], tracker->top_level);
  tracker->frames++;
}

const vins_track *vins_tracker_tracks(const vins_tracker *tracker, size_t *count) {
  *count = tracker->track_count;
  return tracker->tracks;
}

static vins_feature *find(vins_tracker *tracker, uint64_t id) {
  int low = 0, high = tracker->count;
  while (low < high) {
    int middle = (low + high) / 2;
    if (tracker->features[middle].id < id)
      low = middle + 1;
    else
      high = middle;
  }
  return low < tracker->count && tracker->features[low].id == id ? &tracker->features[low] : NULL;
}

void vins_tracker_drop(vins_tracker *tracker, uint64_t id) {
  vins_feature *feature = find(tracker, id);
  if (!feature) return;
  for (int camera = 0; camera < 2; camera++)
    if (feature->now[camera].seen)
      vins_field_close(&tracker->eye[camera].field, feature->now[camera].fit.pixel, DROPPED_FRAMES);
  vins_feature_lose(feature);
}

/* A stereo match measures the distance without the solver, and so holds if the solver diverges. */
void vins_tracker_set_range(vins_tracker *tracker, uint64_t id, double inverse_distance) {
  vins_feature *feature = find(tracker, id);
  if (!feature || vins_feature_stereo(feature) || !isfinite(inverse_distance)) return;
  feature->inverse_distance = vins_clamp(inverse_distance, 0, 20);
  feature->inverse_distance_sigma = 0.3 * feature->inverse_distance + 0.05;
}
