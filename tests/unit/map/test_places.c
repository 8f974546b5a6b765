#include "estimator/direct/align.h"
#include "estimator/map/places.h"
#include "estimator/map/resection.h"
#include "tests/unit/support/studio.h"

#include <stdlib.h>
#include <string.h>

enum { PLACES = 8, STRIDE = 40 }; /* one lap */

typedef struct {
  studio s;
  vins_places *places;
  vins_pose T_world_key[PLACES];
} gallery;

static vins_features *features_at(studio *s, size_t frame) {
  studio_shoot(s, frame);
  vins_keyframe *keyframe = studio_keyframe(s);
  vins_features *features = studio_features(s, keyframe);
  vins_keyframe_release(keyframe);
  return features;
}

static void add(vins_places *places, vins_features *features) {
  assert_true(vins_places_reserve(places, features ? features->count : 0));
  vins_places_add(places, features);
}

static int open_gallery(void **fixture) {
  gallery *g = *fixture = calloc(1, sizeof *g);
  g->s = studio_open(sim_rig(SIM_RIG_SMALL), NULL), g->places = vins_places_new();
  for (size_t i = 0; i < PLACES; i++)
    add(g->places, features_at(&g->s, i * STRIDE)), g->T_world_key[i] = g->s.T_world_imu;
  return 0;
}

static int close_gallery(void **fixture) {
  gallery *g = *fixture;
  vins_places_free(g->places), studio_close(&g->s), free(g);
  return 0;
}

static void assert_recognises(gallery *g, studio *s, int place) {
  vins_features *query = features_at(s, (size_t)place * STRIDE + 8);
  vins_ranked found[2];
  vins_resection resection;
  assert_int_equal(vins_places_query(g->places, query, found, 2), 2);
  assert_int_equal(found[0].place, place);
  assert_true(
      vins_resect(&resection, vins_places_features(g->places, place), query, vins_cpu_best()));
  vins_pose truth = pose_between(g->T_world_key[place], s->T_world_imu);
  assert_pose_near(resection.T_key_imu, truth, 0.08, 0.02);
  assert_false(vins_resect(&resection,
                           vins_places_features(g->places, (place + PLACES / 2) % PLACES), query,
                           vins_cpu_best()));
  free(query);
}

TEST(a_place_is_found_and_posed_from_near_by) {
  gallery *g = *fixture;
  for (int place = 0; place < PLACES; place += 2) assert_recognises(g, &g->s, place);
}

TEST(so_it_is_by_another_lens_or_resolution) {
  for (int i = 0; i < 2; i++) {
    studio other = studio_open(sim_rig(i ? SIM_RIG_FISHEYE : SIM_RIG_STANDARD), NULL);
    assert_recognises(*fixture, &other, 3);
    studio_close(&other);
  }
}

TEST(so_it_is_among_many_once_the_keys_have_grown) {
  gallery *g = *fixture;
  vins_blob blob = vins_features_encode(vins_places_features(g->places, 0));
  vins_random random = {5};
  add(g->places, NULL);
  for (int i = 0; i < 300; i++) {
    vins_features *other = vins_features_decode(blob, NULL);
    for (int k = 0; k < other->count * VINS_DESCRIPTOR_WORDS; k++)
      other->descriptors[k / VINS_DESCRIPTOR_WORDS].words[k % VINS_DESCRIPTOR_WORDS] =
          vins_random_bits(&random);
    add(g->places, other);
  }
  free(blob.data);
  assert_recognises(g, &g->s, 5);
}

/* Stored maps depend on every bit. */
TEST(a_ramp_has_its_documented_descriptor) {
  uint8_t ramp[16 * 16];
  for (int i = 0; i < COUNT(ramp); i++) ramp[i] = (uint8_t)(10 * (i % 16));
  vins_descriptor d =
      vins_describe((vins_image){ramp, 16, 16, 16}, (vins_descriptor_grid){{8, 8}, {1, 0}, {0, 1}});
  const vins_descriptor expected = {
      {0x3f3f3f3f3f3f3f3f, 0x0101010101010101, 0x1f1f1f1f1f1f1f1f, 0x7f7f7f7f7f7f7f7f}};
  assert_memory_equal(&d, &expected, sizeof d);
  assert_int_equal(vins_descriptor_distance(&d, &(vins_descriptor){{0}}), 8 * (6 + 1 + 5 + 7));
}

static void spoil(vins_blob blob, const vins_blob original, vins_random *random) {
  memcpy(blob.data, original.data, blob.size);
  for (int i = 0; i < 3; i++)
    blob.data[vins_random_index(random, i ? (int)blob.size : 400)] =
        (uint8_t)vins_random_bits(random);
}

TEST(blobs_come_back_exactly_and_damaged_ones_do_no_harm) {
  studio *s = &((gallery *)*fixture)->s;
  studio_shoot(s, 0);
  vins_keyframe *keyframe = studio_keyframe(s);
  vins_features *features = studio_features(s, keyframe);
  vins_blob depth = vins_keyframe_encode(keyframe), descriptors = vins_features_encode(features);
  vins_keyframe *back = vins_keyframe_decode(depth, NULL);
  vins_features *features_back = vins_features_decode(descriptors, NULL);
  vins_blob depth_again = vins_keyframe_encode(back),
            descriptors_again = vins_features_encode(features_back);
  assert_memory_equal(depth.data, depth_again.data, depth.size);
  assert_memory_equal(descriptors.data, descriptors_again.data, descriptors.size);
  assert_memory_equal(back->view.points, keyframe->view.points, sizeof back->view.points);
  assert_null(vins_keyframe_decode((vins_blob){depth.data, depth.size - 1}, NULL));
  assert_null(vins_features_decode((vins_blob){descriptors.data, descriptors.size - 1}, NULL));
  vins_random random = {6};
  for (int i = 0; i < 60; i++) {
    vins_keyframe_release(back), free(features_back);
    spoil(depth_again, depth, &random), spoil(descriptors_again, descriptors, &random);
    back = vins_keyframe_decode(depth_again, NULL),
    features_back = vins_features_decode(descriptors_again, NULL);
    vins_alignment found;
    vins_resection resection;
    if (back && !vins_align(&found, back, s->frame, &s->rig,
                            &(vins_align_guess){.T_key_imu = pose_identity()}, &s->settings))
      assert_true(pose_is_finite(found.link.T_from_to));
    if (features_back && vins_resect(&resection, features_back, features, vins_cpu_best()))
      assert_true(pose_is_finite(resection.T_key_imu));
  }
  vins_image image;
  int level;
  assert_int_equal(vins_image_decode(&image, &level, keyframe->image, NULL), VINS_OK);
  assert_true(
      level == 1 && image.width == 188 &&
      image.data[200] ==
          vins_frame_level(s->frame, 0, 1).data[vins_frame_level(s->frame, 0, 1).stride + 12]);
  assert_int_equal(vins_image_decode(&image, &level, (vins_blob){keyframe->image.data, 100}, NULL),
                   VINS_INVALID);
  vins_keyframe_release(back), vins_keyframe_release(keyframe), free(features_back), free(features);
  free(depth.data), free(depth_again.data), free(descriptors.data), free(descriptors_again.data);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_place_is_found_and_posed_from_near_by),
      cmocka_unit_test(so_it_is_by_another_lens_or_resolution),
      cmocka_unit_test(so_it_is_among_many_once_the_keys_have_grown),
      cmocka_unit_test(a_ramp_has_its_documented_descriptor),
      cmocka_unit_test(blobs_come_back_exactly_and_damaged_ones_do_no_harm),
  };
  return cmocka_run_group_tests(tests, open_gallery, close_gallery);
}
