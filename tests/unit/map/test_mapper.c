/* Mappers on rendered images, with odometry that is the truth spoilt by drift. */
#include "estimator/map/export.h"
#include "estimator/map/map_data.h"
#include "tests/unit/support/check.h"
#include "tests/unit/support/rover.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RATE = 3, LAP = 16 * RATE, MOST_ROVERS = 3 };

typedef struct {
  vins_store *store;
  vins_map *map;
  rover *rovers[MOST_ROVERS];
  int count, depth; /* the second is that of the lock */
} world;

static void acquire(void *context) { assert_int_equal(((world *)context)->depth++, 0); }
static void release(void *context) { assert_int_equal(--((world *)context)->depth, 0); }

/* Also as after a restart. The small cache makes keyframes come back from the store. */
static void open_map(world *w) {
  vins_settings settings = vins_settings_default();
  settings.map_cache_keyframes = 4;
  if (!w->store) w->store = vins_memory_store_new();
  vins_map_free(w->map);
  w->map = vins_map_new(w->store, &(vins_lock){w, acquire, release}, &settings, NULL);
  assert_non_null(w->map);
}

static rover *start(world *w, sim_path path, double from_s, double for_s, sim_rig_kind kind,
                    rover_options options) {
  sim_config config = sim_config_default(path);
  config.frame_rate = RATE, config.start = from_s, config.duration = for_s,
  config.seed = w->count + 1;
  if (!w->map) open_map(w);
  options.rig = sim_rig(kind), options.map = w->map, options.session = (uint32_t)w->count + 1;
  options.sim = sim_new(&config, &options.rig, NULL);
  assert_non_null(options.sim);
  return w->rovers[w->count++] = rover_new(options);
}

static rover *complete(rover *r) {
  rover_drive(r, r->count, sim_frame_count(r->options.sim));
  rover_finish(r);
  return r;
}

static rover_census census(const world *w) {
  return rover_inspect(w->store, (const rover *const *)w->rovers, w->count);
}

static void assert_one_frame(const world *w, rover_estimate estimate, double metres) {
  double rms[MOST_ROVERS];
  rover_errors(rms, (const rover *const *)w->rovers, w->count, w->store, estimate);
  for (int i = 0; i < w->count; i++) assert_below(rms[i], metres);
}

static void close_world(world *w) {
  for (int i = 0; i < w->count; i++) sim_free(w->rovers[i]->options.sim), rover_free(w->rovers[i]);
  vins_map_free(w->map);
  vins_memory_store_free(w->store);
}

static const rover_options drifting = {.yaw_drift = 0.001, .scale_drift = 0.004};

TEST(laps_close_loops_correct_the_past_and_stop_growing_the_map) {
  world w = {0};
  rover *r = start(&w, SIM_PATH_LOOP, 0, 50, SIM_RIG_SMALL, drifting);
  rover_drive(r, 0, 2 * LAP);
  rover_census before = census(&w);
  complete(r);
  assert_between(before.loops, 1, 30);
  assert_int_equal(census(&w).nodes, before.nodes);
  assert_below(census(&w).factors, before.factors + 2);
  assert_below(census(&w).worst_loop_m, 0.02);
  assert_between(rover_error(r, w.store, ROVER_ODOMETRY), 0.02, 1);
  assert_below(rover_error(r, w.store, ROVER_LIVE), 0.01);
  assert_below(rover_error(r, w.store, ROVER_CORRECTED), 0.004);
  vins_pose served = pose_mul(r->fused.T_map_odom, r->odometry.estimate.state.T_world_imu);
  assert_pose_near(served, r->fused.estimate.state.T_world_imu, 1e-9, 1e-7);
  close_world(&w);
}

TEST(a_loop_that_drift_has_hidden_is_found_by_appearance) {
  world w = {0};
  rover *r = start(&w, SIM_PATH_LOOP, 0, 22, SIM_RIG_SMALL, (rover_options){0});
  rover_drive(r, 0, 6 * RATE);
  r->blind = true, r->options.yaw_drift = 0.004, r->options.scale_drift = 0.15;
  rover_drive(r, 6 * RATE, LAP);
  assert_between(
      v3_distance(
          r->poses[LAP - 1].live.p,
          pose_mul(r->poses[0].live, pose_between(r->poses[0].truth, r->poses[LAP - 1].truth)).p),
      0.3, 1);
  r->blind = false, r->options.yaw_drift = r->options.scale_drift = 0;
  complete(r);
  const rover_pose *last = r->poses + r->count - 1;
  assert_vec3_near(pose_between(r->poses[0].live, last->live).p,
                   pose_between(r->poses[0].truth, last->truth).p, 0.02);
  close_world(&w);
}

TEST(a_keyframe_follows_a_calibration_that_only_changes_the_scale) {
  world w = {0};
  rover *r = start(&w, SIM_PATH_LAUNCH, 0, 6, SIM_RIG_SMALL, (rover_options){0});
  vins_camera *cameras = r->odometry.rig.camera;
  cameras[1].T_imu_cam.p = v3_lerp(cameras[0].T_imu_cam.p, cameras[1].T_imu_cam.p, 1.02);
  rover_drive(r, 0, RATE);
  r->odometry.rig = r->options.rig;
  assert_below(rover_error(complete(r), w.store, ROVER_CORRECTED), 0.002);
  close_world(&w);
}

TEST(a_robot_heeds_the_removal_of_its_loop_by_another) {
  world w = {0};
  complete(start(&w, SIM_PATH_LOOP, 0, 4, SIM_RIG_SMALL, drifting));
  rover *r = start(&w, SIM_PATH_LOOP, 12, 8, SIM_RIG_SMALL, drifting);
  rover_drive(r, 0, 7 * RATE);
  assert_int_equal(vins_store_id_session(r->fused.anchor.node), 1);
  vins_network *network = &w.map->network;
  for (int i = 0; i < network->edge_count; i++)
    if (network->edges[i].kind == VINS_FACTOR_LOOP) vins_network_disconnect(network, i);
  vins_network_regroup(network);
  r->blind = true;
  assert_false(complete(r)->fused.placed);
  assert_int_equal(r->false_loop_warnings, 1);
  for (size_t i = 0; i < r->count; i++)
    assert_int_equal(vins_store_id_session(r->poses[i].anchor.node), 2);
  close_world(&w);
}

TEST(a_robot_at_rest_adds_one_keyframe) {
  world w = {0};
  assert_int_equal(
      complete(start(&w, SIM_PATH_REST, 0, 8, SIM_RIG_SMALL, drifting))->fused.keyframes, 1);
  open_map(&w);
  assert_int_equal(
      complete(start(&w, SIM_PATH_REST, 0, 2, SIM_RIG_SMALL, drifting))->fused.keyframes, 0);
  assert_true(w.rovers[1]->poses[0].placed);
  close_world(&w);
}

TEST(after_a_reset_it_is_unplaced_until_it_recognises_the_map) {
  world w = {0};
  rover *r = start(&w, SIM_PATH_LOOP, 0, 18, SIM_RIG_SMALL, drifting);
  rover_drive(r, 0, 3 * RATE);
  r->blind = true;
  rover_drive(r, 3 * RATE, 8 * RATE);
  rover_reset(r, (vins_pose){quat_exp(v3(0, 0, 2)), v3(5, -3, 1)});
  r->blind = false;
  rover_drive(r, 8 * RATE, 9 * RATE);
  assert_false(r->fused.placed);
  assert_between(census(&w).unplaced, 1, 5);
  assert_true(complete(r)->fused.placed);
  assert_int_equal(census(&w).unplaced, 0);
  assert_below(rover_error(r, w.store, ROVER_CORRECTED), 0.015);
  close_world(&w);
}

TEST(another_rig_is_placed_in_a_stored_map_and_extends_it) {
  world w = {0};
  rover_drive(start(&w, SIM_PATH_LOOP, 0, 6, SIM_RIG_SMALL, drifting), 0,
              6 * RATE); /* and crashes */
  open_map(&w);
  const rover *r = complete(start(&w, SIM_PATH_LOOP, 3.1, 9, SIM_RIG_FISHEYE_SMALL, drifting));
  assert_true(r->poses[RATE].placed);
  assert_between(r->fused.keyframes, 1, 10);
  assert_one_frame(&w, ROVER_CORRECTED, 0.015);
  close_world(&w);
}

TEST(robots_that_start_apart_at_once_end_in_one_frame) {
  world w = {0};
  rover *a = start(&w, SIM_PATH_LOOP, 0, 9, SIM_RIG_SMALL, drifting);
  rover *b = start(&w, SIM_PATH_LOOP, 8, 9, SIM_RIG_SMALL, drifting);
  for (size_t i = 0; i < 9 * RATE; i++) rover_drive(a, i, i + 1), rover_drive(b, i, i + 1);
  complete(a), complete(b);
  assert_true(a->poses[0].placed && !b->poses[0].placed && b->fused.placed);
  assert_one_frame(&w, ROVER_CORRECTED, 0.01);
  close_world(&w);
}

static bool append(void *file, const void *bytes, size_t size) {
  return fwrite(bytes, 1, size, file) == size;
}

static vins_blob exported(const world *w,
                          vins_status (*export)(const vins_store *, vins_sink, vins_error *)) {
  char *text;
  size_t size;
  FILE *file = open_memstream(&text, &size);
  assert_int_equal(export(w->store, (vins_sink){file, append}, NULL), VINS_OK);
  assert_int_equal(fclose(file), 0);
  return (vins_blob){(uint8_t *)text, size};
}

TEST(localising_leaves_the_map_as_it_was) {
  world w = {0};
  complete(start(&w, SIM_PATH_LOOP, 0, 5, SIM_RIG_SMALL, drifting));
  vins_blob before = exported(&w, vins_export_g2o);
  open_map(&w);
  rover_options options = drifting;
  options.localise_only = true;
  const rover *r = complete(start(&w, SIM_PATH_LOOP, 10.1, 14, SIM_RIG_SMALL, options));
  assert_true(!r->poses[0].placed && r->fused.placed && r->fused.keyframes == 0);
  assert_one_frame(&w, ROVER_LIVE, 0.02);
  vins_blob after = exported(&w, vins_export_g2o);
  assert_string_equal(before.data, after.data);
  free(before.data), free(after.data);
  close_world(&w);
}

TEST(a_start_in_a_look_alike_room_leaves_no_false_loop) {
  world w = {0};
  rover_options slight = {.yaw_drift = 0.0002, .scale_drift = 0.002};
  complete(start(&w, SIM_PATH_BUILDING, 19, 14, SIM_RIG_SMALL, slight));
  const rover *r = complete(start(&w, SIM_PATH_BUILDING, 5, 17, SIM_RIG_SMALL, slight));
  assert_true(r->poses[0].placed); /* wrongly: the rooms are the same */
  assert_int_equal(r->false_loop_warnings, 1);
  assert_true(r->fused.placed);
  assert_below(census(&w).worst_loop_m, 0.1);
  assert_one_frame(&w, ROVER_CORRECTED, 0.05);
  close_world(&w);
}

TEST(without_images_it_follows_the_odometry_and_says_when_it_cannot_be_placed) {
  world w = {0};
  rover *first = start(&w, SIM_PATH_LOOP, 0, 2, SIM_RIG_SMALL, drifting);
  first->blind = true;
  rover_drive(first, 0, RATE);
  assert_true(!first->fused.placed && !first->fused.anchored);
  assert_pose_near(first->poses[2].live, first->poses[2].odometry, 1e-12, 1e-7);
  first->blind = false;
  assert_true(complete(first)->poses[0].anchored);
  rover *second = start(&w, SIM_PATH_LOOP, 0, 12, SIM_RIG_SMALL, drifting);
  second->blind = true;
  assert_false(complete(second)->fused.placed);
  assert_int_equal(second->not_placed_warnings, 1);
  close_world(&w);
}

/* The share of points that lie within 0.3 m of the room's box, or inside it. */
static double share_in_room(const rover *r, const uint8_t *points, size_t count, size_t stride) {
  vins_pose T_world_map = pose_mul(r->poses[0].truth, pose_inverse(r->poses[0].live));
  size_t inside = 0, on_floor = 0;
  for (size_t i = 0; i < count; i++) {
    float p[3];
    memcpy(p, points + i * stride, sizeof p);
    vins_vec3 x = pose_apply(T_world_map, v3(p[0], p[1], p[2]));
    inside += fabs(x.x) < 5.3 && fabs(x.y) < 4.3 && fabs(x.z - 1.6) < 1.9;
    on_floor += fabs(x.z) < 0.1;
  }
  assert_between((double)on_floor / (double)count, 0.02, 0.6);
  return (double)inside / (double)count;
}

static int occurrences(const char *text, const char *word) {
  int count = 0;
  for (; (text = strstr(text, word)); text++) count++;
  return count;
}

TEST(exports_and_the_picture_show_the_room_and_the_graph) {
  world w = {0};
  const rover *r = complete(start(&w, SIM_PATH_LOOP, 0, 4, SIM_RIG_SMALL, drifting));
  vins_blob ply = exported(&w, vins_export_ply), g2o = exported(&w, vins_export_g2o);
  size_t count = strtoul(strstr((char *)ply.data, "element vertex") + 14, NULL, 10);
  const uint8_t *body = (uint8_t *)strstr((char *)ply.data, "end_header\n") + 11;
  assert_true(count > 500 && body + 15 * count == ply.data + ply.size);
  assert_between(share_in_room(r, body, count, 15), 0.95, 1);
  assert_int_equal(occurrences((char *)g2o.data, "VERTEX_SE3:QUAT"), census(&w).nodes);
  assert_int_equal(occurrences((char *)g2o.data, "EDGE_SE3:QUAT"),
                   census(&w).factors - census(&w).nodes);
  vins_map_picture picture;
  assert_int_equal(vins_map_draw(w.map, 400, &picture, NULL), VINS_OK);
  assert_true(picture.node_count == r->fused.keyframes &&
              picture.revision == vins_map_revision(w.map));
  assert_between((double)picture.point_count, 390, 400);
  assert_between(
      share_in_room(r, (uint8_t *)picture.points, picture.point_count, sizeof *picture.points), 0.9,
      1);
  vins_map_picture_free(&picture);
  free(ply.data), free(g2o.data);
  close_world(&w);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(laps_close_loops_correct_the_past_and_stop_growing_the_map),
      cmocka_unit_test(a_loop_that_drift_has_hidden_is_found_by_appearance),
      cmocka_unit_test(a_keyframe_follows_a_calibration_that_only_changes_the_scale),
      cmocka_unit_test(a_robot_heeds_the_removal_of_its_loop_by_another),
      cmocka_unit_test(a_robot_at_rest_adds_one_keyframe),
      cmocka_unit_test(after_a_reset_it_is_unplaced_until_it_recognises_the_map),
      cmocka_unit_test(another_rig_is_placed_in_a_stored_map_and_extends_it),
      cmocka_unit_test(robots_that_start_apart_at_once_end_in_one_frame),
      cmocka_unit_test(localising_leaves_the_map_as_it_was),
      cmocka_unit_test(a_start_in_a_look_alike_room_leaves_no_false_loop),
      cmocka_unit_test(without_images_it_follows_the_odometry_and_says_when_it_cannot_be_placed),
      cmocka_unit_test(exports_and_the_picture_show_the_room_and_the_graph),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
