/* Tracking in time. A few scouts test the hint first, and find a better motion if it is poor. Under
 * a good motion most features land within reach of their templates, and need no pyramid. */
#include "estimator/math/median.h"
#include "estimator/math/pose.h"
#include "estimator/vision/feature.h"
#include "estimator/vision/flow.h"

enum { SCOUTS = 24, USUAL_LEVEL = 2, VETERAN_AGE = 5, PAUSE_FRAMES = 8, FIXED_FRAMES = 200 };

#define NEAR_PX 1.5      /* a prediction this good needs no search */
#define SEARCH_REACH 0.2 /* of the image's larger side */
#define FIXED_PX 0.15
#define DRIFT_MEMORY 0.8
#define DRIFT_TOLERANCES 1.2
#define DRIFT_MEDIANS 5.0

/* One pass over the features that are still missing. */
typedef struct {
  vins_pose T_before_now;
  int stride;    /* takes every so many */
  int level;     /* where the pyramid starts, if it is needed */
  double radius; /* of a search at that level */
} pass;

/* T_now_before, with the rotation as a matrix. */
typedef struct {
  vins_mat3 R;
  vins_vec3 p;
} motion;

static bool predict(vins_affine *to, const vins_eye *eye, const vins_feature *feature, int camera,
                    const motion *m) {
  const vins_view *before = &feature->before[camera];
  vins_vec3 travel = v3_sub(v3_add(m3_apply(m->R, eye->position), m->p), eye->position);
  vins_vec3 ray = v3_add_scaled(m3_apply(m->R, before->bearing), travel, feature->inverse_distance);
  return vins_view_transfer(to, before, eye, m->R, ray) &&
         vins_lens_contains(&eye->lens, to->centre, 0);
}

static bool align(vins_template_fit *fit, const vins_tracker *tracker, const vins_feature *feature,
                  int camera, vins_affine from_before) {
  *fit = (vins_template_fit){from_before.centre,
                             m2_mul(from_before.shape, feature->before[camera].fit.shape), 0};
  return vins_template_align(fit, feature->template, &tracker->kernels,
                             tracker->eye[camera].levels[0], VINS_SHAPE_KNOWN);
}

/* Whether a fit is as good as the one before, so that no other place could be much better. */
static bool convinces(const vins_template_fit *fit, const vins_feature *feature, int camera) {
  double usual = 1.3 * feature->before[camera].fit.residual + 0.3;
  return fit->residual < vins_max(usual, 0.35 * feature->template->contrast);
}

static bool locate(vins_template_fit *fit, const vins_tracker *tracker, const vins_feature *feature,
                   int camera, vins_affine expected, const pass *how) {
  bool found = align(fit, tracker, feature, camera, expected);
  if (found && how->level <= USUAL_LEVEL && convinces(fit, feature, camera) &&
      v2_norm(v2_sub(fit->pixel, expected.centre)) < NEAR_PX)
    return true;
  const vins_eye *eye = &tracker->eye[camera];
  vins_flow flow = {&tracker->kernels, eye->previous.level, eye->levels,
                    feature->before[camera].fit.pixel, expected.shape};
  int level = how->level < tracker->top_level ? how->level : tracker->top_level;
  vins_template_fit other;
  if (!vins_flow_follow(&expected.centre, &flow, level, how->radius))
    return found && convinces(fit, feature, camera);
  if (found && v2_norm(v2_sub(fit->pixel, expected.centre)) < NEAR_PX) return true;
  if (!align(&other, tracker, feature, camera, expected)) return false;
  if (!found || other.residual < fit->residual) *fit = other;
  return true;
}

/* Returns how far from the prediction the feature was, or -1 if it was not found. */
static double follow_feature(const vins_tracker *tracker, vins_feature *feature, const motion *m,
                             const pass *how) {
  vins_vec2 surprise = v2(0, 0); /* in one camera it is nearly that in the other */
  pass after_first = {.level = USUAL_LEVEL};
  for (int camera = 0; camera < 2; camera++) {
    const vins_eye *eye = &tracker->eye[camera];
    vins_affine expected;
    vins_template_fit fit;
    if (!eye->sees || !feature->before[camera].seen) continue;
    if (!predict(&expected, eye, feature, camera, m)) continue;
    expected.centre = v2_add(expected.centre, surprise);
    bool first = !vins_feature_seen(feature);
    if (locate(&fit, tracker, feature, camera, expected, first ? how : &after_first) &&
        vins_view_set(&feature->now[camera], eye, fit) && first)
      surprise = v2_sub(fit.pixel, expected.centre);
  }
  return vins_feature_seen(feature) ? v2_norm(surprise) : -1;
}

typedef struct {
  int tried, found, near; /* `found` includes those of earlier passes */
} tally;

static tally run_pass(vins_tracker *tracker, pass how) {
  vins_pose T = pose_inverse(how.T_before_now);
  motion m = {quat_to_matrix(T.q), T.p};
  tally t = {0};
  for (int i = 0; i < tracker->count; i += how.stride, t.tried++) {
    vins_feature *feature = &tracker->features[i];
    double surprise = vins_feature_seen(feature) ? -1 : follow_feature(tracker, feature, &m, &how);
    t.found += vins_feature_seen(feature);
    t.near += surprise >= 0 && surprise < NEAR_PX / 2;
  }
  return t;
}

static int leading_camera(const vins_feature *feature) { return feature->now[0].seen ? 0 : 1; }

/* Fills the tracker's pairs, one for each feature found, in their order. */
static bool fit_motion(vins_tracker *tracker, vins_egomotion *fit,
                       const vins_tracker_motion *hint) {
  int count = 0;
  for (const vins_feature *f = tracker->features; f < tracker->features + tracker->count; f++) {
    if (!vins_feature_seen(f)) continue;
    int camera = leading_camera(f);
    tracker->motion_pairs[count++] =
        (vins_egomotion_pair){.before = f->before[camera].bearing,
                              .now = f->now[camera].bearing,
                              .jac = f->now[camera].jac,
                              .camera = tracker->eye[camera].position,
                              .inverse_distance = f->inverse_distance,
                              .inverse_distance_sigma = f->inverse_distance_sigma,
                              .vote = f->age < VETERAN_AGE ? 0.5 : 1};
  }
  return vins_egomotion_fit(fit, tracker->motion_pairs, count, hint);
}

/* Tries ever wider guesses on the scouts, until most are found. Returns the most fruitful. */
static vins_pose search_widely(vins_tracker *tracker, pass how, tally so_far) {
  const vins_lens *lens = &tracker->eye[0].lens;
  double reach = SEARCH_REACH * vins_max(lens->width, lens->height);
  vins_pose best = how.T_before_now, last = tracker->egomotion.T_before_now;
  const pass guesses[] = {{best, how.stride, tracker->top_level, 0},
                          {last, how.stride, tracker->top_level, 0},
                          {best, how.stride, tracker->top_level, reach},
                          {pose_identity(), how.stride, tracker->top_level, reach}};
  int most = so_far.found;
  for (int i = 0; i < 4 && 3 * so_far.found < 2 * so_far.tried; i++) {
    tally t = run_pass(tracker, guesses[i]);
    if (t.found - so_far.found > most)
      most = t.found - so_far.found, best = guesses[i].T_before_now;
    so_far = t;
  }
  return best;
}

/* The pass that should find the rest of the features. */
static pass scout(vins_tracker *tracker, const vins_tracker_motion *hint) {
  pass how = {hint->T_before_now, 1 + tracker->count / SCOUTS, USUAL_LEVEL, 0};
  tally t = run_pass(tracker, how);
  if (2 * t.near > t.tried) return (pass){hint->T_before_now, 1, USUAL_LEVEL, 0};
  vins_egomotion fit = tracker->egomotion;
  fit.T_before_now = search_widely(tracker, how, t);
  fit.tolerance = vins_max(fit.tolerance, 1);
  bool sure = fit_motion(tracker, &fit, hint) && 3 * fit.inliers > t.tried;
  return (pass){fit.T_before_now, 1, sure ? USUAL_LEVEL : tracker->top_level, 0};
}

/* A feature that stayed put while the scene moved is fixed in the image: its place closes for long.
 */
static void reject(vins_tracker *tracker, vins_feature *feature) {
  for (int camera = 0; camera < 2; camera++) {
    if (!feature->now[camera].seen) continue;
    vins_vec2 pixel = feature->now[camera].fit.pixel;
    bool fixed = v2_norm(v2_sub(pixel, feature->before[camera].fit.pixel)) < FIXED_PX;
    vins_field_close(&tracker->eye[camera].field, pixel, fixed ? FIXED_FRAMES : PAUSE_FRAMES);
  }
  vins_feature_lose(feature);
}

/* A sound track's errors cancel from frame to frame, since each is against the same template. Those
 * of a point that slowly moves add up. */
static void reject_outliers(vins_tracker *tracker) {
  const vins_egomotion_pair *pair = tracker->motion_pairs;
  double tolerance = tracker->egomotion.tolerance, drifts[VINS_TRACKER_MAX_TRACKS];
  vins_feature *end = tracker->features + tracker->count;
  int count = 0;
  for (vins_feature *f = tracker->features; f < end; f++) {
    if (!vins_feature_seen(f)) continue;
    f->drift = v2_add(v2_scale(f->drift, DRIFT_MEMORY), pair->error);
    if (v2_norm(pair++->error) > tolerance)
      reject(tracker, f);
    else
      drifts[count++] = v2_norm(f->drift);
  }
  if (count == 0) return;
  double limit = vins_max(DRIFT_TOLERANCES * tolerance, DRIFT_MEDIANS * vins_median(drifts, count));
  for (vins_feature *f = tracker->features; f < end; f++)
    if (vins_feature_seen(f) && v2_norm(f->drift) > limit) reject(tracker, f);
}

void vins_tracker_follow(vins_tracker *tracker, const vins_tracker_motion *hint) {
  if (tracker->count == 0 || !(tracker->eye[0].sees || tracker->eye[1].sees)) return;
  vins_egomotion *fit = &tracker->egomotion;
  pass how = scout(tracker, hint);
  tally t = run_pass(tracker, how);
  fit->T_before_now = how.T_before_now;
  if (!fit_motion(tracker, fit, hint)) return;
  if (3 * t.found < 2 * t.tried && 2 * t.near < t.found) { /* the scouts' motion was poor too */
    run_pass(tracker, (pass){fit->T_before_now, 1, USUAL_LEVEL, 0});
    if (!fit_motion(tracker, fit, hint)) return;
  }
  reject_outliers(tracker);
}
