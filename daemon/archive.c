#include "daemon/archive.h"

#include "daemon/history.h"
#include "daemon/map_admin.h"
#include "daemon/stall.h"
#include "estimator/core/error.h"

#include <stdlib.h>

enum { MAX_GEOMETRY_POINTS = 500000 };

/* Work on whole maps can take seconds, so it has a queue apart from poses'. */
enum { HISTORY, MAPS, DESKS };

typedef struct {
  vinsd_archive *archive;
  vinsd_lane lane;
  vinsd_queue queue; /* bounded by limits.queries for each connection */
} desk;

struct vinsd_archive {
  vinsd_services *services;
  vinsd_map_admin *admin;
  vinsd_pool *pool; /* its own, since flushes that wait for the disk may fill the robots' */
  pthread_mutex_t mutex;
  desk desks[DESKS];
};

static float *put_floats(float *out, vins_vec3 v) {
  *out++ = (float)v.x;
  *out++ = (float)v.y;
  *out++ = (float)v.z;
  return out;
}

static void put_geometry(vinsd_reply *reply, const vins_map_picture *picture) {
  vinsd_arena *arena = &reply->arena;
  pb_map_geometry *out = VINSD_BODY(reply, MAP_GEOMETRY, map_geometry, map_geometry);
  if (!out) return;
  out->keyframes =
      vinsd_arena_array(arena, out->n_keyframes = 7 * picture->node_count, sizeof(float));
  out->loops = vinsd_arena_array(arena, out->n_loops = 2 * picture->loop_count, sizeof(uint32_t));
  out->points = vinsd_arena_array(arena, out->n_points = 3 * picture->point_count, sizeof(float));
  out->greys.data = vinsd_arena_array(arena, out->greys.len = picture->point_count, 1);
  if (arena->exhausted) return;
  for (size_t i = 0; i < picture->node_count; i++) {
    vins_pose T = picture->nodes[i].T_map_imu;
    float *at = put_floats(&out->keyframes[7 * i], T.p);
    *put_floats(at, (vins_vec3){T.q.x, T.q.y, T.q.z}) = (float)T.q.w;
  }
  for (size_t i = 0; i < out->n_loops; i++) out->loops[i] = picture->loops[i / 2][i % 2];
  for (size_t i = 0; i < picture->point_count; i++) {
    vins_cloud_point point = picture->points[i];
    put_floats(&out->points[3 * i], (vins_vec3){point.x, point.y, point.z});
    out->greys.data[i] = point.grey;
  }
}

static void answer_geometry(vinsd_atlas *atlas, vinsd_reply *reply,
                            const pb_get_map_geometry *query) {
  vins_error error;
  vins_map_picture picture;
  vins_map *map = vinsd_atlas_acquire(atlas, query->map, &error);
  size_t points = query->max_points < MAX_GEOMETRY_POINTS ? query->max_points : MAX_GEOMETRY_POINTS;
  if (map && vins_map_draw(map, points, &picture, &error) == VINS_OK) {
    put_geometry(reply, &picture);
    vins_map_picture_free(&picture);
  } else {
    vinsd_refuse_error(reply, &error);
  }
  if (map) vinsd_atlas_release(atlas, query->map);
}

static int desk_for(const pb_request *request) {
  switch (request->body_case) {
  case PB_CASE(REQUEST__BODY, LIST_SESSIONS):
  case PB_CASE(REQUEST__BODY, LIST_MAPS):
  case PB_CASE(REQUEST__BODY, GET_MAP_GEOMETRY):
  case PB_CASE(REQUEST__BODY, EXPORT_MAP):
  case PB_CASE(REQUEST__BODY, DELETE_MAP): return MAPS;
  default: return HISTORY;
  }
}

static bool turn(void *context) {
  desk *d = context;
  vinsd_archive *archive = d->archive;
  pthread_mutex_lock(&archive->mutex);
  vinsd_reply *reply = (vinsd_reply *)vinsd_queue_pop(&d->queue);
  pthread_mutex_unlock(&archive->mutex);
  if (!reply) return false;
  const pb_request *request = reply->parcel->request;
  if (request->body_case == PB_CASE(REQUEST__BODY, GET_MAP_GEOMETRY))
    answer_geometry(archive->services->atlas, reply, request->get_map_geometry);
  else if (desk_for(request) == MAPS)
    vinsd_map_admin_answer(archive->admin, request, &reply->message, &reply->arena);
  else
    vinsd_history_answer(archive->services, reply);
  vinsd_excuse_stall(archive->services->storage, reply);
  vinsd_post(archive->services, &reply->job);
  return true;
}

vinsd_archive *vinsd_archive_new(vinsd_services *services) {
  vinsd_archive *archive = calloc(1, sizeof *archive);
  if (!archive) return NULL;
  archive->services = services;
  pthread_mutex_init(&archive->mutex, NULL);
  archive->admin = vinsd_map_admin_new(services->storage);
  archive->pool = vinsd_pool_new("archive", DESKS, VINSD_STEADY);
  if (!archive->admin || !archive->pool) {
    vinsd_archive_free(archive);
    return NULL;
  }
  for (desk *d = archive->desks; d < archive->desks + DESKS; d++)
    *d = (desk){.archive = archive, .lane = {.pool = archive->pool, .turn = turn, .context = d}};
  return archive;
}

void vinsd_archive_free(vinsd_archive *archive) {
  if (!archive) return;
  vinsd_pool_free(archive->pool);
  vinsd_map_admin_free(archive->admin);
  pthread_mutex_destroy(&archive->mutex);
  free(archive);
}

void vinsd_archive_ask(vinsd_archive *archive, vinsd_reply *reply) {
  desk *d = &archive->desks[desk_for(reply->parcel->request)];
  pthread_mutex_lock(&archive->mutex);
  vinsd_queue_push(&d->queue, &reply->job);
  pthread_mutex_unlock(&archive->mutex);
  vinsd_lane_wake(&d->lane);
}
