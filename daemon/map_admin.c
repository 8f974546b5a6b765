#include "daemon/map_admin.h"

#include "daemon/map_export.h"
#include "estimator/core/error.h"
#include "proto/convert.h"

#include <stdlib.h>
#include <string.h>

enum { SESSIONS_LISTED = 10000 };

struct vinsd_map_admin {
  vinsd_storage *storage;
  vinsd_exports exports;
};

vinsd_map_admin *vinsd_map_admin_new(vinsd_storage *storage) {
  vinsd_map_admin *admin = calloc(1, sizeof *admin);
  if (admin) admin->storage = storage;
  return admin;
}

void vinsd_map_admin_free(vinsd_map_admin *admin) {
  if (admin) vinsd_exports_clear(&admin->exports);
  free(admin);
}

static const char *unless_empty(const char *name) { return name && name[0] ? name : NULL; }

static pb_map_info *put_map(vinsd_arena *arena, const vinsd_map_info *map) {
  pb_map_info *info = PB_NEW(arena, map_info);
  if (!info) return NULL;
  info->name = vinsd_put_text(arena, map->name);
  info->bytes = map->bytes;
  info->sessions = map->sessions;
  info->keyframes = map->keyframes;
  info->factors = map->factors;
  info->loops = map->loops;
  info->poses = map->poses;
  info->in_use = map->in_use;
  info->error = vinsd_put_text(arena, map->problem);
  return info;
}

void vinsd_status_add_storage(pb_status *status, vinsd_storage *storage, vinsd_arena *arena) {
  vinsd_storage_status health = vinsd_storage_check(storage);
  status->storage_error = vinsd_put_text(arena, health.problem);
  status->storage_lag_s = health.lag_s;
  status->storage_dropped = health.dropped;
  vinsd_map_info *maps = NULL;
  size_t count = 0;
  if (!health.refused_maps || vinsd_storage_maps(storage, &maps, &count, NULL)) return;
  status->refused_maps = vinsd_arena_array(arena, count, sizeof(pb_map_info *));
  for (size_t i = 0; status->refused_maps && i < count; i++)
    if (maps[i].refused) status->refused_maps[status->n_refused_maps++] = put_map(arena, &maps[i]);
  free(maps);
}

static vins_status list_maps(vinsd_storage *storage, const char *name, pb_reply *reply,
                             vinsd_arena *arena, vins_error *error) {
  vinsd_map_info *maps = NULL;
  size_t count = 0;
  vinsd_storage_rescan(storage);
  vins_status status = vinsd_storage_maps(storage, &maps, &count, error);
  if (status != VINS_OK) return status;
  pb_map_list *list = PB_NEW(arena, map_list);
  if (list) list->maps = vinsd_arena_array(arena, count, sizeof(pb_map_info *));
  for (size_t i = 0; list && list->maps && i < count; i++)
    if (!name || strcmp(maps[i].name, name) == 0)
      list->maps[list->n_maps++] = put_map(arena, &maps[i]);
  free(maps);
  if (list && name && !list->n_maps)
    return vins_fail(error, VINS_NOT_FOUND, "there is no map '%s'", name);
  reply->body_case = PB_CASE(REPLY__BODY, MAPS);
  reply->maps = list;
  return VINS_OK;
}

pb_session_info *vinsd_put_session_info(vinsd_arena *arena, const vinsd_session_info *session) {
  static const pb_estimate on_wire[VINSD_STORED_ESTIMATES] = {
      PB_ENUM(ESTIMATE, VIO), PB_ENUM(ESTIMATE, DIRECT), PB_ENUM(ESTIMATE, FUSED)};
  pb_session_info *info = PB_NEW(arena, session_info);
  if (!info) return NULL;
  info->robot = vinsd_put_text(arena, session->robot);
  info->map = vinsd_put_text(arena, session->map);
  info->session = session->number;
  info->open = session->running;
  info->opened_unix_ns = session->opened_unix_ns;
  info->first_t_ns = session->first_t_ns;
  info->last_t_ns = session->last_t_ns;
  info->estimates = vinsd_arena_array(arena, VINSD_STORED_ESTIMATES, sizeof *info->estimates);
  for (int i = 0; info->estimates && i < VINSD_STORED_ESTIMATES; i++)
    if (session->estimates >> i & 1) info->estimates[info->n_estimates++] = on_wire[i];
  return info;
}

static int by_age(const void *left, const void *right) {
  const vinsd_session_info *a = left, *b = right;
  return (a->opened_unix_ns > b->opened_unix_ns) - (a->opened_unix_ns < b->opened_unix_ns);
}

static vins_status list_sessions(vinsd_storage *storage, const pb_list_sessions *query,
                                 pb_reply *reply, vinsd_arena *arena, vins_error *error) {
  vinsd_session_info *sessions = NULL;
  size_t count = 0;
  const char *robot = unless_empty(query->robot);
  vins_status status =
      vinsd_storage_sessions(storage, robot, unless_empty(query->map), &sessions, &count, error);
  if (status != VINS_OK) return status;
  /* One robot's come in order of number, which holds even if the daemon's clock was set back. */
  if (!robot && count) qsort(sessions, count, sizeof *sessions, by_age);
  size_t first = count > SESSIONS_LISTED ? count - SESSIONS_LISTED : 0;
  pb_session_list *list = PB_NEW(arena, session_list);
  if (list) {
    list->truncated = first > 0;
    list->sessions = vinsd_arena_array(arena, count - first, sizeof(pb_session_info *));
    for (size_t i = first; list->sessions && i < count; i++)
      list->sessions[list->n_sessions++] = vinsd_put_session_info(arena, &sessions[i]);
  }
  free(sessions);
  reply->body_case = PB_CASE(REPLY__BODY, SESSIONS);
  reply->sessions = list;
  return VINS_OK;
}

static pb_code dispatch(vinsd_map_admin *admin, const pb_request *request, pb_reply *reply,
                        vinsd_arena *arena, vins_error *error) {
  vinsd_storage *storage = admin->storage;
  switch (request->body_case) {
  case PB_CASE(REQUEST__BODY, LIST_MAPS):
    return vinsd_code_of(
        list_maps(storage, unless_empty(request->list_maps->map), reply, arena, error));
  case PB_CASE(REQUEST__BODY, LIST_SESSIONS):
    return vinsd_code_of(list_sessions(storage, request->list_sessions, reply, arena, error));
  case PB_CASE(REQUEST__BODY, EXPORT_MAP):
    reply->body_case = PB_CASE(REPLY__BODY, CHUNK);
    return vinsd_code_of(vinsd_exports_answer(&admin->exports, storage, request->export_map,
                                              &reply->chunk, arena, error));
  case PB_CASE(REQUEST__BODY, DELETE_MAP): {
    vins_status status = vinsd_storage_delete_map(storage, request->delete_map->map, error);
    return status == VINS_INVALID ? PB_ENUM(CODE, CONFLICT) : vinsd_code_of(status);
  }
  default: return vinsd_code_of(vins_fail(error, VINS_INVALID, "the request is not about maps"));
  }
}

void vinsd_map_admin_answer(vinsd_map_admin *admin, const pb_request *request, pb_reply *reply,
                            vinsd_arena *arena) {
  vins_error error;
  vinsd_exports_expire(&admin->exports);
  reply->code = dispatch(admin, request, reply, arena, &error);
  if (reply->code == PB_ENUM(CODE, OK)) return;
  reply->body_case = VINSD__V1__REPLY__BODY__NOT_SET;
  reply->message = vinsd_put_text(arena, error.message);
}
