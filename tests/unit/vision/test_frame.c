#include "clients/sim/sim.h"
#include "estimator/core/settings.h"
#include "estimator/vision/frame.h"
#include "tests/unit/support/check.h"

enum { WIDTH = 101, HEIGHT = 67, STRIDE = 110 };

static vins_frame *small_frame(void) {
  vins_rig rig = sim_rig(SIM_RIG_SMALL);
  vins_settings settings = vins_settings_default();
  for (int c = 0; c < 2; c++) rig.camera[c].lens.width = WIDTH, rig.camera[c].lens.height = HEIGHT;
  return vins_frame_new(&rig, &settings);
}

TEST(levels_keep_the_stated_pixel_centres) {
  uint8_t ramp[HEIGHT * STRIDE];
  for (int i = 0; i < HEIGHT * STRIDE; i++) ramp[i] = (uint8_t)(i % STRIDE + i / STRIDE);
  vins_frame *frame = small_frame();
  assert_int_equal(vins_frame_set_image(frame, 1, (vins_image){ramp, WIDTH, HEIGHT, STRIDE}, NULL),
                   VINS_OK);
  assert_int_equal(vins_frame_levels(frame, 0), 0);
  assert_int_equal(vins_frame_levels(frame, 1), 3);
  for (int level = 0; level < 3; level++) {
    vins_image image = vins_frame_level(frame, 1, level);
    assert_int_equal(image.width, WIDTH >> level);
    for (int y = 1; y < image.height - 1; y++)
      for (int x = 1; x < image.width - 1; x++)
        assert_int_equal(image.data[y * image.stride + x], ((x + y + 1) << level) - 1);
  }
  vins_frame_reset(frame, 5);
  assert_int_equal(vins_frame_levels(frame, 1), 0);
  vins_frame_free(frame);
}

TEST(a_wrong_image_is_refused_with_both_sizes) {
  const uint8_t pixel = 0;
  vins_frame *frame = small_frame();
  vins_error error;
  assert_int_equal(vins_frame_set_image(frame, 0, (vins_image){&pixel, 64, 48, 64}, &error),
                   VINS_INVALID);
  assert_mentions(error.message, "64x48");
  assert_mentions(error.message, "101x67");
  assert_int_equal(vins_frame_set_image(frame, 0, (vins_image){&pixel, WIDTH, HEIGHT, 7}, &error),
                   VINS_INVALID);
  assert_mentions(error.message, "stride of 7");
  assert_int_equal(vins_frame_set_image(frame, 2, (vins_image){0}, &error), VINS_INVALID);
  vins_frame_free(frame);
}

TEST(tracks_come_back_sorted_or_are_refused) {
  enum { TRACKS = VINS_FRAME_MAX_TRACKS };
  vins_track *tracks = test_calloc(TRACKS + 1, sizeof *tracks);
  for (int i = 0; i < TRACKS; i++)
    tracks[i] = (vins_track){(uint64_t)(i * 37 % TRACKS), {{i, 2}, {NAN, NAN}}, {true, false}};
  vins_frame *frame = small_frame();
  vins_error error;
  size_t count;
  assert_int_equal(vins_frame_set_tracks(frame, tracks, TRACKS, &error), VINS_OK);
  const vins_track *sorted = vins_frame_tracks(frame, &count);
  assert_int_equal(count, TRACKS);
  for (int i = 0; i < TRACKS; i++) assert_int_equal(sorted[i].id, i);
  assert_int_equal(vins_frame_set_tracks(frame, tracks, TRACKS + 1, &error), VINS_LIMIT);
  tracks[1].seen[1] = true;
  assert_int_equal(vins_frame_set_tracks(frame, tracks, 9, &error), VINS_INVALID);
  assert_mentions(error.message, "track 37 has a pixel in cam1 that is not finite");
  tracks[1] = tracks[2];
  assert_int_equal(vins_frame_set_tracks(frame, tracks, 9, &error), VINS_INVALID);
  assert_mentions(error.message, "74 appears twice");
  assert_null(vins_frame_tracks(frame, &count));
  assert_int_equal(vins_frame_set_tracks(frame, NULL, 0, &error), VINS_OK);
  assert_non_null(vins_frame_tracks(frame, &count));
  vins_frame_free(frame);
  test_free(tracks);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(levels_keep_the_stated_pixel_centres),
                                     cmocka_unit_test(a_wrong_image_is_refused_with_both_sizes),
                                     cmocka_unit_test(tracks_come_back_sorted_or_are_refused)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
