/* OpenCV's semi-global block matcher, behind a C interface. */
#ifndef VINS_VISION_DEPTH_SGBM_H
#define VINS_VISION_DEPTH_SGBM_H

#include <vins/types.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { VINS_DISPARITY_ONE = 16 };

typedef struct vins_sgbm vins_sgbm;

/* Searches disparities from 0 up to `disparities`, a multiple of 16. NULL on failure. */
vins_sgbm *vins_sgbm_new(int disparities);
void vins_sgbm_free(vins_sgbm *sgbm);

/* Fills packed rows of the images' size, in units of 1 / VINS_DISPARITY_ONE pixels. A pixel with
 * no match is negative, as are the first `disparities` columns. */
bool vins_sgbm_match(vins_sgbm *sgbm, int16_t *disparity, vins_image left, vins_image right);

#ifdef __cplusplus
}
#endif

#endif
