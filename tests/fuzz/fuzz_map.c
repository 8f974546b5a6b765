/* A map's file, opened as the daemon opens it: listed, queried, loaded, drawn, exported, extended.
 */
#include "estimator/map/export.h"
#include "estimator/map/map.h"
#include "storage/graph.h"
#include "tests/fuzz/support.h"

static bool discard(void *context, const void *bytes, size_t size) {
  (void)context, (void)bytes, (void)size;
  return true;
}

static void use_graph(const vins_store *store) {
  vins_settings settings = vins_settings_default();
  vins_error error;
  vins_map *map = vins_map_new(store, NULL, &settings, &error);
  vins_map_picture picture;
  if (map && vins_map_draw(map, 100, &picture, &error) == VINS_OK) {
    for (size_t i = 0; i < 2 * picture.loop_count; i++)
      REQUIRE(picture.loops[i / 2][i % 2] < picture.node_count);
    vins_map_picture_free(&picture);
  }
  vins_map_free(map);
  vins_export_ply(store, (vins_sink){NULL, discard}, &error);
  vins_export_g2o(store, (vins_sink){NULL, discard}, &error);
}

static void query(vinsd_storage *storage, const vinsd_session_info *session) {
  vins_error error;
  vinsd_session_state state;
  vinsd_storage_session_state(storage, session, &state, &error);
  free(state.report);
  for (int estimate = 0; estimate < VINSD_STORED_ESTIMATES; estimate++) {
    vinsd_pose_source source = {session, estimate, false};
    vinsd_stored_pose poses[32];
    vinsd_pose_page page = {.poses = poses, .capacity = 32};
    vinsd_storage_trajectory(storage, source, INT64_MIN, INT64_MAX, &page, &error);
    vinsd_storage_last_pose(storage, source, poses, &error);
    vinsd_storage_pose_at(storage, source, session->first_t_ns / 2 + session->last_t_ns / 2, poses,
                          &error);
  }
}

static void use(vinsd_storage *storage, vinsd_map_file *map) {
  vinsd_session_info *sessions = NULL, added;
  size_t count = 0;
  REQUIRE(vinsd_storage_sessions(storage, NULL, NULL, &sessions, &count, NULL) == VINS_OK);
  for (size_t i = 0; i < count; i++) query(storage, &sessions[i]);
  free(sessions);
  use_graph(vinsd_map_file_store(map));
  vins_rig rig = fuzz_rig();
  vinsd_map_file_add_session(map, "rover", 7, &rig, "", &added, NULL);
  vinsd_map_file_flush(map, NULL, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_write_file("data/maps/map.db-wal", (fuzz_input){0});
  fuzz_write_file("data/maps/map.db", (fuzz_input){data, size});
  vinsd_storage *storage = vinsd_storage_open(
      &(vinsd_storage_options){.directory = "data", .pose_history_s = 0.1}, NULL);
  REQUIRE(storage);
  vinsd_map_file *map = NULL;
  if (vinsd_map_file_acquire(storage, "map", false, &map, NULL) == VINS_OK) use(storage, map);
  vinsd_map_file_release(map);
  vinsd_storage_close(storage, NULL);
  return 0;
}
