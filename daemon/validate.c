#include "daemon/validate.h"

#include "estimator/core/error.h"
#include "estimator/math/rotation.h"
#include "estimator/vision/frame.h"
#include "proto/convert.h"
#include "proto/request.h"

static vins_status check_estimate(int estimate, vins_error *error) {
  if (vinsd_estimate_name(estimate)) return VINS_OK;
  return vins_fail(error, VINS_INVALID, "estimate %d is not one of VIO, DIRECT and FUSED",
                   estimate);
}

vins_status vinsd_validate_request(const pb_request *request, vins_error *error) {
  Vinsd__V1__Request__BodyCase body = request->body_case;
  if (!body)
    return vins_fail(error, VINS_INVALID, "the request has no body that vinsd %s knows",
                     VINSD_VERSION);
  bool listing =
      body == PB_CASE(REQUEST__BODY, GET_STATUS) || body == PB_CASE(REQUEST__BODY, LOCATE) ||
      body == PB_CASE(REQUEST__BODY, LIST_SESSIONS) || body == PB_CASE(REQUEST__BODY, LIST_MAPS);
  const char *robot = vinsd_request_name(request, "robot"),
             *map = vinsd_request_name(request, "map");
  if (robot && (*robot || !listing) && vinsd_name_check("robot", robot, error)) return VINS_INVALID;
  if (map && (*map || (!listing && !robot)) && vinsd_name_check("map", map, error))
    return VINS_INVALID;
  if (body == PB_CASE(REQUEST__BODY, GET_POSE))
    return check_estimate((int)request->get_pose->estimate, error);
  if (body == PB_CASE(REQUEST__BODY, GET_TRAJECTORY))
    return check_estimate((int)request->get_trajectory->estimate, error);
  return VINS_OK;
}

static vins_status plan_rig(vins_rig *rig, const pb_rig *message, const vinsd_config *config,
                            vins_error *error) {
  vins_status status = vinsd_get_rig(rig, message, error);
  for (int i = 0; !status && i < 2; i++) {
    const vins_lens *lens = &rig->camera[i].lens;
    if ((double)lens->width * lens->height > 1e6 * config->image_megapixels)
      return vins_fail(error, VINS_LIMIT, "camera %d is %dx%d, and limits.image_megapixels is %g",
                       i, lens->width, lens->height, config->image_megapixels);
  }
  if (status || (status = vins_rig_check(rig, error))) return status;
  for (int i = 0; i < 2; i++) rig->camera[i].T_imu_cam.q = quat_unit(rig->camera[i].T_imu_cam.q);
  rig->T_imu_body.q = quat_unit(rig->T_imu_body.q);
  return VINS_OK;
}

static vins_status plan_estimates(bool runs[VINSD_ESTIMATES], const pb_open *open,
                                  vins_error *error) {
  for (size_t i = 0; i < open->n_estimates; i++) {
    int estimate = (int)open->estimates[i];
    if (check_estimate(estimate, error)) return VINS_INVALID;
    runs[estimate == PB_ENUM(ESTIMATE, BEST) ? PB_ENUM(ESTIMATE, FUSED) : estimate] = true;
  }
  if (!open->n_estimates) runs[PB_ENUM(ESTIMATE, DIRECT)] = runs[PB_ENUM(ESTIMATE, FUSED)] = true;
  runs[PB_ENUM(ESTIMATE, VIO)] |= runs[PB_ENUM(ESTIMATE, FUSED)];
  return VINS_OK;
}

vins_status vinsd_validate_open(vinsd_plan *plan, const pb_open *open, const vinsd_config *config,
                                vins_error *error) {
  *plan = (vinsd_plan){.token = open->token,
                       .settings = config->estimator,
                       .lossless = open->lossless,
                       .has_initial_state = open->initial_state != NULL};
  snprintf(plan->name, sizeof plan->name, "%s", open->robot);
  snprintf(plan->map, sizeof plan->map, "%s", *open->map ? open->map : open->robot);
  for (size_t i = 0; i < open->n_settings; i++)
    if (vins_settings_set(&plan->settings, open->settings[i]->key, open->settings[i]->value, error))
      return error->status = VINS_INVALID;
  plan->settings.map_localise_only |= open->localise_only;
  vins_status status = plan_rig(&plan->rig, open->rig, config, error);
  if (!status) status = plan_estimates(plan->runs, open, error);
  if (!status && open->initial_state)
    status = vinsd_get_state(&plan->initial_state, open->initial_state, error);
  return status;
}

static vins_status check_tracks(const pb_tracks *tracks, int camera, vins_error *error) {
  if (tracks && tracks->n_ids > VINS_FRAME_MAX_TRACKS)
    return vins_fail(error, VINS_LIMIT, "tracks%d has %zu ids, and the limit is %d", camera,
                     tracks->n_ids, VINS_FRAME_MAX_TRACKS);
  if (tracks && tracks->n_pixels != 2 * tracks->n_ids)
    return vins_fail(error, VINS_INVALID, "tracks%d has %zu ids, so needs %zu pixels, and has %zu",
                     camera, tracks->n_ids, 2 * tracks->n_ids, tracks->n_pixels);
  return VINS_OK;
}

static vins_status check_image(const pb_image *image, const vins_lens *lens, int camera,
                               vins_error *error) {
  vinsd_picture picture;
  if (!image) return VINS_OK;
  if (vinsd_get_picture(&picture, image, error)) return VINS_INVALID;
  int width = picture.width, height = picture.height;
  bool compressed = picture.format == VINSD_PICTURE_COMPRESSED;
  if (compressed && vinsd_picture_measure(&picture, &width, &height, NULL)) return VINS_OK;
  if (width == lens->width && height == lens->height) return VINS_OK;
  return vins_fail(error, VINS_INVALID,
                   "the image of camera %d is %dx%d, but its calibration's resolution is %dx%d",
                   camera, width, height, lens->width, lens->height);
}

vins_status vinsd_validate_frame(const pb_frame *frame, const vins_rig *rig, vins_error *error) {
  if ((frame->image0 || frame->image1) && (frame->tracks0 || frame->tracks1))
    return vins_fail(error, VINS_INVALID, "a frame holds images or tracks, and this has both");
  vins_status status = check_tracks(frame->tracks0, 0, error);
  if (!status) status = check_tracks(frame->tracks1, 1, error);
  if (!status) status = check_image(frame->image0, &rig->camera[0].lens, 0, error);
  return status ? status : check_image(frame->image1, &rig->camera[1].lens, 1, error);
}
