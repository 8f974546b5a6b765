#include "estimator/map/export.h"
#include "estimator/map/link.h"
#include "estimator/map/map.h"
#include "tests/unit/support/check.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
  char text[2048];
  size_t size;
} page;

static bool append(void *context, const void *bytes, size_t size) {
  page *p = context;
  if (size >= sizeof p->text - p->size) return false;
  memcpy(p->text + p->size, bytes, size);
  p->size += size;
  return true;
}

/* Three nodes with no sound keyframes, of which the last is not placed, and a link to each from the
 * first. */
static vins_store *small_store(const vins_link *link, vins_layer layer, size_t link_bytes) {
  vins_store *store = vins_memory_store_new();
  uint8_t bytes[VINS_LINK_BYTES];
  vins_link_encode(bytes, link);
  for (uint32_t i = 3; i-- > 0;) {
    uint64_t id = vins_store_id(1, layer, i);
    store->put_node(store->context, &(vins_stored_node){id, 0, pose_identity(), i < 2});
    if (i == 1) /* a damaged one */
      store->put_keyframe(store->context, id,
                          (vins_blob[VINS_PARTS]){[VINS_PART_DEPTH] = {bytes, 20}});
    if (i)
      store->put_factor(
          store->context,
          &(vins_stored_factor){id + 10, VINS_FACTOR_LOOP, id - i, id, {bytes, link_bytes}});
  }
  return store;
}

static vins_link uneven_link(void) {
  vins_link link = {.T_from_to = {quat_exp(v3(0.3, -1, 0.5)), v3(2, 1, -1)}};
  for (int i = 0; i < 6; i++) link.covariance[7 * i] = 1e-6 * (1 + i * i);
  link.covariance[4] = link.covariance[24] = 2e-6;
  return link;
}

TEST(g2o_weighs_an_error_as_the_link_does) {
  vins_link link = uneven_link();
  vins_store *store = small_store(&link, VINS_LAYER_FUSED, VINS_LINK_BYTES);
  page p = {0};
  assert_int_equal(vins_export_g2o(store, (vins_sink){&p, append}, NULL), VINS_OK);
  assert_null(strstr(p.text, "QUAT 2"));
  char *at = strstr(p.text, "EDGE_SE3:QUAT 0 1");
  assert_non_null(at);
  at += strlen("EDGE_SE3:QUAT 0 1");
  for (int i = 0; i < 7; i++) assert_true(isfinite(strtod(at, &at)));
  vins_link off = {
      .T_from_to = pose_retract(link.T_from_to, (double[]){1e-3, -2e-3, 1e-3, 3e-3, 2e-3, -4e-3})};
  vins_pose E = pose_between(link.T_from_to, off.T_from_to);
  double e[] = {E.p.x, E.p.y, E.p.z, E.q.x, E.q.y, E.q.z}, chi2 = 0;
  for (int i = 0; i < 6; i++)
    for (int j = i; j < 6; j++) chi2 += strtod(at, &at) * e[i] * e[j] * (i == j ? 1 : 2);
  assert_near(chi2, vins_link_disagreement(&link, &off), 1e-3);
  assert_string_equal(at, "\n");
  vins_memory_store_free(store);
}

TEST(a_map_with_only_a_direct_layer_exports_its_largest_session) {
  vins_link link = uneven_link();
  vins_store *store = small_store(&link, VINS_LAYER_DIRECT, VINS_LINK_BYTES);
  uint64_t other = vins_store_id(2, VINS_LAYER_DIRECT, 0);
  store->put_node(store->context, &(vins_stored_node){other, 0, pose_identity(), false});
  page g2o = {0}, ply = {0}, full = {.size = sizeof full.text};
  assert_int_equal(vins_export_g2o(store, (vins_sink){&g2o, append}, NULL), VINS_OK);
  assert_mentions(g2o.text, "EDGE_SE3:QUAT 0 2");
  assert_null(strstr(g2o.text, "VERTEX_SE3:QUAT 3"));
  assert_int_equal(vins_export_ply(store, (vins_sink){&ply, append}, NULL), VINS_OK);
  assert_mentions(ply.text, "element vertex 0\n");
  assert_int_equal(vins_export_ply(store, (vins_sink){&full, append}, NULL), VINS_FAILED);
  vins_memory_store_free(store);
}

TEST(a_damaged_factor_is_refused_but_missing_keyframes_are_not) {
  vins_link link = uneven_link();
  vins_settings settings = vins_settings_default();
  vins_error error;
  vins_store *store = small_store(&link, VINS_LAYER_FUSED, VINS_LINK_BYTES);
  vins_map *map = vins_map_new(store, NULL, &settings, NULL);
  assert_non_null(map);
  assert_null(vins_map_get_keyframe(map, vins_store_id(1, VINS_LAYER_FUSED, 0)));
  vins_map_free(map), vins_memory_store_free(store);
  store = small_store(&link, VINS_LAYER_FUSED, 100);
  assert_null(vins_map_new(store, NULL, &settings, &error));
  assert_mentions(error.message, "link is damaged");
  assert_int_equal(vins_export_g2o(store, (vins_sink){&(page){.size = 0}, append}, NULL),
                   VINS_INVALID);
  vins_memory_store_free(store);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(g2o_weighs_an_error_as_the_link_does),
      cmocka_unit_test(a_map_with_only_a_direct_layer_exports_its_largest_session),
      cmocka_unit_test(a_damaged_factor_is_refused_but_missing_keyframes_are_not),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
