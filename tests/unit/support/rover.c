#include "tests/unit/support/rover.h"

#include "estimator/map/link.h"
#include "estimator/math/pose.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void *needed(void *pointer) {
  if (pointer) return pointer;
  fputs("a rover could not be made\n", stderr);
  exit(1);
}

rover *rover_new(rover_options options) {
  vins_settings settings = vins_settings_default();
  settings.map_localise_only = options.localise_only;
  rover *r = needed(calloc(1, sizeof *r));
  r->options = options;
  r->frame = needed(vins_frame_new(&options.rig, &settings));
  r->mapper = needed(vins_mapper_new(options.map, options.session, &options.rig, &settings, NULL));
  r->poses = needed(calloc(sim_frame_count(options.sim), sizeof *r->poses));
  if (options.real_vio) r->vio = needed(vins_vio_new(&options.rig, &settings, NULL));
  r->odometry.rig = options.rig;
  return r;
}

void rover_free(rover *r) {
  vins_mapper_free(r->mapper);
  vins_vio_free(r->vio);
  vins_frame_free(r->frame);
  free(r->poses);
  free(r);
}

static void run_vio(rover *r, int64_t t_ns) {
  for (bool enough = false; !enough && r->next_imu < sim_imu_count(r->options.sim);) {
    vins_imu_sample sample = sim_imu(r->options.sim, r->next_imu++);
    vins_vio_add_imu(r->vio, &sample, 1);
    enough = sample.t_ns >= t_ns + vins_vio_lookahead_ns(r->vio);
  }
  vins_estimate estimate;
  vins_vio_step(r->vio, r->frame, &estimate, NULL);
  r->odometry = *vins_vio_odometry(r->vio);
}

static void spoil_truth(rover *r, int64_t t_ns, vins_pose truth) {
  vins_odometry *o = &r->odometry;
  vins_pose T = {quat_mul(quat_inverse(quat_heading(truth.q)), truth.q), v3_zero()};
  if (r->count) {
    vins_pose step = pose_between(r->poses[r->count - 1].truth, truth);
    step.p = v3_scale(step.p, 1 + r->options.scale_drift);
    T = pose_mul(o->exposure.T_world_imu, step);
    T.q = quat_mul(quat_exp(v3(0, 0, r->options.yaw_drift * v3_norm(step.p))), T.q);
  }
  o->exposure = o->estimate.state = (vins_state){.t_ns = t_ns, .T_world_imu = T};
  o->estimate.tracking = VINS_TRACKING;
  o->poses[0] = (vins_window_pose){t_ns, T};
  o->pose_count = 1;
}

void rover_reset(rover *r, vins_pose jump) {
  r->odometry.exposure.T_world_imu = pose_mul(jump, r->odometry.exposure.T_world_imu);
  r->odometry.estimate.resets++;
}

static void take_revisions(rover *r) {
  for (const vins_anchor *a = r->fused.revised; a < r->fused.revised + r->fused.revised_count; a++)
    for (size_t i = r->count; i-- > 0 && r->poses[i].t_ns >= a->t_ns;)
      if (r->poses[i].t_ns == a->t_ns) r->poses[i].anchor = *a, r->poses[i].anchored = true;
  for (vins_warning warning; vins_mapper_next_warning(r->mapper, &warning);) {
    r->false_loop_warnings += !strcmp(warning.code, "false_loop");
    r->not_placed_warnings += !strcmp(warning.code, "not_placed");
  }
}

static void step(rover *r, size_t frame) {
  int64_t t_ns = sim_frame_time(r->options.sim, frame);
  vins_pose truth = sim_truth(r->options.sim, t_ns).T_world_imu;
  vins_frame_reset(r->frame, t_ns);
  for (int camera = 0; camera < 2 && !r->blind; camera++)
    vins_frame_set_image(r->frame, camera, sim_image(r->options.sim, frame, camera), NULL);
  r->vio ? run_vio(r, t_ns) : spoil_truth(r, t_ns, truth);
  clock_t before = clock();
  if (vins_mapper_step(r->mapper, r->frame, &r->odometry, &r->fused, NULL)) needed(NULL);
  r->cpu_s += (double)(clock() - before) / CLOCKS_PER_SEC;
  if (r->odometry.pose_count)
    r->poses[r->count++] = (rover_pose){t_ns,
                                        truth,
                                        r->odometry.estimate.state.T_world_imu,
                                        r->fused.estimate.state.T_world_imu,
                                        r->fused.placed,
                                        r->fused.anchored,
                                        r->fused.anchor};
  take_revisions(r);
}

void rover_drive(rover *r, size_t first, size_t end) {
  for (size_t frame = first; frame < end; frame++) step(r, frame);
}

void rover_finish(rover *r) {
  vins_mapper_finish(r->mapper, &r->fused);
  take_revisions(r);
}

static vins_status find_node(void *context, const vins_stored_node *node, vins_error *error) {
  (void)error;
  if (node->id != ((vins_stored_node *)context)->id) return VINS_OK;
  *(vins_stored_node *)context = *node;
  return VINS_LIMIT;
}

static vins_stored_node stored_node(const vins_store *store, uint64_t id) {
  vins_stored_node node = {.id = id};
  if (!store->load(store->context, VINS_LAYER_FUSED, &(vins_store_visitor){&node, find_node, NULL},
                   NULL))
    needed(NULL);
  return node;
}

vins_pose rover_corrected(const rover *r, const vins_store *store, size_t index) {
  const rover_pose *pose = r->poses + index;
  if (!pose->anchored) return pose->live;
  return pose_mul(stored_node(store, pose->anchor.node).T_map_imu, pose->anchor.T_node_imu);
}

static bool position_of(vins_vec3 *p, const rover *r, const vins_store *store, size_t i,
                        rover_estimate estimate) {
  *p = estimate == ROVER_CORRECTED ? rover_corrected(r, store, i).p
       : estimate == ROVER_LIVE    ? r->poses[i].live.p
                                   : r->poses[i].odometry.p;
  return estimate != ROVER_LIVE || r->poses[i].placed;
}

static vins_pose best_alignment(const rover *const *rovers, int count, const vins_store *store,
                                rover_estimate estimate) {
  vins_vec3 from = v3_zero(), to = v3_zero(), p;
  vins_mat3 products = {{{0}}};
  double n = 0;
  for (int k = 0; k < count; k++)
    for (size_t i = 0; i < rovers[k]->count; i++) {
      if (!position_of(&p, rovers[k], store, i, estimate)) continue;
      n++, from = v3_add(from, p), to = v3_add(to, rovers[k]->poses[i].truth.p);
      products = m3_add(products, m3_outer(rovers[k]->poses[i].truth.p, p));
    }
  vins_quat q = quat_fit(m3_add_scaled(products, m3_outer(to, from), -1 / n));
  return (vins_pose){q, v3_scale(v3_sub(to, quat_rotate(q, from)), 1 / n)};
}

void rover_errors(double *rms, const rover *const *rovers, int count, const vins_store *store,
                  rover_estimate estimate) {
  vins_pose T_truth_map = best_alignment(rovers, count, store, estimate);
  for (int k = 0; k < count; k++) {
    double squares = 0, n = 0;
    vins_vec3 p;
    for (size_t i = 0; i < rovers[k]->count; i++)
      if (position_of(&p, rovers[k], store, i, estimate))
        n++, squares +=
             vins_square(v3_distance(pose_apply(T_truth_map, p), rovers[k]->poses[i].truth.p));
    rms[k] = sqrt(squares / n);
  }
}

double rover_error(const rover *r, const vins_store *store, rover_estimate estimate) {
  double rms;
  rover_errors(&rms, &r, 1, store, estimate);
  return rms;
}

typedef struct {
  const rover *const *rovers;
  int count;
  vins_stored_node *nodes;
  rover_census census;
} inspection;

static vins_status count_node(void *context, const vins_stored_node *node, vins_error *error) {
  (void)error;
  inspection *in = context;
  in->nodes = needed(realloc(in->nodes, ((size_t)in->census.nodes + 1) * sizeof *node));
  in->nodes[in->census.nodes++] = *node;
  in->census.unplaced += !node->placed;
  return VINS_OK;
}

static bool true_pose(vins_pose *T, const inspection *in, uint64_t id) {
  for (int k = 0; k < in->count; k++)
    for (int i = 0;
         in->rovers[k]->options.session == vins_store_id_session(id) && i < in->census.nodes; i++)
      if (in->nodes[i].id == id)
        return *T = sim_truth(in->rovers[k]->options.sim, in->nodes[i].t_ns).T_world_imu, true;
  return false;
}

static vins_status count_factor(void *context, const vins_stored_factor *factor,
                                vins_error *error) {
  inspection *in = context;
  in->census.factors++;
  if (factor->kind != VINS_FACTOR_LOOP) return VINS_OK;
  in->census.loops++;
  vins_link link;
  vins_pose from, to;
  if (vins_link_decode(&link, factor->data, error)) return VINS_INVALID;
  if (true_pose(&from, in, factor->from) && true_pose(&to, in, factor->to))
    in->census.worst_loop_m =
        vins_max(in->census.worst_loop_m, v3_distance(pose_between(from, to).p, link.T_from_to.p));
  return VINS_OK;
}

rover_census rover_inspect(const vins_store *store, const rover *const *rovers, int count) {
  inspection in = {.rovers = rovers, .count = count};
  if (store->load(store->context, VINS_LAYER_FUSED,
                  &(vins_store_visitor){&in, count_node, count_factor}, NULL))
    needed(NULL);
  free(in.nodes);
  return in.census;
}
