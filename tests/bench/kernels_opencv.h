/* The baselines of kernels.c: the same jobs, done by OpenCV on one thread. */
#ifndef TESTS_BENCH_KERNELS_OPENCV_H
#define TESTS_BENCH_KERNELS_OPENCV_H

#include <vins/types.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct baseline baseline;

/* Two frames of one camera, the other camera's view of the first, and points to track. */
baseline *baseline_new(vins_image first, vins_image second, vins_image partner,
                       const vins_vec2 *points, int count);
void baseline_free(baseline *b);

/* The source of each pixel that baseline_remap writes. */
void baseline_set_map(baseline *b, const vins_vec2 *sources, int width, int height);

void baseline_pyramid(baseline *b, int levels);
void baseline_fast(baseline *b);
void baseline_remap(baseline *b, vins_image image);

/* Over pyramids built beforehand. Returns how many points were tracked. */
int baseline_klt(baseline *b, int top_level);

/* On the images as they are, which costs the same as on rectified ones. */
void baseline_sgbm(baseline *b, int disparities);

#ifdef __cplusplus
}
#endif

#endif
