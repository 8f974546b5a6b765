/* recognition RECORDING: looks for each frame among the earlier ones by appearance alone, with no
 * odometry, and prints JSON. The accelerometer gives gravity. Ground truth only scores. */
#include "clients/eval/eval.h"
#include "clients/recording/recording.h"
#include "estimator/map/lookout.h"
#include "estimator/math/pose.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_FRAMES = 4096, SHARES = 3 };

static const double least_shares[SHARES] = {0.3, 0.5, 0.7};

typedef struct {
  vins_settings settings;
  vinsd_source *source;
  vins_frame *frame;
  vins_keyframe_builder *builder;
  vins_map *map;
  vins_vec3 up; /* the mean specific force, in the IMU's present frame */
  int64_t imu_t_ns;
  vins_pose truth[MOST_FRAMES]; /* of each node */
  int frames, overlapping[SHARES], recognised[SHARES], loops;
  double worst_m, worst_rad, squares_m;
} trial;

static void follow_gravity(trial *t, const vins_imu_sample *sample) {
  double dt = t->imu_t_ns ? vins_seconds(sample->t_ns - t->imu_t_ns) : 0;
  t->up = quat_unrotate(quat_exp(v3_scale(sample->gyro, dt)), t->up);
  t->up = v3_lerp(t->up, sample->accel, t->imu_t_ns ? vins_min(dt / 0.5, 1) : 1);
  t->imu_t_ns = sample->t_ns;
}

static bool decode(trial *t, const vinsd_source_item *item) {
  vins_frame_reset(t->frame, item->t_ns + t->source->rig.time_shift_ns);
  bool decoded = true;
  for (int camera = 0; camera < 2 && decoded; camera++) {
    const vins_lens *lens = &t->source->rig.camera[camera].lens;
    uint8_t *buffer = malloc((size_t)lens->width * (size_t)lens->height);
    vins_image image;
    decoded = buffer && item->picture[camera].data &&
              !vinsd_picture_decode(&image, buffer, lens->width, lens->height,
                                    item->picture + camera, &(vinsd_decoder){0}, NULL) &&
              !vins_frame_set_image(t->frame, camera, image, NULL);
    free(buffer);
  }
  return decoded;
}

/* The largest share of this frame's points that lay in an earlier frame's view, from any angle. */
static double true_overlap(const trial *t, const vins_view *view, vins_pose T_world_imu) {
  const vins_camera *camera = t->source->rig.camera;
  int most = 0;
  for (int node = 0; node < t->map->network.node_count; node++) {
    vins_pose T_then_now = pose_between(pose_mul(t->truth[node], camera->T_imu_cam), T_world_imu);
    int seen = 0;
    for (int i = 0; i < view->count; i++) {
      vins_vec2 pixel;
      seen += vins_lens_project(&pixel, NULL, &camera->lens,
                                pose_apply(T_then_now, v3_from_floats(view->points[i]))) &&
              vins_lens_contains(&camera->lens, pixel, 0);
    }
    if (seen > most) most = seen;
  }
  return (double)most / view->count;
}

static void score(trial *t, const vins_lookout *lookout, const vins_view *view,
                  vins_pose T_world_imu) {
  double overlap = true_overlap(t, view, T_world_imu);
  for (int i = 0; i < SHARES && overlap >= least_shares[i]; i++)
    t->overlapping[i]++, t->recognised[i] += lookout->count > 0;
  for (const vins_sighting *s = lookout->sightings; s < lookout->sightings + lookout->count; s++) {
    vins_pose T = pose_between(t->truth[s->node], T_world_imu);
    double metres = v3_distance(T.p, s->link.T_from_to.p);
    t->worst_m = vins_max(t->worst_m, metres), t->squares_m += metres * metres;
    t->worst_rad = vins_max(t->worst_rad, quat_angle(T.q, s->link.T_from_to.q));
    t->loops++;
  }
}

static void visit(trial *t, vins_pose T_world_imu) {
  const vins_rig *rig = &t->source->rig;
  vins_keyframe *keyframe = vins_keyframe_build(t->builder, rig, t->frame);
  if (!keyframe) return;
  vins_tile_source source = vins_keyframe_builder_source(t->builder, rig, t->frame);
  vins_new_node node = {vins_frame_stamp(t->frame), pose_identity(), v3_unit(t->up), 0.1};
  vins_features *features = vins_features_find(&source, &keyframe->view, node.up, vins_cpu_best());
  if (!features) exit(1);
  vins_lookout lookout = {.map = t->map, .settings = &t->settings, .frame = t->frame, .rig = rig};
  vins_look_by_appearance(&lookout, features, VINS_NO_NODE);
  score(t, &lookout, &keyframe->view, T_world_imu);
  int index = vins_map_add_keyframe(t->map, 1, &node, keyframe, features);
  if (index == VINS_NO_NODE) exit(1);
  t->truth[index] = T_world_imu;
  vins_keyframe_release(keyframe);
}

static void print(const trial *t) {
  printf("{\"frames\": %d, \"keyframes\": %d, \"loops\": %d, \"rms_m\": %.4f, \"worst_m\": %.4f, "
         "\"worst_deg\": %.3f, \"overlaps\": [",
         t->frames, t->map->network.node_count, t->loops,
         sqrt(t->squares_m / vins_max(t->loops, 1)), t->worst_m, t->worst_rad / VINS_DEGREE);
  for (int i = 0; i < SHARES; i++)
    printf("%s{\"share\": %.1f, \"frames\": %d, \"recognised\": %d}", i ? ", " : "",
           least_shares[i], t->overlapping[i], t->recognised[i]);
  puts("]}");
}

static vins_status replay(trial *t, vins_error *error) {
  eval_trajectory truth = {.states = t->source->truth, .count = t->source->truth_count};
  vinsd_source_item item;
  vins_status status;
  while (!(status = t->source->next(t->source, &item, error)) && item.kind != VINSD_SOURCE_END &&
         t->frames < MOST_FRAMES) {
    vins_pose T_world_imu;
    if (item.kind == VINSD_SOURCE_IMU) follow_gravity(t, &item.imu);
    if (item.kind == VINSD_SOURCE_IMAGES && decode(t, &item) &&
        eval_truth_at(&T_world_imu, &truth, vins_frame_stamp(t->frame)))
      t->frames++, visit(t, T_world_imu);
  }
  return status;
}

int main(int argc, char **argv) {
  if (argc != 2) return fputs("usage: recognition RECORDING\n", stderr), 2;
  vins_error error = {VINS_NO_MEMORY, "no memory"};
  vinsd_notices notices = {0};
  trial t = {.settings = vins_settings_default(),
             .up = {0, 0, 1},
             .source = vinsd_recording_open(
                 argv[1], &(vinsd_recording_options){.notices = &notices}, &error)};
  if (!t.source) return fprintf(stderr, "%s\n", error.message), 1;
  vins_store *store = vins_memory_store_new();
  t.frame = vins_frame_new(&t.source->rig, &t.settings);
  t.builder = vins_keyframe_builder_new(&t.source->rig, &t.settings);
  t.map = store ? vins_map_new(store, NULL, &t.settings, &error) : NULL;
  bool failed = !t.frame || !t.builder || !t.map || replay(&t, &error);
  if (failed)
    fprintf(stderr, "%s\n", error.message);
  else
    print(&t);
  vins_map_free(t.map);
  vins_memory_store_free(store);
  vins_keyframe_builder_free(t.builder);
  vins_frame_free(t.frame);
  vinsd_source_free(t.source);
  return failed;
}
