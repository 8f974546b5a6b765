/* From tracks to the window's landmarks, and the weeding of those that do not fit. */
#ifndef VINS_VIO_LANDMARKS_H
#define VINS_VIO_LANDMARKS_H

#include "estimator/vio/window.h"

/* Gives the newest frame its sightings. Of too many tracks, it prefers those that it knows. */
void vins_landmarks_observe(vins_window *window, const vins_track *tracks, size_t count);

/* The median error of the newest frame's sightings as things stand, in pixels: the larger of the
 * two cameras' figures, over landmarks that the other frames, if any, have seen. */
double vins_landmarks_newest_error(const vins_window *window);

/* The pixel noise that the recorded errors imply, or zero if there are too few to tell. */
double vins_landmarks_noise(const vins_window *window);

/* Removes the sightings whose recorded error passes the limit, and marks as rejected each landmark
 * that the newest frame can no longer be said to see. */
void vins_landmarks_weed(vins_window *window, double limit_px);

/* Removes the sightings whose weight is zero, then the landmarks that have none. */
void vins_landmarks_tidy(vins_window *window);

static inline bool vins_landmark_in_view(const vins_window *window, const vins_landmark *landmark) {
  return !landmark->rejected && landmark->seen_ns == vins_window_newest(window)->stamp_ns;
}

static inline bool vins_landmark_spans_frames(const vins_landmark *landmark) {
  return landmark->count > 1 &&
         landmark->sightings[0].frame != landmark->sightings[landmark->count - 1].frame;
}

#endif
