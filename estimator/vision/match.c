/* Tracking between the cameras, in either direction. A feature is matched once; from then on each
 * camera follows it in time, against the same template. */
#include "estimator/math/median.h"
#include "estimator/vision/feature.h"
#include "estimator/vision/flow.h"

enum {
  RETRY_EVERY = 6,
  SCAN_LEVEL = 1,
  MAX_SCAN_STEPS = 128,
  TRUSTED_INLIERS = 20,
  EXPLORERS = 48
};

#define SCAN_STEP_PX 3.0
#define MIN_PARALLAX (-0.045) /* rad: below zero, for a calibration that is off by two degrees */
#define MAX_PARALLAX 0.3
#define EXPLORE_RADIUS 0.15 /* rad */
#define MIN_CORRELATION 0.7
#define AMBIGUITY 1.5 /* how much worse the second-best match must be */

typedef struct {
  vins_vec2 pixel;
  double score;
} peak;

/* One feature's search in camera `to`. */
typedef struct {
  const vins_tracker *tracker;
  vins_feature *feature;
  int to;
  vins_vec3 bearing, toward; /* at parallax p, the ray from `to` is bearing + p toward */
  vins_flow flow;
  vins_vec2 at_infinity;
} search;

static bool begin(search *s, const vins_tracker *tracker, vins_feature *feature) {
  int to = feature->now[0].seen ? 1 : 0;
  const vins_view *view = &feature->now[1 - to];
  const vins_eye *eye = &tracker->eye[to], *source = &tracker->eye[1 - to];
  vins_affine far;
  if (!vins_view_transfer(&far, view, eye, m3_identity(), view->bearing)) return false;
  *s = (search){tracker,
                feature,
                to,
                view->bearing,
                v3_unit(v3_sub(source->position, eye->position)),
                {&tracker->kernels, source->levels, eye->levels, view->fit.pixel, far.shape},
                far.centre};
  return true;
}

static vins_vec3 corrected_ray(const search *s, double parallax) {
  vins_stereo_pair pair;
  pair.bearing[1 - s->to] = s->bearing;
  pair.bearing[s->to] = v3_unit(v3_add_scaled(s->bearing, s->toward, parallax));
  vins_vec3 offset = vins_epipolar_offset(&s->tracker->epipolar, &pair);
  return v3_add_scaled(pair.bearing[s->to], offset, s->to == 1 ? 1 : -1);
}

static void keep_best_two(peak best[2], peak found) {
  if (found.score > best[0].score)
    best[1] = best[0], best[0] = found;
  else if (found.score > best[1].score)
    best[1] = found;
}

/* The two highest peaks of correlation along the epipolar curve. */
static void scan(peak best[2], const search *s, vins_flow_patch *patch) {
  double least = s->tracker->epipolar.reversed ? -MAX_PARALLAX : MIN_PARALLAX;
  vins_vec3 first = corrected_ray(s, least), last = corrected_ray(s, MAX_PARALLAX);
  double length = v3_distance(first, last) * s->tracker->epipolar.resolution;
  int steps = (int)vins_clamp(length / SCAN_STEP_PX, 2, MAX_SCAN_STEPS);
  peak before = {.score = -1};
  bool rising = false;
  best[0] = best[1] = before;
  for (int i = 0; i <= steps + 1; i++) {
    peak here = {.score = -1};
    vins_vec3 ray = v3_lerp(first, last, (double)i / steps);
    if (i <= steps && vins_eye_project(&here.pixel, NULL, &s->tracker->eye[s->to], ray))
      here.score = vins_flow_patch_score(patch, here.pixel);
    if (rising && here.score <= before.score) keep_best_two(best, before);
    rising = here.score > before.score;
    before = here;
  }
}

static bool find_on_curve(vins_vec2 *pixel, const search *s) {
  vins_flow_patch patch;
  peak best[2];
  if (!vins_flow_patch_cut(&patch, &s->flow, SCAN_LEVEL)) return false;
  scan(best, s, &patch);
  for (int i = 0; i < 2; i++)
    if (best[i].score > MIN_CORRELATION / 2)
      best[i].score = vins_flow_patch_descend(&patch, &best[i].pixel);
  int winner = best[1].score > best[0].score;
  bool distinct = 1 - best[!winner].score > AMBIGUITY * (1 - best[winner].score) ||
                  v2_norm(v2_sub(best[0].pixel, best[1].pixel)) < SCAN_STEP_PX;
  *pixel = best[winner].pixel;
  return distinct && best[winner].score > MIN_CORRELATION;
}

/* Trusts the calibration only to within several degrees. */
static bool find_anywhere(vins_vec2 *pixel, const search *s) {
  *pixel = s->at_infinity;
  return vins_flow_follow(pixel, &s->flow, s->tracker->top_level,
                          EXPLORE_RADIUS * s->tracker->epipolar.resolution);
}

typedef bool finder(vins_vec2 *pixel, const search *s);

static bool match(const vins_tracker *tracker, vins_feature *feature, finder *find) {
  search s;
  vins_template_fit fit;
  if (!begin(&s, tracker, feature) || !find(&fit.pixel, &s)) return false;
  const vins_eye *eye = &tracker->eye[s.to];
  fit.shape = m2_mul(s.flow.shape, feature->now[1 - s.to].fit.shape);
  return vins_template_align(&fit, feature->template, &tracker->kernels, eye->levels[0],
                             VINS_SHAPE_GUESSED) &&
         vins_view_set(&feature->now[s.to], eye, fit);
}

static bool is_single(const vins_feature *f) { return f->now[0].seen != f->now[1].seen; }

static vins_stereo_pair pair_of(const vins_feature *f) {
  return (vins_stereo_pair){{f->now[0].bearing, f->now[1].bearing}, false};
}

/* Of a pair that fails, the view that fits its template worse is dropped. */
static void check_pairs(vins_tracker *tracker) {
  vins_feature *end = tracker->features + tracker->count;
  vins_stereo_pair *pair = tracker->stereo_pairs;
  int count = 0;
  for (vins_feature *f = tracker->features; f < end; f++)
    if (vins_feature_stereo(f)) pair[count++] = pair_of(f);
  vins_epipolar_fit(&tracker->epipolar, pair, count);
  for (vins_feature *f = tracker->features; f < end; f++) {
    if (!vins_feature_stereo(f) || pair++->inlier) continue;
    bool both_followed = f->before[0].seen && f->before[1].seen;
    int worse = f->now[1].fit.residual > f->now[0].fit.residual;
    f->now[both_followed || f->age == 0 ? worse : f->before[0].seen].seen = false;
  }
}

/* Finds the stereo geometry afresh, from matches sought in two dimensions. */
static void explore(vins_tracker *tracker) {
  int stride = 1 + tracker->count / EXPLORERS;
  for (int i = (int)(tracker->frames % (uint64_t)stride); i < tracker->count; i += stride)
    if (is_single(&tracker->features[i])) match(tracker, &tracker->features[i], find_anywhere);
  check_pairs(tracker);
}

/* A feature with no distance of its own starts from the middle one of the rest. */
static void take_distances(vins_tracker *tracker) {
  const vins_epipolar *geometry = &tracker->epipolar;
  double pixel = 1 / (geometry->resolution * v3_norm(geometry->baseline));
  double known[VINS_TRACKER_MAX_TRACKS];
  int count = 0;
  vins_feature *end = tracker->features + tracker->count;
  for (vins_feature *f = tracker->features; f < end; f++) {
    if (vins_feature_stereo(f)) {
      vins_stereo_pair pair = pair_of(f);
      f->inverse_distance = vins_clamp(vins_epipolar_inverse_distance(geometry, &pair, 0), 0, 20);
      f->inverse_distance_sigma = 0.05 * f->inverse_distance + 0.5 * pixel;
    } else {
      f->inverse_distance_sigma += 0.02 * f->inverse_distance;
    }
    if (f->age > 0 || vins_feature_stereo(f)) known[count++] = f->inverse_distance;
  }
  double usual = count ? vins_median(known, count) : 0;
  for (vins_feature *f = tracker->features; f < end; f++)
    if (f->age == 0 && !vins_feature_stereo(f))
      f->inverse_distance = usual, f->inverse_distance_sigma = 1 + usual;
}

static void match_all(vins_tracker *tracker) {
  int support = tracker->epipolar.inliers;
  bool doubtful = support < TRUSTED_INLIERS || 3 * support < tracker->count;
  if (doubtful && (tracker->frames % RETRY_EVERY == 0 || tracker->frames < 3)) explore(tracker);
  for (vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++)
    if (is_single(f) &&
        (f->age == 0 || !tracker->had_stereo || (tracker->frames + f->id) % RETRY_EVERY == 0))
      match(tracker, f, find_on_curve);
  check_pairs(tracker);
}

void vins_tracker_match(vins_tracker *tracker) {
  bool stereo = tracker->eye[0].sees && tracker->eye[1].sees;
  if (stereo) match_all(tracker);
  tracker->had_stereo = stereo;
  take_distances(tracker);
}
