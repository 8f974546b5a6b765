#include "estimator/direct/direct_sight.h"

#include "estimator/direct/align.h"

static const double LOOP_AFTER_S = 5;
enum { NEIGHBOURS = 2 }; /* keys this near in order are no loop, however long the robot stood */

/* A stored key is adopted with a margin over what would make the robot leave it again. */
static const double ADOPT_OVERLAP_MARGIN = 0.05, ADOPT_AGREEMENT_SHARE = 0.8;

/* Errors that no model holds make real surprises larger than a chi-square's: this is gross. */
static const double GROSS_CHI2 = 1000;

/* An alignment whose last steps dither, in images that agree this well, is only less exact. */
static const double DITHER_AGREEMENT = 0.5, DITHER_VARIANCE = 4;

/* The prediction may outvote pixels only while it has been proving right. */
static const double TRUSTED_DOUBT = 1.5;

/* A sighting informs if the graph's doubt about that key is this many times its own. */
static const double INFORMS_SIGMAS = 2;

/* With no velocity yet, speeds along the optical axis to try: a vehicle's, in m/s. */
static const double FIRST_SPEEDS[] = {5, 10, 20, 30, -5};

/* How far, in radians of view, the link's errors may put a pixel of this scene. */
static double view_sigma(const vins_link *link, const vins_view *view) {
  return sqrt(vins_direct_variance(link, VINS_R) +
              vins_direct_variance(link, VINS_P) / vins_square(view->distance));
}

static bool align(vins_sighting *sighting, double *chi2, const vins_direct_track *track,
                  const vins_frame *frame, const vins_keyframe *keyframe,
                  const vins_link *believed) {
  double sigma = 3 * view_sigma(believed, vins_keyframe_view(keyframe));
  vins_align_guess guess = {.T_key_imu = believed->T_from_to,
                            .sigma = sigma,
                            .covariance =
                                track->doubt < TRUSTED_DOUBT ? believed->covariance : NULL};
  vins_alignment result;
  vins_align_verdict verdict =
      vins_align(&result, keyframe, frame, &track->rig, &guess, track->settings);
  bool dithers = verdict == VINS_ALIGN_DIVERGED && result.agreement >= DITHER_AGREEMENT;
  if (verdict != VINS_ALIGN_OK && !dithers) return false;
  *sighting = (vins_sighting){.link = result.link, .agreement = result.agreement};
  for (int i = 0; i < 36; i++)
    sighting->link.covariance[i] *= track->doubt * (dithers ? DITHER_VARIANCE : 1);
  *chi2 = vins_link_disagreement(&sighting->link, believed);
  return *chi2 < GROSS_CHI2;
}

bool vins_direct_sight_own(vins_sighting *sighting, double *chi2, const vins_direct_track *track,
                           const vins_frame *frame) {
  vins_link believed = vins_filter_link(&track->filter), guess = believed;
  *chi2 = NAN;
  if (align(sighting, chi2, track, frame, track->keyframe, &believed)) return true;
  if (track->begun || !track->starting) return false;
  vins_vec3 stride = v3_scale(vins_keyframe_view(track->keyframe)->axis,
                              vins_direct_since(track, track->built_ns));
  for (size_t i = 0; i < sizeof FIRST_SPEEDS / sizeof *FIRST_SPEEDS; i++) {
    guess.T_from_to.p = v3_add_scaled(believed.T_from_to.p, stride, FIRST_SPEEDS[i]);
    if (align(sighting, chi2, track, frame, track->keyframe, &guess)) return true;
  }
  return false;
}

static double overlap_with(const vins_direct_track *track, const vins_view *view,
                           vins_pose T_key_imu) {
  return vins_view_overlap(view, &track->rig.camera[0], T_key_imu);
}

double vins_direct_overlap(const vins_direct_track *track) {
  return overlap_with(track, vins_keyframe_view(track->keyframe),
                      pose_between(track->filter.T_world_key, track->filter.state.T_world_imu));
}

typedef struct {
  int key;
  double overlap;
  bool loop;
} candidate;

/* Of all the other keys, the old one and the recent one with the most overlap, the better first. */
static void find_candidates(candidate best[2], const vins_direct_track *track) {
  int count;
  const vins_key *keys = vins_direct_graph_keys(track->graph, &count);
  best[0] = best[1] = (candidate){VINS_NO_KEY, VINS_LEAST_OVERLAP, false};
  for (int i = 0; i < count; i++) {
    if (i == track->key || keys[i].retired) continue;
    vins_pose T_key_imu = pose_between(keys[i].T_world_imu, track->filter.state.T_world_imu);
    double overlap = overlap_with(track, &keys[i].view, T_key_imu);
    bool loop = vins_direct_since(track, keys[i].t_ns) >= LOOP_AFTER_S &&
                (i < track->key - NEIGHBOURS || i > track->key + NEIGHBOURS);
    if (overlap > best[loop].overlap) best[loop] = (candidate){i, overlap, loop};
  }
  if (best[1].overlap <= best[0].overlap) return;
  candidate old = best[1];
  best[1] = best[0], best[0] = old;
}

/* Returns a reference to the candidate's keyframe if the frame aligns with it, or NULL. */
static vins_keyframe *sight_other(vins_sighting *sighting, const vins_direct_track *track,
                                  const vins_frame *frame, candidate other) {
  vins_link across, own = vins_filter_link(&track->filter);
  if (!vins_direct_graph_link(track->graph, other.key, track->key, &across)) return NULL;
  vins_link believed = vins_link_chain(&across, &own);
  vins_keyframe *keyframe = vins_direct_graph_keyframe(track->graph, other.key);
  double chi2;
  if (!keyframe || !align(sighting, &chi2, track, frame, keyframe, &believed)) {
    vins_keyframe_release(keyframe);
    return NULL;
  }
  const vins_view *view = vins_keyframe_view(keyframe);
  sighting->key = other.key;
  sighting->loop = other.loop;
  sighting->informs =
      view_sigma(&across, view) > INFORMS_SIGMAS * view_sigma(&sighting->link, view);
  return keyframe;
}

static bool is_adoptable(const vins_direct_track *track, const vins_sighting *sighting,
                         const vins_keyframe *keyframe) {
  return sighting->agreement >= ADOPT_AGREEMENT_SHARE * track->fresh_agreement &&
         overlap_with(track, vins_keyframe_view(keyframe), sighting->link.T_from_to) >=
             track->settings->direct_overlap + ADOPT_OVERLAP_MARGIN;
}

/* Only a sighting of the keyframe in use can tie this segment to another. */
vins_keyframe *vins_direct_sight_others(vins_sightings *sightings, const vins_direct_track *track,
                                        const vins_frame *frame) {
  const vins_key *keys = vins_direct_graph_keys(track->graph, NULL);
  bool own_seen = sightings->count > 0;
  candidate best[2];
  find_candidates(best, track);
  for (int i = 0; i < 2 && best[i].key != VINS_NO_KEY; i++) {
    if (!own_seen && keys[best[i].key].segment != keys[track->key].segment) continue;
    vins_sighting *sighting = &sightings->of[sightings->count];
    vins_keyframe *keyframe = sight_other(sighting, track, frame, best[i]);
    if (!keyframe) continue;
    sightings->count++;
    if (is_adoptable(track, sighting, keyframe)) return keyframe;
    vins_keyframe_release(keyframe);
  }
  return NULL;
}
