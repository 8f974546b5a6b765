#include "estimator/direct/direct_track.h"

#include "estimator/direct/direct_sight.h"

enum { STARTING_STEPS = 6, RUNNING_STEPS = 2 };

static const double NODE_EVERY_S = 1;
static const double BUILD_EVERY_S = 0.19; /* at most, unless the view is about to be lost */
static const double PATIENCE_S = 0.25;    /* with a keyframe that is in view but does not align */

/* At rest, a view that has changed is most likely someone passing by. */
static const double RESTING_PATIENCE_S = 2, RESTING_SPEED = 0.1;

/* A keyframe is worn once the agreement falls to this share of a fresh one's. At the keyframe's own
 * pose the scene has changed and not the view, and a robot at rest would add keyframes for ever. */
static const double WORN_SHARE = 0.75, SAME_VIEW_RAD = 0.03;

static const double DOUBT_GAIN = 0.05, MOST_DOUBT = 100;

/* So many surprises of this size in a row are no noise: the sensors contradict each other.
 * One of rotation alone is left to the clock, which may explain it. */
static const double CONTRADICTION_CHI2 = 200, CONTRADICTION_M = 0.1;
enum { CONTRADICTIONS = 3 };

/* So they do if this many keyframes in a row have depth, yet fit no frame where the IMU puts it. */
enum { FAILED_TRIALS = 5 };

static void use_keyframe(vins_direct_track *track, vins_keyframe *keyframe, int key) {
  vins_keyframe_release(track->keyframe);
  track->keyframe = keyframe, track->key = key;
  track->fresh = track->worn = false;
}

static void use_fresh(vins_direct_track *track, vins_keyframe *keyframe) {
  use_keyframe(track, keyframe, VINS_NO_KEY);
  track->fresh = true;
  track->last_link = (vins_link){.T_from_to = pose_identity()};
  track->last_stamp_ns = track->filter.state.t_ns;
}

static void put_on_trial(vins_direct_track *track, vins_keyframe *keyframe) {
  use_fresh(track, keyframe);
  track->trial_state = track->filter.state;
  track->trials++;
  vins_filter_rekey(&track->filter);
}

bool vins_direct_track_start(vins_direct_track *track, const vins_frame *frame,
                             const vins_filter *start) {
  vins_keyframe *keyframe = vins_keyframe_build(track->builder, &track->rig, frame);
  if (!keyframe) return false;
  track->filter = track->first = *start;
  track->aligned_ns = track->sighted_ns = track->built_ns = start->state.t_ns;
  track->begun = track->barren = false;
  track->contradictions = track->trials = 0;
  track->doubt = 1;
  put_on_trial(track, keyframe);
  return true;
}

void vins_direct_track_stop(vins_direct_track *track) {
  use_keyframe(track, NULL, VINS_NO_KEY);
  vins_direct_graph_abandon(track->graph);
}

static void integrate(vins_preint *preint, const vins_direct_track *track, const vins_state *from,
                      int64_t end_ns) {
  vins_imu_spec spec = track->rig.imu;
  double scale = sqrt(track->doubt);
  spec.gyro_noise *= scale, spec.accel_noise *= scale;
  int64_t offset_ns = vins_direct_clock_offset_ns(&track->clock);
  vins_state exposed = *from;
  exposed.t_ns += offset_ns;
  vins_preint_begin(preint, (vins_imu_model)track->settings->imu_model, &spec, &exposed);
  vins_preint_extend(preint, track->history, end_ns + offset_ns);
  preint->start.t_ns = from->t_ns, preint->end_ns = end_ns;
}

static bool extend_graph(vins_direct_track *track, const vins_state *state) {
  vins_state head = vins_direct_graph_head(track->graph);
  vins_preint preint;
  integrate(&preint, track, &head, state->t_ns);
  return vins_direct_graph_extend(track->graph, &preint, state);
}

/* The keyframe on trial has been seen again, so it joins the graph. */
static bool confirm(vins_direct_track *track) {
  bool added = track->begun ? extend_graph(track, &track->trial_state)
                            : vins_direct_graph_begin(track->graph, &track->first);
  track->begun = true;
  track->trials = 0;
  if (added) track->key = vins_direct_graph_add_key(track->graph, track->keyframe);
  return track->key != VINS_NO_KEY;
}

/* A keyframe in use that has no key yet was made of this frame, and gets one. */
static vins_track_outcome add_node(vins_direct_track *track, const vins_sightings *sightings) {
  if (!extend_graph(track, &track->filter.state)) return VINS_TRACK_BROKEN;
  if (track->key == VINS_NO_KEY)
    track->key = vins_direct_graph_add_key(track->graph, track->keyframe);
  int steps = track->starting ? STARTING_STEPS : RUNNING_STEPS;
  bool added = track->key != VINS_NO_KEY && vins_direct_graph_sight(track->graph, sightings) &&
               vins_direct_graph_solve(track->graph, steps, track->key, &track->filter);
  return added ? VINS_TRACK_NODE : VINS_TRACK_BROKEN;
}

static bool may_build(const vins_direct_track *track, double overlap) {
  bool slipping = overlap < VINS_LEAST_OVERLAP && !track->barren && track->key != VINS_NO_KEY;
  return slipping || vins_direct_since(track, track->built_ns) >= BUILD_EVERY_S;
}

/* Leaves the keyframe in use for a stored one, or else for one made of this frame. */
static vins_track_outcome change_keyframe(vins_direct_track *track, const vins_frame *frame,
                                          vins_sightings *sightings, bool build) {
  vins_keyframe *next = NULL;
  if (track->key != VINS_NO_KEY) next = vins_direct_sight_others(sightings, track, frame);
  if (next) {
    const vins_sighting *adopted = &sightings->of[sightings->count - 1];
    use_keyframe(track, next, adopted->key);
    track->last_link = adopted->link;
    track->last_stamp_ns = track->filter.state.t_ns;
    return add_node(track, sightings);
  }
  if (build) {
    next = vins_keyframe_build(track->builder, &track->rig, frame);
    track->built_ns = track->filter.state.t_ns;
    track->barren = !next;
  }
  if (sightings->count == 0) {
    if (next) put_on_trial(track, next);
    return track->trials > FAILED_TRIALS ? VINS_TRACK_BROKEN : VINS_TRACK_BLIND;
  }
  if (next) use_fresh(track, next);
  return add_node(track, sightings);
}

static void learn_clock(vins_direct_track *track, const vins_link *link) {
  int64_t stamp_ns = track->filter.state.t_ns;
  const vins_link *last = &track->last_link;
  vins_seen_turn turn = {
      track->last_stamp_ns, stamp_ns, quat_mul(quat_inverse(last->T_from_to.q), link->T_from_to.q),
      (vins_direct_variance(last, VINS_R) + vins_direct_variance(link, VINS_R)) / 3};
  if (track->timing && !track->starting)
    vins_direct_clock_update(&track->clock, &turn, track->history, &track->rig.imu,
                             track->filter.state.gyro_bias);
  track->last_link = *link;
  track->last_stamp_ns = stamp_ns;
}

/* How far a motion shifts the view of the keyframe's scene, in radians. */
static double view_change(const vins_direct_track *track, vins_pose motion) {
  return quat_angle(motion.q, quat_identity()) +
         v3_norm(motion.p) / vins_keyframe_view(track->keyframe)->distance;
}

static void learn_wear(vins_direct_track *track, const vins_sighting *own) {
  double change = view_change(track, own->link.T_from_to);
  if (track->fresh) track->fresh_agreement = own->agreement;
  track->fresh = false;
  track->worn = own->agreement < WORN_SHARE * track->fresh_agreement && change > SAME_VIEW_RAD;
}

/* Steers the surprises towards the size that six degrees of freedom have. */
static void learn_doubt(vins_direct_track *track, const vins_link *seen, double chi2) {
  if (isnan(chi2)) return;
  vins_pose believed = pose_between(track->filter.T_world_key, track->filter.state.T_world_imu);
  bool gross =
      chi2 > CONTRADICTION_CHI2 && v3_distance(seen->T_from_to.p, believed.p) > CONTRADICTION_M;
  track->contradictions = gross ? track->contradictions + 1 : 0;
  double excess = vins_clamp(chi2 / VINS_POSE_DIM - 1, -1, 10);
  track->doubt = vins_clamp(track->doubt * exp(DOUBT_GAIN * excess), 1, MOST_DOUBT);
}

static double patience_s(const vins_direct_track *track) {
  const vins_filter *filter = &track->filter;
  vins_pose last_seen = pose_mul(filter->T_world_key, track->last_link.T_from_to);
  bool resting =
      track->key != VINS_NO_KEY && v3_norm(filter->state.velocity) < RESTING_SPEED &&
      view_change(track, pose_between(last_seen, filter->state.T_world_imu)) < SAME_VIEW_RAD;
  return resting ? vins_clamp(track->settings->direct_coast_s / 2, PATIENCE_S, RESTING_PATIENCE_S)
                 : PATIENCE_S;
}

static vins_track_outcome go_blind(vins_direct_track *track, const vins_frame *frame) {
  double overlap = vins_direct_overlap(track);
  bool fickle = overlap >= track->settings->direct_overlap && !track->worn &&
                vins_direct_since(track, track->sighted_ns) < patience_s(track);
  if (fickle || (track->starting && !track->begun)) return VINS_TRACK_BLIND;
  return change_keyframe(track, frame, &(vins_sightings){0}, may_build(track, overlap));
}

static vins_track_outcome follow(vins_direct_track *track, const vins_frame *frame, bool leaving,
                                 bool due) {
  vins_sightings sightings = {.count = 1};
  vins_sighting *own = sightings.of;
  double chi2;
  bool seen = vins_direct_sight_own(own, &chi2, track, frame);
  learn_doubt(track, &own->link, chi2);
  if (track->contradictions >= CONTRADICTIONS) return VINS_TRACK_BROKEN;
  if (!isnan(chi2)) learn_clock(track, &own->link);
  if (!seen) return go_blind(track, frame);
  vins_filter_correct(&track->filter, &own->link);
  learn_wear(track, own);
  bool confirming = track->key == VINS_NO_KEY;
  if (confirming && !confirm(track)) return VINS_TRACK_BROKEN;
  own->key = track->key;
  if (leaving && !confirming) return change_keyframe(track, frame, &sightings, true);
  if (due && !confirming && vins_direct_graph_is_adrift(track->graph))
    return change_keyframe(track, frame, &sightings, false);
  return due ? add_node(track, &sightings) : VINS_TRACK_SEEN;
}

static bool node_is_due(const vins_direct_track *track) {
  return track->starting || track->key == VINS_NO_KEY ||
         vins_direct_since(track, vins_direct_graph_head(track->graph).t_ns) >= NODE_EVERY_S;
}

/* The IMU carries a frame only on sound samples, and after a success; 0.9 allows for jitter. */
static bool may_carry(const vins_direct_track *track, const vins_preint *preint) {
  return track->aligned_ns == track->sighted_ns && preint->gap_s + preint->clipped_s == 0 &&
         vins_direct_since(track, track->aligned_ns) * track->settings->direct_align_hz < 0.9;
}

vins_track_outcome vins_direct_track_step(vins_direct_track *track, const vins_frame *frame) {
  int64_t t_ns = vins_frame_stamp(frame);
  vins_preint preint;
  integrate(&preint, track, &track->filter.state, t_ns);
  vins_filter_predict(&track->filter, &preint);
  if (!state_is_finite(&track->filter.state)) return VINS_TRACK_BROKEN;

  double overlap = vins_direct_overlap(track);
  bool leaving =
      (overlap < track->settings->direct_overlap || track->worn) && may_build(track, overlap);
  bool due = node_is_due(track);
  if (!due && !leaving && may_carry(track, &preint)) return VINS_TRACK_CARRIED;

  track->aligned_ns = t_ns;
  vins_track_outcome outcome = follow(track, frame, leaving, due);
  if (outcome == VINS_TRACK_SEEN || outcome == VINS_TRACK_NODE) track->sighted_ns = t_ns;
  return outcome;
}
