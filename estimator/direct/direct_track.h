/* One frame's work in the direct pipeline: align it, choose a keyframe, and add a node if one is
 * due.
 *
 * A state here is the one at its frame's exposure, but bears that frame's stamp. The clock's offset
 * enters only where samples are looked up, so a better offset moves all states at once. */
#ifndef VINS_DIRECT_DIRECT_TRACK_H
#define VINS_DIRECT_DIRECT_TRACK_H

#include "estimator/direct/direct_clock.h"
#include "estimator/direct/direct_graph.h"

typedef struct {
  /* Its owner's to set. */
  const vins_settings *settings;
  const vins_imu_history *history;
  vins_keyframe_builder *builder;
  vins_direct_graph *graph;
  vins_rig rig;  /* as calibrated so far, with the noise that the samples show */
  bool starting; /* every frame becomes a node */
  bool timing;   /* estimate the clock's offset */
  vins_direct_clock clock;

  vins_filter filter;
  double doubt;       /* multiplies every measurement's variance, by the surprises seen of late */
  int contradictions; /* how many of the latest surprises were gross */

  /* The keyframe in use. One made while nothing was seen is on trial: it has no key, and joins the
   * graph only once a later frame aligns with it. */
  vins_keyframe *keyframe;
  int key;
  vins_state trial_state;
  int trials;             /* since one was confirmed */
  bool fresh;             /* nothing has been aligned with it since it was built */
  bool worn;              /* it is in view, but no longer looks alike */
  double fresh_agreement; /* what the first alignment with a new keyframe reaches in this scene */
  vins_link last_link;    /* to it, from the frame at `last_stamp_ns` */
  int64_t last_stamp_ns;

  bool begun;                               /* the graph has a segment for this run */
  bool barren;                              /* the last try at a keyframe failed */
  vins_filter first;                        /* what that segment begins with */
  int64_t aligned_ns, sighted_ns, built_ns; /* the last try, success, and try at a keyframe */
} vins_direct_track;

static inline double vins_direct_since(const vins_direct_track *track, int64_t t_ns) {
  return vins_seconds(track->filter.state.t_ns - t_ns);
}

/* Summed over the three axes of VINS_P or VINS_R. */
static inline double vins_direct_variance(const vins_link *link, int part) {
  const double *P = link->covariance + 7 * part;
  return P[0] + P[7] + P[14];
}

typedef enum {
  VINS_TRACK_CARRIED, /* by the IMU, as no alignment was due */
  VINS_TRACK_SEEN,
  VINS_TRACK_NODE, /* seen, and the graph has changed */
  VINS_TRACK_BLIND,
  VINS_TRACK_BROKEN, /* the sensors or the numbers make no sense: start again */
} vins_track_outcome;

/* Begins a run with this frame as its keyframe. Returns false if it cannot be one. */
bool vins_direct_track_start(vins_direct_track *track, const vins_frame *frame,
                             const vins_filter *start);

/* Ends the run, and lets go of its keyframe. */
void vins_direct_track_stop(vins_direct_track *track);

/* The frame is later than the filter's state. */
vins_track_outcome vins_direct_track_step(vins_direct_track *track, const vins_frame *frame);

#endif
