#include "estimator/vio/landmarks.h"

#include "estimator/math/median.h"

enum {
  TABLE = 2048, /* slots of the table from ids to landmarks: a power of two, under a third full */
  FEWEST = 8,   /* errors that make a median worth having */
};

static const double USUAL_INVERSE_DISTANCE = 0.2;
static const double LEAST_BASELINE_M = 0.01; /* below this, triangulation keeps the guess */

typedef struct {
  vins_landmark *slots[TABLE];
} id_table;

static vins_landmark **slot_of(id_table *table, uint64_t id) {
  size_t at = (size_t)(id * 0x9e3779b97f4a7c15u >> 40) % TABLE;
  while (table->slots[at] && table->slots[at]->track.id != id) at = (at + 1) % TABLE;
  return &table->slots[at];
}

static vins_vec3 world_bearing(const vins_sighting *sighting) {
  return m3_apply(sighting->frame->view[sighting->camera].R_world_cam, sighting->ray.bearing);
}

/* Anchors the point on its first sighting, at the inverse distance that best fits the others. */
static void triangulate(vins_landmark *landmark, double guess) {
  const vins_sighting *first = &landmark->sightings[0];
  vins_point point = {first->frame->view[first->camera].position, world_bearing(first), 0};
  double weight = vins_square(LEAST_BASELINE_M), sum = weight * guess;
  for (int s = 1; s < landmark->count; s++) {
    const vins_sighting *other = &landmark->sightings[s];
    vins_vec3 bearing = world_bearing(other);
    vins_vec3 baseline = v3_sub(point.anchor, other->frame->view[other->camera].position);
    vins_vec3 across = v3_cross(bearing, baseline);
    sum -= v3_dot(across, v3_cross(bearing, point.direction));
    weight += v3_dot(across, across);
  }
  point.inverse_distance = sum / weight;
  landmark->point = point;
}

/* Returns false if neither pixel has a direction. */
static bool add_sightings(vins_landmark *landmark, const vins_window_frame *frame,
                          const vins_track *track) {
  int before = landmark->count;
  for (int c = 0; c < 2; c++) {
    vins_sighting sighting = {.frame = frame, .camera = c, .weight = 1};
    if (track->seen[c] && vins_ray_from_pixel(&sighting.ray, &frame->lens[c], track->pixel[c]))
      landmark->sightings[landmark->count++] = sighting;
  }
  if (landmark->count == before) return false;
  landmark->track = *track;
  landmark->seen_ns = frame->stamp_ns;
  if (!landmark->has_depth) triangulate(landmark, USUAL_INVERSE_DISTANCE);
  return true;
}

static bool add_landmark(vins_window *window, const vins_track *track) {
  if (window->landmark_count == VINS_WINDOW_LANDMARKS) return false;
  vins_landmark *landmark = window->landmarks[window->landmark_count];
  landmark->count = 0;
  landmark->has_depth = landmark->in_stereo = landmark->rejected = false;
  bool added = add_sightings(landmark, vins_window_newest(window), track);
  window->landmark_count += added;
  return added;
}

void vins_landmarks_observe(vins_window *window, const vins_track *tracks, size_t count) {
  id_table table = {{0}};
  for (int i = 0; i < window->landmark_count; i++)
    *slot_of(&table, window->landmarks[i]->track.id) = window->landmarks[i];
  size_t room = VINS_WINDOW_TRACKS, unknown = 0;
  for (size_t i = 0; i < count && room; i++) {
    vins_landmark *landmark = *slot_of(&table, tracks[i].id);
    unknown += !landmark;
    if (landmark) room -= add_sightings(landmark, vins_window_newest(window), &tracks[i]);
  }
  /* An even sample of the new ones: a list's order often follows the image. */
  for (size_t i = 0, credit = 0; i < count && room; i++) {
    if (*slot_of(&table, tracks[i].id) || (credit += room) < unknown) continue;
    credit -= unknown;
    add_landmark(window, &tracks[i]);
  }
}

double vins_landmarks_newest_error(const vins_window *window) {
  const vins_window_frame *newest = vins_window_newest(window);
  double errors[2][VINS_WINDOW_LANDMARKS], worst = 0;
  int counts[2] = {0};
  for (int i = 0; i < window->landmark_count; i++) {
    const vins_landmark *landmark = window->landmarks[i];
    if (window->frame_count > 1 ? !vins_landmark_spans_frames(landmark) : landmark->count < 2)
      continue;
    for (int s = landmark->count - 1; s >= 0 && landmark->sightings[s].frame == newest; s--) {
      const vins_sighting *sighting = &landmark->sightings[s];
      int c = sighting->camera;
      vins_vec2 res;
      if (vins_reproject(&res, NULL, &newest->view[c], &landmark->point, &sighting->ray))
        errors[c][counts[c]++] = v2_dot(res, res);
    }
  }
  for (int c = 0; c < 2; c++)
    if (counts[c] >= FEWEST) worst = vins_max(worst, vins_median(errors[c], counts[c]));
  return sqrt(worst);
}

double vins_landmarks_noise(const vins_window *window) {
  /* A landmark takes three of its 2n degrees of freedom. The median of chi^2(2) is 2 ln 2. */
  double errors[2 * VINS_WINDOW_LANDMARKS];
  int count = 0;
  for (int i = 0; i < window->landmark_count; i++) {
    const vins_landmark *landmark = window->landmarks[i];
    int n = landmark->count;
    if (n < 4 || !vins_landmark_in_view(window, landmark)) continue;
    errors[count++] = landmark->sightings[n - 1].error2 * 2 * n / (2 * n - 3);
    errors[count++] = landmark->sightings[i % (n - 1)].error2 * 2 * n / (2 * n - 3);
  }
  return count < 2 * FEWEST ? 0 : sqrt(vins_median(errors, count) / (2 * log(2)));
}

void vins_landmarks_weed(vins_window *window, double limit_px) {
  const vins_window_frame *newest = vins_window_newest(window);
  for (int i = 0; i < window->landmark_count; i++) {
    vins_landmark *landmark = window->landmarks[i];
    if (landmark->count < 2) continue;
    int kept = 0, kept_now = 0;
    for (int s = 0; s < landmark->count; s++) {
      vins_sighting *sighting = &landmark->sightings[s];
      bool fits = sighting->error2 < limit_px * limit_px;
      if (!fits) sighting->weight = 0;
      kept += fits;
      kept_now += fits && sighting->frame == newest;
    }
    if (landmark->seen_ns != newest->stamp_ns) continue;
    landmark->in_stereo |= kept_now == 2;
    landmark->rejected = !kept_now || 3 * kept < 2 * landmark->count;
    /* What is left of a track that fits so badly fits by chance. */
    for (int s = 0; 3 * kept < 2 * landmark->count && s < landmark->count; s++)
      landmark->sightings[s].weight = 0;
  }
}

void vins_landmarks_tidy(vins_window *window) {
  int kept = 0;
  for (int i = 0; i < window->landmark_count; i++) {
    vins_landmark *landmark = window->landmarks[i];
    int count = 0;
    for (int s = 0; s < landmark->count; s++) {
      if (landmark->sightings[s].weight == 0) continue;
      if (count != s) landmark->sightings[count] = landmark->sightings[s];
      count++;
    }
    landmark->count = count;
    if (count < 2) landmark->has_depth = false;
    if (!count) continue;
    window->landmarks[i] = window->landmarks[kept];
    window->landmarks[kept++] = landmark;
  }
  window->landmark_count = kept;
}
