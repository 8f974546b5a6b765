/* The per-sighting work of the window's solver: all of one landmark's residuals at a time. */
#ifndef VINS_VIO_LANDMARK_KERNELS_H
#define VINS_VIO_LANDMARK_KERNELS_H

#include "estimator/vio/window.h"

#define VINS_ASTRAY_ERROR2 1e6 /* stands for a sighting that does not project */

/* How the sightings count. The arrays have an entry for each. */
typedef struct {
  double bend_px, sigma_px;           /* of the Cauchy loss, and of a pixel */
  double shares[VINS_MOST_SIGHTINGS]; /* these scale the weights, but not the loss */
  double *rows[VINS_MOST_SIGHTINGS];  /* where the two whitened rows go: zeros if it is astray */
} vins_landmark_pass;

/* The products of the point's three columns: with themselves, with each camera's rows, and with
 * each sighting's derivative by the line of sight (padded to four). */
typedef struct {
  vins_mat3 own;
  double by_camera[2][3][VINS_ROW_DIM];
  double by_sight[VINS_MOST_SIGHTINGS][3][4];
} vins_landmark_sums;

/* Both return the product of 1 + weight * error^2 / bend^2 over the sightings, of which there must
 * be some, so that one logarithm gives the loss. `evaluate` records each sighting's error. */
typedef struct {
  double (*linearise)(vins_landmark_sums *sums, const vins_landmark *landmark,
                      const vins_landmark_pass *pass);
  double (*evaluate)(vins_landmark *landmark, double bend_px);
} vins_landmark_kernels;

vins_landmark_kernels vins_landmark_kernels_for(vins_cpu cpu);
vins_landmark_kernels vins_landmark_kernels_avx2(void);

#endif
