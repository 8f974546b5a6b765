/* What a mapper does to the map, with the lock held: fixes, new nodes, links and anchors. */
#include "estimator/map/mapper_data.h"

#include "estimator/math/pose.h"

#include <string.h>

enum { STRAYS_TO_RELOCALISE = 3, MOST_SUPPORT = 20 };

#define SAVED_TO_M 0.002 /* while the session runs; all is saved at its end */

static vins_pose in_map(const vins_network *network, const vins_tether *tether,
                        vins_pose T_odom_imu) {
  return pose_mul(network->nodes[tether->node].T_map_imu, vins_tether_reach(tether, T_odom_imu));
}

static void note_if_foreign(vins_mapper *mapper, const vins_trail_frame *frame, int node,
                            vins_pose T_node_imu) {
  const vins_network_node *nodes = mapper->map->network.nodes;
  const vins_tether *own = &mapper->trail.keyframe;
  vins_ledger_entry entry = {frame->frame.t_ns, node, own->node, T_node_imu,
                             pose_mul(frame->frame.T_odom_imu, frame->T_exposure_stamp)};
  if (own->node != VINS_NO_NODE) entry.T_own_imu = vins_tether_reach(own, entry.T_own_imu);
  if (own->node == VINS_NO_NODE || nodes[own->node].run.first != nodes[node].run.first)
    vins_ledger_add(&mapper->ledger, &entry);
}

/* Spreads the difference between two fixes over the frames between them. The last frame is the
 * present one, whose anchor is yet to be reported. */
static void revise(vins_mapper *mapper, const vins_tether *before, const vins_tether *after) {
  const vins_network *network = &mapper->map->network;
  vins_trail *trail = &mapper->trail;
  bool both = before->node != VINS_NO_NODE &&
              network->nodes[before->node].component == network->nodes[after->node].component;
  double span = both ? vins_seconds(after->frame.t_ns - before->frame.t_ns) : INFINITY;
  for (int i = 0; i < trail->frame_count; i++) {
    vins_window_pose frame = trail->frames[i].frame;
    vins_pose T = in_map(network, after, frame.T_odom_imu);
    double back = vins_seconds(after->frame.t_ns - frame.t_ns) / span;
    if (back > 0) T = pose_interpolate(T, in_map(network, before, frame.T_odom_imu), back);
    int node = (back > 0.5 ? before : after)->node;
    T = pose_mul(pose_between(network->nodes[node].T_map_imu, T),
                 trail->frames[i].T_exposure_stamp);
    note_if_foreign(mapper, trail->frames + i, node, T);
    if (i + 1 < trail->frame_count)
      mapper->revised[mapper->fused.revised_count++] =
          (vins_anchor){frame.t_ns, network->nodes[node].stored.id, T};
  }
  trail->frame_count = 0;
}

void vins_mapper_settle(vins_mapper *mapper, int removed) {
  vins_network *network = &mapper->map->network;
  if (!network->changed) return;
  removed += vins_network_solve(network);
  vins_network_save(network, SAVED_TO_M);
  network->store.mark(network->store.context);
  if (!removed) return;
  mapper->fused.revised_count +=
      vins_ledger_recall(&mapper->ledger, network, mapper->revised + mapper->fused.revised_count);
  vins_warn(&mapper->warnings, mapper->trail.now.t_ns, "false_loop",
            "later evidence outvoted %d loop closures, which were removed: parts of this place may "
            "look alike. The map is corrected, and the fused pose may have jumped",
            removed);
}

/* Whether the fix puts the robot somewhere that its own run's odometry cannot. */
static bool fix_is_stranded(const vins_mapper *mapper) {
  const vins_network *network = &mapper->map->network;
  const vins_tether *fix = &mapper->trail.fix, *own = &mapper->trail.keyframe;
  if (fix->node == VINS_NO_NODE || own->node == VINS_NO_NODE) return false;
  vins_pose now = mapper->trail.now.T_odom_imu;
  return vins_ledger_disagrees(&(vins_ledger_entry){0, fix->node, own->node,
                                                    vins_tether_reach(fix, now),
                                                    vins_tether_reach(own, now)},
                               network);
}

void vins_mapper_heed_removals(vins_mapper *mapper) {
  const vins_network *network = &mapper->map->network;
  if (mapper->removals == network->removals) return;
  mapper->removals = network->removals;
  size_t recalled =
      vins_ledger_recall(&mapper->ledger, network, mapper->revised + mapper->fused.revised_count);
  mapper->fused.revised_count += recalled;
  bool stranded = fix_is_stranded(mapper);
  if (stranded) mapper->trail.fix = mapper->trail.keyframe, mapper->followed = 0;
  if (stranded || recalled)
    vins_warn(
        &mapper->warnings, mapper->trail.now.t_ns, "false_loop",
        "another robot's evidence outvoted a loop closure that had placed this one: parts of this "
        "place may look alike. The map is corrected, and the fused pose may have jumped");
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
  network->edges[edge].support += mapper->followed;
  mapper->jury.misses = 0;
  mapper->followed = 0;
}

static vins_proposal proposal_of(int from, const vins_link *from_to_frame,
                                 const vins_sighting *sighting) {
  vins_link back = vins_link_inverse(&sighting->link);
  return (vins_proposal){from, sighting->node, vins_link_chain(from_to_frame, &back)};
}

/* Takes a sighting as the new fix, if the graph can believe it. */
static bool fix_on(vins_mapper *mapper, const vins_sighting *sighting) {
  vins_network *network = &mapper->map->network;
  if (!vins_mapper_is_tied(mapper)) return tie(mapper, sighting->node, &sighting->link), true;
  int last = mapper->trail.fix.node;
  vins_link belief = vins_trail_follow(&mapper->trail, &mapper->trail.fix);
  vins_proposal proposal = proposal_of(last, &belief, sighting);
  if (!vins_jury_admits(network, &proposal)) return false;
  if (!mapper->settings.map_localise_only &&
      !vins_network_is_settled(network, last, sighting->node)) {
    connect(mapper, &proposal);
    vins_mapper_settle(mapper, 0);
  }
  if (last != sighting->node && mapper->followed < MOST_SUPPORT) mapper->followed++;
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
                         vins_mapper_is_tied(mapper)
                             ? in_map(&mapper->map->network, &trail->fix, T_odom_imu)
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
  if (lookout->missed)
    removed += vins_jury_doubt(&mapper->jury, &mapper->map->network, node, lookout->missed_node);
  return removed;
}

bool vins_mapper_extend(vins_mapper *mapper, const vins_lookout *lookout, vins_keyframe *keyframe,
                        vins_features *features) {
  vins_trail *trail = &mapper->trail;
  bool admitted[VINS_MAX_SIGHTINGS];
  vins_mapper_heed_removals(mapper);
  vins_link here = {.T_from_to = pose_identity()};
  vins_link belief = vins_mapper_is_tied(mapper) ? vins_trail_follow(trail, &trail->fix) : here;
  for (int i = 0; i < lookout->count; i++) {
    vins_proposal proposal = proposal_of(trail->fix.node, &belief, lookout->sightings + i);
    admitted[i] =
        !vins_mapper_is_tied(mapper) || vins_jury_admits(&mapper->map->network, &proposal);
  }
  vins_new_node new_node = node_here(mapper);
  int node = vins_map_add_keyframe(mapper->map, mapper->session, &new_node, keyframe, features);
  if (node == VINS_NO_NODE) return false;
  if (trail->keyframe.node == VINS_NO_NODE)
    vins_ledger_adopt(&mapper->ledger, node, trail->now.T_odom_imu);
  attach(mapper, node, lookout);
  trail->keyframe = vins_trail_tie(trail, node, &here);

  vins_mapper_settle(mapper, link_sightings(mapper, node, lookout, admitted));
  tie(mapper, node, &here);
  mapper->fused.keyframes++, mapper->followed = 0;
  return true;
}

bool vins_mapper_fix_on_best(vins_mapper *mapper, const vins_lookout *lookout,
                             double least_overlap) {
  vins_ranked order[VINS_MAX_SIGHTINGS];
  int count = 0;
  for (int i = 0; i < lookout->count; i++) {
    const vins_sighting *s = lookout->sightings + i;
    bool placed = vins_network_is_placed(&mapper->map->network, s->node);
    if (mapper->settings.map_localise_only && !placed) continue;
    if (s->overlap >= least_overlap ||
        (placed && vins_mapper_is_tied(mapper) && !mapper->fused.placed))
      count = vins_rank(order, count, VINS_MAX_SIGHTINGS, (vins_ranked){i, s->overlap + placed});
  }
  for (int i = 0; i < count; i++)
    if (fix_on(mapper, lookout->sightings + order[i].place)) return true;
  return false;
}

void vins_mapper_reconsider(vins_mapper *mapper, const vins_lookout *lookout) {
  if (!lookout->missed || !lookout->count || ++mapper->strays < STRAYS_TO_RELOCALISE) return;
  mapper->trail.fix.node = VINS_NO_NODE;
  vins_mapper_fix_on_best(mapper, lookout, 0);
}

void vins_mapper_report(vins_mapper *mapper, const vins_odometry *odometry) {
  const vins_network *network = &mapper->map->network;
  const vins_tether *fix = &mapper->trail.fix;
  const vins_estimate *vio = &odometry->estimate;
  vins_fused *fused = &mapper->fused;
  fused->anchored = vins_mapper_is_tied(mapper) && odometry->pose_count > 0;
  fused->placed = vins_mapper_is_tied(mapper) && vins_network_is_placed(network, fix->node);
  mapper->map_is_empty = network->node_count == 0;
  if (vins_mapper_is_tied(mapper)) fused->T_map_odom = in_map(network, fix, pose_identity());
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

void vins_mapper_finish(vins_mapper *mapper, vins_fused *fused) {
  vins_network *network = &mapper->map->network;
  mapper->fused.revised_count = 0;
  while (mapper->stale > 0) vins_mapper_refresh_keyframes(mapper);
  vins_map_lock(mapper->map);
  vins_mapper_heed_removals(mapper);
  if (mapper->fused.keyframes || mapper->fused.loops) {
    network->changed = true;
    vins_mapper_settle(mapper, 0);
    vins_network_save(network, 0);
    network->store.mark(network->store.context);
  }

  vins_map_unlock(mapper->map);
  *fused = mapper->fused;
}
