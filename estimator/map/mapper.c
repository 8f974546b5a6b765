/* A few times a second the frame is aligned with a keyframe that covers its view: a fix. Only where
 * none does is there a survey, which builds a keyframe, looks for loops and extends the map. Going
 * from one old keyframe to another refines the link between them, and adds no node. */
#include "estimator/map/mapper.h"

#include "estimator/camera/rectify.h"
#include "estimator/core/error.h"
#include "estimator/core/warnings.h"
#include "estimator/map/jury.h"
#include "estimator/map/lookout.h"
#include "estimator/map/trail.h"
#include "estimator/math/pose.h"

#include <stdlib.h>
#include <string.h>

enum { LINKS_PER_KEYFRAME = 3, STRAYS_TO_RELOCALISE = 3 };

/* Seconds between attempts. */
#define FIX_GAP 0.24
#define RESTING_FIX_GAP 1.0
#define SURVEY_GAP 0.09
#define FRUITLESS_SURVEY_GAP 0.4
#define UNPLACED_WARNING_AFTER 10.0

#define RECALIBRATE_PX 0.3
#define SAVED_TO_M 0.002 /* while the session runs; all is saved at its end */

struct vins_mapper {
  vins_map *map;
  uint32_t session;
  vins_settings settings;
  vins_rig rig; /* the calibration in use, which follows the VIO's in steps */
  int stale;    /* this session's nodes below this index were built under an older one */
  vins_keyframe_builder *builder;
  vins_trail trail;
  vins_jury jury;
  vins_warnings warnings;
  vins_fused fused;
  vins_anchor revised[VINS_TRAIL_FRAMES];
  double node_covariance[36]; /* of the fix's node, in its component */
  int last_loop;              /* the edge by which the robot came into older ground */
  int strays;                 /* surveys in a row that contradicted a localise-only robot's fix */
  double opened_s, next_calibration_s;
  double began_s, fixed_s, next_survey_s, next_search_s; /* sensor time */
};

static double now_s(const vins_mapper *mapper) { return vins_seconds(mapper->trail.now.t_ns); }
static bool is_tied(const vins_mapper *mapper) { return mapper->trail.fix.node != VINS_NO_NODE; }

static void start_run(vins_mapper *mapper, int64_t t_ns) {
  vins_trail_clear(&mapper->trail);
  mapper->jury.count = mapper->strays = 0;
  mapper->last_loop = VINS_NO_EDGE;
  mapper->began_s = vins_seconds(t_ns);
  mapper->fixed_s = mapper->next_survey_s = mapper->next_search_s = -INFINITY;
}

vins_mapper *vins_mapper_new(vins_map *map, uint32_t session, const vins_rig *rig,
                             const vins_settings *settings, vins_error *error) {
  if (vins_rig_check(rig, error)) return NULL;
  vins_mapper *mapper = calloc(1, sizeof *mapper);
  if (mapper) mapper->builder = vins_keyframe_builder_new(rig, settings);
  if (!mapper || !mapper->builder) {
    free(mapper);
    vins_error_set(error, VINS_NO_MEMORY, "no memory for a mapper");
    return NULL;
  }
  mapper->map = map, mapper->session = session, mapper->settings = *settings, mapper->rig = *rig;
  mapper->opened_s = mapper->next_calibration_s = -INFINITY;
  mapper->fused = (vins_fused){.T_map_odom = pose_identity(), .revised = mapper->revised};
  mapper->fused.estimate.state.T_world_imu = pose_identity();
  start_run(mapper, 0);
  return mapper;
}

void vins_mapper_free(vins_mapper *mapper) {
  if (!mapper) return;
  vins_keyframe_builder_free(mapper->builder);
  free(mapper);
}

vins_status vins_mapper_set_mask(vins_mapper *mapper, vins_image mask, vins_error *error) {
  return vins_keyframe_builder_set_mask(mapper->builder, mask, error);
}

bool vins_mapper_next_warning(vins_mapper *mapper, vins_warning *warning) {
  return vins_warnings_next(&mapper->warnings, warning);
}

/* ---- With the map's lock held ---- */

static vins_pose in_map(const vins_network *network, const vins_tether *tether,
                        vins_pose T_odom_imu) {
  return pose_mul(network->nodes[tether->node].T_map_imu, vins_tether_reach(tether, T_odom_imu));
}

/* Spreads the difference between two fixes over the frames between them. */
static void revise(vins_mapper *mapper, const vins_tether *before, const vins_tether *after) {
  const vins_network *network = &mapper->map->network;
  vins_trail *trail = &mapper->trail;
  bool both = before->node != VINS_NO_NODE &&
              network->nodes[before->node].component == network->nodes[after->node].component;
  for (int i = 0; i + 1 < trail->frame_count; i++) {
    vins_window_pose frame = trail->frames[i].frame;
    vins_pose T = in_map(network, after, frame.T_odom_imu);
    double back = both ? vins_seconds(after->frame.t_ns - frame.t_ns) /
                             vins_seconds(after->frame.t_ns - before->frame.t_ns)
                       : 0;
    if (back > 0) T = pose_interpolate(T, in_map(network, before, frame.T_odom_imu), back);
    const vins_network_node *node = network->nodes + (back > 0.5 ? before : after)->node;
    mapper->revised[mapper->fused.revised_count++] = (vins_anchor){
        frame.t_ns, node->stored.id,
        pose_mul(pose_between(node->T_map_imu, T), trail->frames[i].T_exposure_stamp)};
  }
  trail->frame_count = 0;
}

static void settle(vins_mapper *mapper, int removed) {
  vins_network *network = &mapper->map->network;
  if (!network->changed) return;
  removed += vins_network_solve(network);
  vins_network_save(network, SAVED_TO_M);
  network->store.mark(network->store.context);
  if (removed)
    vins_warn(
        &mapper->warnings, mapper->trail.now.t_ns, "false_loop",
        "later evidence outvoted %d loop closures, which were removed: parts of this place may "
        "look alike. The map is corrected, and the fused pose may have jumped",
        removed);
}

static void tie(vins_mapper *mapper, int node, const vins_link *link) {
  vins_tether before = mapper->trail.fix;
  mapper->trail.fix = vins_trail_tie(&mapper->trail, node, link);
  mapper->strays = 0;
  revise(mapper, &before, &mapper->trail.fix);
  if (node != before.node &&
      !vins_graph_covariance(mapper->map->network.graph, &node, 1, mapper->node_covariance))
    memset(mapper->node_covariance, 0, sizeof mapper->node_covariance);
}

static void connect(vins_mapper *mapper, const vins_proposal *p) {
  vins_network *network = &mapper->map->network;
  int before = network->edge_count;
  int edge = vins_network_connect(network, mapper->session, false, p->from, p->to, &p->link);
  if (edge < before || network->edges[edge].kind != VINS_FACTOR_LOOP) return;
  mapper->fused.loops++;
  if (p->from == mapper->trail.keyframe.node) mapper->last_loop = edge;
}

static vins_proposal proposal_of(int from, const vins_link *from_to_frame,
                                 const vins_sighting *sighting) {
  vins_link back = vins_link_inverse(&sighting->link);
  return (vins_proposal){from, sighting->node, vins_link_chain(from_to_frame, &back)};
}

/* Takes a sighting as the new fix, if the graph can believe it. */
static bool fix_on(vins_mapper *mapper, const vins_sighting *sighting) {
  vins_network *network = &mapper->map->network;
  if (!is_tied(mapper)) return tie(mapper, sighting->node, &sighting->link), true;
  int last = mapper->trail.fix.node;
  vins_link belief = vins_trail_follow(&mapper->trail, &mapper->trail.fix);
  vins_proposal proposal = proposal_of(last, &belief, sighting);
  if (!vins_jury_admits(network, &proposal)) return false;
  if (!mapper->settings.map_localise_only &&
      !vins_network_is_settled(network, last, sighting->node)) {
    connect(mapper, &proposal);
    settle(mapper, 0);
  }
  if (last != sighting->node && mapper->last_loop != VINS_NO_EDGE)
    network->edges[mapper->last_loop].support++;
  vins_link across = vins_network_between(network, sighting->node, last, false);
  vins_link expected = vins_link_chain(&across, &belief);
  bool agree = vins_link_disagreement(&expected, &sighting->link) < 30;
  vins_link best = agree ? vins_link_combine(&expected, &sighting->link) : sighting->link;
  tie(mapper, sighting->node, &best);
  return true;
}

/* Joins a new node to the run by odometry, and to wherever else the robot was last fixed. */
static void attach(vins_mapper *mapper, int node, const vins_lookout *lookout) {
  vins_trail *trail = &mapper->trail;
  int previous = trail->keyframe.node, last = trail->fix.node;
  if (previous != VINS_NO_NODE) {
    vins_link odometry = vins_trail_follow(trail, &trail->keyframe);
    vins_network_connect(&mapper->map->network, mapper->session, true, previous, node, &odometry);
  }
  for (int i = 0; i < lookout->count; i++)
    if (lookout->sightings[i].node == last) return;
  if (last != previous && last != VINS_NO_NODE)
    connect(mapper, &(vins_proposal){last, node, vins_trail_follow(trail, &trail->fix)});
}

static vins_new_node node_here(const vins_mapper *mapper) {
  const vins_trail *trail = &mapper->trail;
  const double *C = trail->served.covariance;
  vins_pose T_odom_imu = trail->now.T_odom_imu;
  return (vins_new_node){trail->now.t_ns,
                         is_tied(mapper) ? in_map(&mapper->map->network, &trail->fix, T_odom_imu)
                                         : pose_mul(mapper->fused.T_map_odom, T_odom_imu),
                         quat_unrotate(T_odom_imu.q, v3(0, 0, 1)),
                         /* One error of the accelerometer's bias tilts many keyframes alike. */
                         sqrt(vins_square(0.01) + 4 * vins_clamp(C[21] + C[28], 0, 1))};
}

/* Links a new node to what its frame sighted. Returns how many loops that removed. */
static int link_sightings(vins_mapper *mapper, int node, const vins_lookout *lookout,
                          const bool *admitted) {
  int removed = 0;
  for (int i = 0; i < lookout->count; i++) {
    const vins_sighting *sighting = lookout->sightings + i;
    vins_proposal proposal = {node, sighting->node, vins_link_inverse(&sighting->link)};
    if (admitted[i]) {
      connect(mapper, &proposal);
      continue;
    }
    vins_ruling ruling =
        vins_jury_appeal(&mapper->jury, &mapper->map->network, mapper->session, &proposal);
    mapper->fused.loops += (uint32_t)ruling.added;
    removed += ruling.removed;
  }
  return removed;
}

static bool extend(vins_mapper *mapper, const vins_lookout *lookout, vins_keyframe *keyframe,
                   vins_features *features) {
  vins_trail *trail = &mapper->trail;
  bool admitted[VINS_MAX_SIGHTINGS];
  vins_link here = {.T_from_to = pose_identity()};
  vins_link belief = is_tied(mapper) ? vins_trail_follow(trail, &trail->fix) : here;
  for (int i = 0; i < lookout->count; i++) {
    vins_proposal proposal = proposal_of(trail->fix.node, &belief, lookout->sightings + i);
    admitted[i] = !is_tied(mapper) || vins_jury_admits(&mapper->map->network, &proposal);
  }
  vins_new_node new_node = node_here(mapper);
  int node = vins_map_add_keyframe(mapper->map, mapper->session, &new_node, keyframe, features);
  if (node == VINS_NO_NODE) return false;
  attach(mapper, node, lookout);
  trail->keyframe = vins_trail_tie(trail, node, &here);
  mapper->last_loop = VINS_NO_EDGE;
  settle(mapper, link_sightings(mapper, node, lookout, admitted));
  tie(mapper, node, &here);
  mapper->fused.keyframes++;
  return true;
}

/* Fixes on the best sighting that has enough overlap. One in the map's own frame comes first. */
static bool fix_on_best(vins_mapper *mapper, const vins_lookout *lookout, double least_overlap) {
  vins_ranked order[VINS_MAX_SIGHTINGS];
  int count = 0;
  for (int i = 0; i < lookout->count; i++) {
    const vins_sighting *s = lookout->sightings + i;
    bool placed = vins_network_is_placed(&mapper->map->network, s->node);
    if (s->overlap >= least_overlap || (placed && is_tied(mapper) && !mapper->fused.placed))
      count = vins_rank(order, count, VINS_MAX_SIGHTINGS, (vins_ranked){i, s->overlap + placed});
  }
  for (int i = 0; i < count; i++)
    if (fix_on(mapper, lookout->sightings + order[i].place)) return true;
  return false;
}

/* A robot that may not write has no graph to argue with: it gives up a fix when the map is not as
 * expected there, time after time, and it keeps recognising somewhere else. */
static void reconsider(vins_mapper *mapper, const vins_lookout *lookout) {
  if (!lookout->missed || !lookout->count || ++mapper->strays < STRAYS_TO_RELOCALISE) return;
  mapper->trail.fix.node = VINS_NO_NODE;
  fix_on_best(mapper, lookout, 0);
}

static void report(vins_mapper *mapper, const vins_odometry *odometry) {
  const vins_network *network = &mapper->map->network;
  const vins_tether *fix = &mapper->trail.fix;
  const vins_estimate *vio = &odometry->estimate;
  vins_fused *fused = &mapper->fused;
  fused->anchored = is_tied(mapper) && odometry->pose_count > 0;
  fused->placed = is_tied(mapper)
                      ? vins_network_is_placed(network, fix->node)
                      : network->placed == VINS_NO_NODE && !mapper->settings.map_localise_only;
  if (is_tied(mapper)) fused->T_map_odom = in_map(network, fix, pose_identity());
  fused->estimate = *vio;
  fused->estimate.state = state_transform(fused->T_map_odom, &vio->state);
  pose_carry_covariance(fused->estimate.covariance, vio->covariance, fused->T_map_odom,
                        vio->state.T_world_imu, pose_identity());
  if (!fused->anchored) return;
  const vins_network_node *node = network->nodes + fix->node;
  fused->anchor = (vins_anchor){vio->state.t_ns, node->stored.id,
                                vins_tether_reach(fix, vio->state.T_world_imu)};
  vins_link to_node = {.T_from_to = node->T_map_imu},
            belief = vins_trail_follow(&mapper->trail, fix);
  memcpy(to_node.covariance, mapper->node_covariance, sizeof to_node.covariance);
  belief = vins_link_chain(&to_node, &belief);
  memcpy(fused->estimate.covariance, belief.covariance, sizeof belief.covariance);
}

/* ---- Without it ---- */

static bool take_fix(vins_mapper *mapper, const vins_lookout *lookout, double least_overlap) {
  vins_map_lock(mapper->map);
  bool fixed = fix_on_best(mapper, lookout, least_overlap);
  vins_map_unlock(mapper->map);
  return fixed;
}

static vins_status survey(vins_mapper *mapper, vins_lookout *lookout, bool may_extend,
                          vins_error *error) {

  double unplaced_s = now_s(mapper) - mapper->began_s; /* a search slows down as hope fades */
  mapper->next_survey_s = now_s(mapper) + FRUITLESS_SURVEY_GAP;
  mapper->next_search_s = now_s(mapper) + vins_clamp(unplaced_s / 10, 0.2, 3);
  vins_keyframe *keyframe = vins_keyframe_build(mapper->builder, lookout->rig, lookout->frame);
  if (!keyframe) return take_fix(mapper, lookout, 0), VINS_OK;
  vins_tile_source source =
      vins_keyframe_builder_source(mapper->builder, lookout->rig, lookout->frame);
  vins_vec3 up = quat_unrotate(mapper->trail.now.T_odom_imu.q, v3(0, 0, 1));
  vins_features *features =
      vins_features_find(&source, &keyframe->view, up, vins_cpu_chosen(&mapper->settings));
  vins_status status = features ? VINS_OK : VINS_NO_MEMORY;
  if (features) vins_look_by_appearance(lookout, features, mapper->trail.fix.node);
  vins_map_lock(mapper->map);
  if (features && !fix_on_best(mapper, lookout, may_extend ? VINS_COVERED : 0)) {
    if (mapper->settings.map_localise_only) reconsider(mapper, lookout);
    if (may_extend && !extend(mapper, lookout, keyframe, features)) status = VINS_NO_MEMORY;
    if (may_extend && !status) features = NULL, mapper->next_survey_s = now_s(mapper) + SURVEY_GAP;
  }
  vins_map_unlock(mapper->map);
  free(features);
  vins_keyframe_release(keyframe);
  return status ? vins_fail(error, status, "no memory for another keyframe") : VINS_OK;
}

/* How much of a node's view the frame shares. */
static double overlap_with(vins_mapper *mapper, const vins_tether *tether, const vins_rig *rig) {
  if (tether->node == VINS_NO_NODE) return 0;
  vins_map_lock(mapper->map);
  const vins_features *features = vins_places_features(mapper->map->places, tether->node);
  vins_map_unlock(mapper->map);
  return vins_view_overlap(&features->view, rig->camera,
                           vins_tether_reach(tether, mapper->trail.now.T_odom_imu));
}

/* A view that has changed while the robot stood still is most likely someone passing by. */
static bool may_extend(vins_mapper *mapper, const vins_odometry *odometry) {
  const vins_trail *trail = &mapper->trail;
  if (mapper->settings.map_localise_only || odometry->estimate.tracking != VINS_TRACKING)
    return false;
  if (!is_tied(mapper)) return true;
  vins_pose moved = pose_between(trail->fix.frame.T_odom_imu, trail->now.T_odom_imu);
  return overlap_with(mapper, &trail->fix, &odometry->rig) < VINS_COVERED ||
         v3_norm(moved.p) > 0.15 || quat_angle(moved.q, quat_identity()) > 8 * VINS_DEGREE;
}

static bool fix_is_due(vins_mapper *mapper, const vins_odometry *odometry) {
  double since = now_s(mapper) - mapper->fixed_s;
  if (since >= (odometry->at_rest ? RESTING_FIX_GAP : FIX_GAP)) return true;
  return since >= SURVEY_GAP && now_s(mapper) >= mapper->next_survey_s &&
         overlap_with(mapper, &mapper->trail.fix, &odometry->rig) < VINS_COVERED;
}

static vins_status look(vins_mapper *mapper, const vins_frame *frame, const vins_odometry *odometry,
                        vins_error *error) {
  if (!fix_is_due(mapper, odometry)) return VINS_OK;
  mapper->fixed_s = now_s(mapper);
  vins_lookout lookout = {
      .map = mapper->map, .settings = &mapper->settings, .frame = frame, .rig = &mapper->rig};
  bool searching = !mapper->fused.placed && now_s(mapper) >= mapper->next_search_s;
  bool extending = may_extend(mapper, odometry), covered = false;
  bool surveying =
      searching || (now_s(mapper) >= mapper->next_survey_s &&
                    (extending || (mapper->settings.map_localise_only && mapper->fused.placed)));
  if (is_tied(mapper)) {
    int node = mapper->trail.fix.node;
    vins_link belief = vins_trail_follow(&mapper->trail, &mapper->trail.fix);
    covered = vins_look_for_cover(&lookout, node, &belief);
    if (covered && !searching && take_fix(mapper, &lookout, 0)) return VINS_OK;
    if (!covered)
      vins_look_around(&lookout, node, &belief, surveying && extending ? LINKS_PER_KEYFRAME : 1);
    if (!searching && !(surveying && extending) && take_fix(mapper, &lookout, 0)) return VINS_OK;
  }
  return surveying ? survey(mapper, &lookout, extending && !(covered && searching), error)
                   : VINS_OK;
}

/* Keyframes and links made under two calibrations disagree by far more than their noise. So a new
 * one is taken up only when it matters, ever more seldom, and what was made before follows it. */
static void follow_calibration(vins_mapper *mapper, const vins_rig *rig) {
  vins_network *network = &mapper->map->network;
  if (isinf(mapper->opened_s)) mapper->opened_s = now_s(mapper);
  if (now_s(mapper) < mapper->next_calibration_s) return;
  mapper->next_calibration_s = now_s(mapper) + FIX_GAP + (now_s(mapper) - mapper->opened_s) / 8;
  double shift = vins_rig_shift(&mapper->rig, rig);
  if (!(shift * vins_lens_resolution(&rig->camera[0].lens) > RECALIBRATE_PX)) return;
  mapper->rig = *rig;
  if (mapper->settings.map_localise_only) return;
  vins_map_lock(mapper->map);
  vins_network_loosen(network, mapper->session, shift);
  settle(mapper, 0);
  mapper->stale = network->node_count;
  vins_map_unlock(mapper->map);
}

/* A few each frame, the newest first. */
static void refresh_keyframes(vins_mapper *mapper) {
  for (int done = 0; mapper->stale > 0 && done < 2;) {
    vins_map_lock(mapper->map);
    bool own = vins_store_id_session(mapper->map->network.nodes[--mapper->stale].stored.id) ==
               mapper->session;
    vins_map_unlock(mapper->map);
    if (own) vins_map_recalibrate(mapper->map, mapper->stale, &mapper->rig), done++;
  }
}

static void warn_if_unplaced(vins_mapper *mapper, bool images) {
  if (mapper->fused.placed || now_s(mapper) - mapper->began_s < UNPLACED_WARNING_AFTER) return;
  vins_warn(&mapper->warnings, mapper->trail.now.t_ns, "not_placed",
            "the fused poses are in a frame of their own, not yet the map's: %s",
            images ? "nothing in the map has been recognised. Take the robot where the map has been"
                   : "only images can place a robot in a map. Send images, or use another map");
}

vins_status vins_mapper_step(vins_mapper *mapper, const vins_frame *frame,
                             const vins_odometry *odometry, vins_fused *fused, vins_error *error) {
  vins_status status = VINS_OK;
  bool images = frame && (vins_frame_levels(frame, 0) || vins_frame_levels(frame, 1));
  mapper->fused.revised_count = 0;
  if (odometry->pose_count > 0) {
    if (!mapper->trail.window_count || odometry->estimate.resets != mapper->trail.served.resets)
      start_run(mapper, odometry->estimate.state.t_ns);
    vins_trail_advance(&mapper->trail, odometry);
    if (images) {
      follow_calibration(mapper, &odometry->rig);
      refresh_keyframes(mapper);
      status = look(mapper, frame, odometry, error);
    }
  }
  vins_map_lock(mapper->map);
  report(mapper, odometry);
  vins_map_unlock(mapper->map);
  if (odometry->pose_count > 0) warn_if_unplaced(mapper, images);
  *fused = mapper->fused;
  return status;
}

void vins_mapper_finish(vins_mapper *mapper, vins_fused *fused) {
  vins_network *network = &mapper->map->network;
  mapper->fused.revised_count = 0;
  vins_map_lock(mapper->map);
  if (mapper->fused.keyframes || mapper->fused.loops) {
    network->changed = true;
    settle(mapper, 0);
    vins_network_save(network, 0);
    network->store.mark(network->store.context);
  }
  if (is_tied(mapper)) revise(mapper, &(vins_tether){.node = VINS_NO_NODE}, &mapper->trail.fix);
  vins_map_unlock(mapper->map);
  *fused = mapper->fused;
}
