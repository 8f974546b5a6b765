#include "daemon/http/queries.h"

#include "proto/codec.h"
#include "proto/convert.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { JPEG_QUALITY = 80, EXACT = 17, FOR_DRAWING = 7 };

/* A browser takes a JPEG as it is, at a tenth of the size. */
static json_t *render_view(const ProtobufCMessage *message) {
  if (message->descriptor != &vinsd__v1__view__descriptor) return vinsd_json_of(message);
  const pb_view *view = (const pb_view *)message;
  const pb_image *raw = view->image;
  if (!raw || raw->format != PB_ENUM(IMAGE_FORMAT, MONO8)) return vinsd_json_of(&view->base);
  size_t stride = raw->stride ? raw->stride : raw->width;
  vins_image grey = {raw->data.data, (int)raw->width, (int)raw->height, (int)stride};
  vinsd_encoded jpeg = {0};
  pb_image image = *raw;
  if (raw->data.len && stride >= raw->width && raw->data.len >= stride * raw->height &&
      vinsd_encode_jpeg(&jpeg, grey, JPEG_QUALITY, NULL) == VINS_OK) {
    image.format = PB_ENUM(IMAGE_FORMAT, JPEG);
    image.stride = 0;
    image.data = (ProtobufCBinaryData){jpeg.size, jpeg.data};
  }
  pb_view copy = *view;
  copy.image = &image;
  json_t *value = vinsd_json_of(&copy.base);
  free(jpeg.data);
  return value;
}

/* A trajectory's positions alone: a fortieth of its size. */
static json_t *render_path(const ProtobufCMessage *message) {
  if (message->descriptor != &vinsd__v1__trajectory__descriptor) return vinsd_json_of(message);
  const pb_trajectory *page = (const pb_trajectory *)message;
  json_t *positions = json_array();
  int64_t last_t_ns = 0;
  for (size_t i = 0; i < page->n_poses; i++) {
    vins_vec3 p = vinsd_get_transform(page->poses[i]->t_world_body).p;
    json_array_append_new(positions, json_real(p.x));
    json_array_append_new(positions, json_real(p.y));
    json_array_append_new(positions, json_real(p.z));
    last_t_ns = page->poses[i]->t_ns;
  }
  return json_pack("{so so sb}", "positions", positions, "last_t_ns",
                   json_sprintf("%" PRId64, last_t_ns), "more", page->more);
}

static const vinsd_http_query QUERIES[] = {
    {"/v1/status", "get_status", vinsd_json_of, EXACT},
    {"/v1/sessions", "list_sessions", vinsd_json_of, EXACT},
    {"/v1/maps", "list_maps", vinsd_json_of, EXACT},
    {"/v1/pose", "get_pose", vinsd_json_of, EXACT},
    {"/v1/trajectory", "get_trajectory", vinsd_json_of, EXACT},
    {"/v1/correction", "get_correction", vinsd_json_of, EXACT},
    {"/v1/calibration", "get_calibration", vinsd_json_of, EXACT},
    {"/v1/path", "get_trajectory", render_path, FOR_DRAWING},
    {"/v1/geometry", "get_map_geometry", vinsd_json_of, FOR_DRAWING},
    {"/v1/view", "get_view", render_view, FOR_DRAWING},
};

const vinsd_http_query *vinsd_http_find_query(const char *path) {
  for (size_t i = 0; i < sizeof QUERIES / sizeof *QUERIES; i++)
    if (strcmp(path, QUERIES[i].path) == 0) return &QUERIES[i];
  return NULL;
}
