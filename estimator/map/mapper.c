/* A few times a second the frame is aligned with a keyframe that covers its view: a fix. Only where
 * none does is there a survey, which builds a keyframe, looks for loops and extends the map. Going
 * from one old keyframe to another refines the link between them, and adds no node. */
#include "estimator/map/mapper.h"

#include "estimator/camera/rectify.h"
#include "estimator/core/error.h"
#include "estimator/map/mapper_data.h"
#include "estimator/math/pose.h"

#include <stdlib.h>

enum { LINKS_PER_KEYFRAME = 3 };

/* Seconds between attempts. */
#define FIX_GAP 0.24
#define RESTING_FIX_GAP 1.0
#define SURVEY_GAP 0.09
#define FRUITLESS_SURVEY_GAP 0.4
#define UNPLACED_WARNING_AFTER 10.0

#define RECALIBRATE_PX 0.3
#define RECALIBRATE_SCALE 0.003

static double now_s(const vins_mapper *mapper) { return vins_seconds(mapper->trail.now.t_ns); }

static void start_run(vins_mapper *mapper, int64_t t_ns) {
  vins_trail_clear(&mapper->trail);
  vins_ledger_start_run(&mapper->ledger);
  mapper->jury.count = mapper->jury.misses = mapper->strays = mapper->followed = 0;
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

void vins_mapper_break(vins_mapper *mapper) { vins_trail_clear(&mapper->trail); }

static bool take_fix(vins_mapper *mapper, const vins_lookout *lookout, double least_overlap) {
  vins_map_lock(mapper->map);
  bool fixed = vins_mapper_fix_on_best(mapper, lookout, least_overlap);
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
  if (features && !vins_mapper_fix_on_best(mapper, lookout, may_extend ? VINS_COVERED : 0)) {
    if (mapper->settings.map_localise_only) vins_mapper_reconsider(mapper, lookout);
    if (may_extend && !vins_mapper_extend(mapper, lookout, keyframe, features))
      status = VINS_NO_MEMORY;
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
  if (!vins_mapper_is_tied(mapper)) return true;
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
  if (vins_mapper_is_tied(mapper)) {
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
  double shift = vins_rig_shift(&mapper->rig, rig), scale = vins_rig_rescale(&mapper->rig, rig);
  if (!(shift * vins_lens_resolution(&rig->camera[0].lens) > RECALIBRATE_PX ||
        scale > RECALIBRATE_SCALE))
    return;

  mapper->rig = *rig;
  if (mapper->settings.map_localise_only) return;
  vins_map_lock(mapper->map);
  vins_network_loosen(network, mapper->session, shift, scale);
  vins_mapper_settle(mapper, 0);
  mapper->stale = network->node_count;
  vins_map_unlock(mapper->map);
}

void vins_mapper_refresh_keyframes(vins_mapper *mapper) {
  for (int done = 0; mapper->stale > 0 && done < 2;) {
    vins_map_lock(mapper->map);
    bool own = vins_store_id_session(mapper->map->network.nodes[--mapper->stale].stored.id) ==
               mapper->session;
    vins_map_unlock(mapper->map);
    if (own) vins_map_recalibrate(mapper->map, mapper->stale, &mapper->rig), done++;
  }
}

static void warn_if_unplaced(vins_mapper *mapper, bool images) {
  if (mapper->map_is_empty && !mapper->settings.map_localise_only) return; /* nothing is amiss */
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
  vins_map_lock(mapper->map);
  vins_mapper_heed_removals(mapper);
  vins_map_unlock(mapper->map);
  if (odometry->pose_count > 0) {
    if (!mapper->trail.window_count || odometry->estimate.resets != mapper->trail.served.resets)
      start_run(mapper, odometry->estimate.state.t_ns);
    vins_trail_advance(&mapper->trail, odometry);
    if (images) {
      follow_calibration(mapper, &odometry->rig);
      vins_mapper_refresh_keyframes(mapper);
      status = look(mapper, frame, odometry, error);
    }
  }
  vins_map_lock(mapper->map);
  vins_mapper_report(mapper, odometry);
  vins_map_unlock(mapper->map);
  if (odometry->pose_count > 0) warn_if_unplaced(mapper, images);
  *fused = mapper->fused;
  return status;
}
