#include "estimator/vision/depth.h"

#include "estimator/camera/rectify.h"

#include "estimator/vision/depth_sgbm.h"

#include <stdlib.h>

struct vins_depth {
  vins_sgbm *sgbm;
  vins_rig rig; /* that the tables were made for */
  vins_rectification plan;
  int level[2];
  vins_remap_entry *tables; /* both cameras', followed by the disparities and the two images */
  int16_t *disparity;
  uint8_t *pixels;
};

vins_depth *vins_depth_new(void) {
  vins_depth *depth = calloc(1, sizeof *depth);
  if (depth) depth->sgbm = vins_sgbm_new(VINS_DEPTH_DISPARITIES);
  if (depth && depth->sgbm) return depth;
  free(depth);
  return NULL;
}

void vins_depth_free(vins_depth *depth) {
  if (!depth) return;
  vins_sgbm_free(depth->sgbm);
  free(depth->tables);
  free(depth);
}

/* The coarsest level that is still about as fine as the rectified image. */
static int source_level(const vins_lens *lens, double step, int levels) {
  return (int)vins_clamp(floor(log2(step * vins_lens_resolution(lens)) + 0.3), 0, levels - 1);
}

static bool make_tables(vins_depth *depth, const vins_rig *rig, const vins_frame *frame) {
  free(depth->tables);
  depth->tables = NULL;
  if (!vins_rectification_plan(&depth->plan, rig, VINS_DEPTH_PIXELS, VINS_DEPTH_DISPARITIES))
    return false;
  size_t area = (size_t)depth->plan.width * (size_t)depth->plan.height;
  depth->tables = malloc(area * (2 * sizeof *depth->tables + sizeof *depth->disparity + 2));
  if (!depth->tables) return false;
  depth->disparity = (int16_t *)(depth->tables + 2 * area);
  depth->pixels = (uint8_t *)(depth->disparity + area);
  depth->rig = *rig;
  for (int camera = 0; camera < 2; camera++) {
    const vins_lens *lens = &rig->camera[camera].lens;
    depth->level[camera] = source_level(lens, depth->plan.step, vins_frame_levels(frame, camera));
    vins_remap_table(depth->tables + (size_t)camera * area, &depth->plan, camera, lens,
                     depth->level[camera]);
  }
  return true;
}

/* SGBM compares grey levels, so the brighter image is dimmed to the other's mean. */
static void equalise(uint8_t *pixels, int area, const uint32_t sums[2]) {
  int brighter = sums[1] > sums[0];
  uint32_t gain = (uint32_t)(256.0 * (sums[!brighter] + 1) / (sums[brighter] + 1));
  pixels += brighter * area;
  for (int i = 0; i < area; i++) pixels[i] = (uint8_t)((pixels[i] * gain + 128) >> 8);
}

bool vins_depth_compute(vins_depth *depth, const vins_rig *rig, const vins_frame *frame) {
  if (!vins_frame_levels(frame, 0) || !vins_frame_levels(frame, 1)) return false;
  bool stale = !depth->tables || vins_rig_shift(&depth->rig, rig) > depth->plan.step / 4;
  if (stale && !make_tables(depth, rig, frame)) return false;
  int width = depth->plan.width, height = depth->plan.height, area = width * height;
  uint32_t sums[2];
  for (int camera = 0; camera < 2; camera++)
    sums[camera] = vins_remap(depth->pixels + camera * area,
                              vins_frame_level(frame, camera, depth->level[camera]),
                              depth->tables + camera * area, area);
  equalise(depth->pixels, area, sums);
  return vins_sgbm_match(depth->sgbm, depth->disparity,
                         (vins_image){depth->pixels, width, height, width},
                         (vins_image){depth->pixels + area, width, height, width});
}

bool vins_depth_at(vins_depth_sample *sample, const vins_depth *depth, vins_vec3 direction) {
  const vins_rectification *plan = &depth->plan;
  vins_vec2 pixel = vins_rectified_pixel(plan, 0, direction);
  if (!(pixel.x >= 0 && pixel.y >= 0 && pixel.x <= plan->width - 1 && pixel.y <= plan->height - 1))
    return false;
  int found = depth->disparity[(int)(pixel.y + 0.5) * plan->width + (int)(pixel.x + 0.5)];
  if (found < 0) return false;
  double disparity = vins_max(found, 0.1) / VINS_DISPARITY_ONE;
  sample->inverse_distance = vins_rectified_inverse_distance(plan, pixel.x, disparity);
  sample->step = sample->inverse_distance / disparity;
  return true;
}
