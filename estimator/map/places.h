/* Finds keyframes by appearance. Descriptors are hashed by subsets of their own bits, so there is
 * no vocabulary to train or to ship, and keys lengthen as the map grows, so a query's cost does not
 * grow with it. */
#ifndef VINS_MAP_PLACES_H
#define VINS_MAP_PLACES_H

#include "estimator/map/features.h"

typedef struct vins_places vins_places;

vins_places *vins_places_new(void);
void vins_places_free(vins_places *places);

/* Makes room for a place with `count` features. Returns false without memory. */
bool vins_places_reserve(vins_places *places, int count);

/* Adds the place just reserved, and takes its features, which may be NULL. Places are numbered from
 * 0 as they are added. */
void vins_places_add(vins_places *places, vins_features *features);

/* They never change or move, for as long as the index lasts. */
const vins_features *vins_places_features(const vins_places *places, int place);

typedef struct {
  int place;
  double score;
} vins_ranked;

/* Keeps `list` as the `capacity` best that were offered, best first. Returns the new count. */
int vins_rank(vins_ranked *list, int count, int capacity, vins_ranked offered);

/* The likeliest places, best first. A score is about the number of distinctive corners shared. */
int vins_places_query(vins_places *places, const vins_features *query, vins_ranked *found,
                      int capacity);

#endif
