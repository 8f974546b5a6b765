#include "clients/vinsctl/json.h"

#include "proto/convert.h"

#include <math.h>
#include <stdio.h>

enum { ARENA_BYTES = 1 << 24 };

json_t *cli_json_text(const char *text) {
  vinsd_arena arena = {.limit = ARENA_BYTES};
  json_t *string = json_string(vinsd_put_text(&arena, text));
  vinsd_arena_clear(&arena);
  return string;
}

json_t *cli_json_real(double value) { return isfinite(value) ? json_real(value) : json_null(); }

json_t *cli_json_warnings(const vinsd_notices *notices) {
  json_t *list = json_array();
  for (const vinsd_notice *notice = notices->kept; notice < notices->kept + notices->count;
       notice++) {
    char text[sizeof *notice + 64];
    int length = snprintf(text, sizeof text, "%s: %s", notice->code, notice->message);
    if (notice->count > 1)
      snprintf(text + length, sizeof text - (size_t)length, " (and %llu more like it)",
               (unsigned long long)notice->count - 1);
    json_array_append_new(list, cli_json_text(text));
  }
  return list;
}

json_t *cli_json_pose(const vinsd_pose *pose) {
  vinsd_arena arena = {.limit = ARENA_BYTES};
  pb_pose message = VINSD__V1__POSE__INIT;
  message.t_ns = pose->t_ns;
  message.t_world_body = vinsd_put_transform(&arena, pose->T_world_body);
  message.velocity = vinsd_put_vec3(&arena, pose->velocity);
  message.angular_velocity = vinsd_put_vec3(&arena, pose->angular_velocity);
  message.gyro_bias = vinsd_put_vec3(&arena, pose->gyro_bias);
  message.accel_bias = vinsd_put_vec3(&arena, pose->accel_bias);
  message.covariance = (double *)pose->covariance, message.n_covariance = 36;
  message.tracking = (pb_tracking)pose->tracking;
  message.resets = pose->resets;
  message.placed = pose->placed;
  message.estimate = (pb_estimate)pose->estimate;
  message.session = pose->session;
  json_t *json = arena.exhausted ? NULL : vinsd_json_of(&message.base);
  vinsd_arena_clear(&arena);
  return json;
}

json_t *cli_json_rig(const vins_rig *rig) {
  vinsd_arena arena = {.limit = ARENA_BYTES};
  const pb_rig *message = vinsd_put_rig(&arena, rig);
  json_t *json = arena.exhausted ? NULL : vinsd_json_of(&message->base);
  vinsd_arena_clear(&arena);
  return json;
}
