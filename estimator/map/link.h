/* A measured relative pose between two nodes. */
#ifndef VINS_MAP_LINK_H
#define VINS_MAP_LINK_H

#include "estimator/map/store.h"

typedef struct {
  vins_pose T_from_to;
  double covariance[36]; /* of T_from_to, as pose_retract perturbs it */
} vins_link;

vins_link vins_link_inverse(const vins_link *link);

/* a to c, from independent measurements of a to b and of b to c. */
vins_link vins_link_chain(const vins_link *a_b, const vins_link *b_c);

/* The squared Mahalanobis distance between independent measurements of one relative pose. */
double vins_link_disagreement(const vins_link *a, const vins_link *b);

/* The best estimate from independent measurements of one relative pose. */
vins_link vins_link_combine(const vins_link *a, const vins_link *b);

enum { VINS_LINK_BYTES = 228 };

/* The data of an odometry, alignment or loop factor. */
void vins_link_encode(uint8_t bytes[VINS_LINK_BYTES], const vins_link *link);
vins_status vins_link_decode(vins_link *link, vins_blob blob, vins_error *error);

#endif
