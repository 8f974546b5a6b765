/* mapping SCENARIO [NUMBER]: runs the VIO and the mapper on the simulator, and prints JSON. */
#include "estimator/math/pose.h"
#include "tests/unit/support/rover.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  vins_store *store;
  vins_map *map;
  sim_robot *sims[2];
  rover *rovers[2];
  int count;
} world;

/* Opens the map afresh from the store, as a restarted daemon would, and starts a robot in it. */
static rover *start(world *w, const sim_config *config, sim_rig_kind kind) {
  vins_settings settings = vins_settings_default();
  vins_rig rig = sim_rig(kind);
  vins_map_free(w->map);
  w->map = vins_map_new(w->store, NULL, &settings, NULL);
  sim_robot *sim = w->sims[w->count] = sim_new(config, &rig, NULL);
  if (!w->map || !sim) exit(1);
  rover_options options = {sim, rig, w->map, (uint32_t)w->count + 1, .real_vio = true};
  return w->rovers[w->count++] = rover_new(options);
}

static rover *complete(rover *r) {
  rover_drive(r, 0, sim_frame_count(r->options.sim));
  rover_finish(r);
  return r;
}

static void print_map(const world *w) {
  rover_census census = rover_inspect(w->store, (const rover *const *)w->rovers, w->count);
  printf("\"keyframes\": %d, \"loops\": %d, \"worst_loop_m\": %.4f}\n", census.nodes, census.loops,
         census.worst_loop_m);
}

/* How far the last pose is from where the first pose and the true motion put it. */
static double end_error(const rover *r, vins_pose first, vins_pose last) {
  vins_pose truly = pose_between(r->poses[0].truth, r->poses[r->count - 1].truth);
  return v3_distance(pose_between(first, last).p, truly.p);
}

static void building(world *w, int seed) {
  sim_config config = sim_config_default(SIM_PATH_BUILDING);
  config.seed = config.scene_seed = seed, config.frame_rate = 10;
  const rover *r = complete(start(w, &config, SIM_RIG_SMALL));
  const rover_pose *last = r->poses + r->count - 1;
  printf("{\"vio_end_m\": %.4f, \"fused_end_m\": %.4f, \"vio_m\": %.4f, \"fused_m\": %.4f, ",
         end_error(r, r->poses[0].odometry, last->odometry),
         end_error(r, r->poses[0].live, last->live), rover_error(r, w->store, ROVER_ODOMETRY),
         rover_error(r, w->store, ROVER_CORRECTED));
  print_map(w);
}

typedef struct {
  sim_path path;
  double from_s, for_s;
} leg;

static const rover *travel(world *w, leg l, sim_rig_kind kind) {
  sim_config config = sim_config_default(l.path);
  config.start = l.from_s, config.duration = l.for_s, config.seed = w->count + 1;
  if (l.path == SIM_PATH_BUILDING) config.frame_rate = 10;
  return complete(start(w, &config, kind));
}

static void second_robot(world *w, leg first, leg second, sim_rig_kind kind) {
  travel(w, first, SIM_RIG_SMALL);
  const rover *r = travel(w, second, kind);
  size_t placed = 0;
  while (placed + 1 < r->count && !r->poses[placed].placed) placed++;
  double rms[2];
  rover_errors(rms, (const rover *const *)w->rovers, 2, w->store, ROVER_CORRECTED);
  printf("{\"placed_s\": %.2f, \"first_m\": %.4f, \"second_m\": %.4f, \"added\": %u, \"outvoted\": "
         "%d, ",
         vins_seconds(r->poses[placed].t_ns - sim_frame_time(r->options.sim, 0)), rms[0], rms[1],
         r->fused.keyframes, r->false_loop_warnings);
  print_map(w);
}

int main(int argc, char **argv) {
  world w = {.store = vins_memory_store_new()};
  double number = argc > 2 ? strtod(argv[2], NULL) : 1;
  const char *scenario = argc > 1 && w.store ? argv[1] : "";
  if (!strcmp(scenario, "building"))
    building(&w, (int)number);
  else if (!strcmp(scenario, "same-rig"))
    second_robot(&w, (leg){SIM_PATH_LOOP, 0, 12}, (leg){SIM_PATH_LOOP, number, 16}, SIM_RIG_SMALL);
  else if (!strcmp(scenario, "other-rig"))
    second_robot(&w, (leg){SIM_PATH_LOOP, 0, 12}, (leg){SIM_PATH_LOOP, number, 16},
                 SIM_RIG_FISHEYE_SMALL);
  else if (!strcmp(scenario, "twin"))
    second_robot(&w, (leg){SIM_PATH_BUILDING, 22, 20},
                 (leg){SIM_PATH_BUILDING, number, 38 - number}, SIM_RIG_SMALL);
  else
    fputs("usage: mapping building SEED | same-rig START | other-rig START | twin START\n", stderr);
  for (int i = 0; i < w.count; i++) rover_free(w.rovers[i]), sim_free(w.sims[i]);
  vins_map_free(w.map);
  vins_memory_store_free(w.store);
  return w.count ? 0 : 2;
}
