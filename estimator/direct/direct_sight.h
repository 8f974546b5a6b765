/* What a frame sees: its alignment with the keyframe in use, and with others that overlap it. */
#ifndef VINS_DIRECT_DIRECT_SIGHT_H
#define VINS_DIRECT_DIRECT_SIGHT_H

#include "estimator/direct/direct_track.h"

/* Alignment still works at this overlap. */
#define VINS_LEAST_OVERLAP 0.35

/* The overlap of the filter's pose with the keyframe in use. */
double vins_direct_overlap(const vins_direct_track *track);

/* Aligns the frame with the keyframe in use. `chi2` is how far that departs from the filter,
 * even if too far to be accepted; NaN if the images gave no pose. */
bool vins_direct_sight_own(vins_sighting *sighting, double *chi2, const vins_direct_track *track,
                           const vins_frame *frame);

/* Adds sightings of the stored keys that overlap the frame most. If the last of them is good enough
 * to be used from here on, returns a reference to its keyframe; else NULL. */
vins_keyframe *vins_direct_sight_others(vins_sightings *sightings, const vins_direct_track *track,
                                        const vins_frame *frame);

#endif
