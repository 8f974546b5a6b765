/* The geometric test of a recognised place: a pose on which many matched corners agree. */
#ifndef VINS_MAP_RESECTION_H
#define VINS_MAP_RESECTION_H

#include "estimator/map/features.h"

typedef struct {
  vins_pose T_key_imu; /* the query's IMU in the stored keyframe's */
  int matches, inliers;
} vins_resection;

/* Matches descriptors, and runs a seeded RANSAC on them. Returns false if too few agree. */
bool vins_resect(vins_resection *result, const vins_features *stored, const vins_features *query,
                 vins_cpu cpu);

#endif
