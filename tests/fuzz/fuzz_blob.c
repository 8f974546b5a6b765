/* One stored blob, offered to every decoder. A keyframe that decodes is also aligned with. */
#include "estimator/direct/align.h"
#include "estimator/map/features.h"
#include "estimator/math/pose.h"
#include "storage/encoding.h"
#include "tests/fuzz/support.h"

#include <string.h>

static void align_with(const vins_keyframe *keyframe) {
  vins_rig rig = fuzz_rig();
  rig.camera[0].T_imu_cam = keyframe->camera.T_imu_cam;
  vins_settings settings = vins_settings_default();
  uint8_t pixels[120][160];
  for (int v = 0; v < 120; v++)
    for (int u = 0; u < 160; u++) pixels[v][u] = (uint8_t)((u / 4 * 37) ^ (v / 4 * 91));
  vins_frame *frame = vins_frame_new(&rig, &settings);
  vins_frame_reset(frame, 0);
  REQUIRE(vins_frame_set_image(frame, 0, (vins_image){pixels[0], 160, 120, 160}, NULL) == VINS_OK);
  vins_alignment result;
  vins_align(&result, keyframe, frame, &rig,
             &(vins_align_guess){pose_identity(), 0.02, false, NULL}, &settings);
  vins_view_overlap(vins_keyframe_view(keyframe), &rig.camera[0], pose_identity());
  vins_frame_free(frame);
}

static void decode_the_maps(vins_blob blob) {
  vins_link link;
  vins_image image;
  int level = 0;
  vins_link_decode(&link, blob, NULL);
  if (vins_image_decode(&image, &level, blob, NULL) == VINS_OK)
    REQUIRE(image.data + (size_t)image.stride * (size_t)image.height <= blob.data + blob.size);
  free(vins_features_decode(blob, NULL));
  vins_keyframe *keyframe = vins_keyframe_decode(blob, NULL);
  if (keyframe) align_with(keyframe);
  vins_keyframe_release(keyframe);
}

/* What decodes encodes to the same bytes. */
static void decode_storages(const uint8_t *data, size_t size) {
  uint8_t again[VINSD_RIG_BYTES];
  vins_pose T;
  vins_estimate estimate = {0};
  vins_rig rig;
  bool placed = false;
  if (vinsd_transform_decode(&T, data, size))
    vinsd_transform_encode(again, T);
  else if (vinsd_estimate_decode(&estimate, &placed, data, size))
    vinsd_estimate_encode(again, &estimate, placed);
  else if (vinsd_rig_decode(&rig, data, size))
    vinsd_rig_encode(again, &rig);
  else
    return;
  REQUIRE(memcmp(again, data, size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  decode_storages(data, size);
  decode_the_maps((vins_blob){(uint8_t *)data, size});
  return 0;
}
