/* Answers the requests about stored maps: ListMaps, ListSessions, ExportMap and DeleteMap. */
#ifndef VINSD_DAEMON_MAP_ADMIN_H
#define VINSD_DAEMON_MAP_ADMIN_H

#include "proto/wire.h"
#include "storage/storage.h"

typedef struct vinsd_map_admin vinsd_map_admin;

/* `storage` must outlive it. NULL without memory. */
vinsd_map_admin *vinsd_map_admin_new(vinsd_storage *storage);
void vinsd_map_admin_free(vinsd_map_admin *admin);

/* Sets the reply's code, message and body, in `arena`. It blocks, an export for as long as the map
 * takes to copy. One thread at a time; the caller has checked the role and the names. */
void vinsd_map_admin_answer(vinsd_map_admin *admin, const pb_request *request, pb_reply *reply,
                            vinsd_arena *arena);

/* NULL if the arena is exhausted. */
pb_session_info *vinsd_put_session_info(vinsd_arena *arena, const vinsd_session_info *session);

/* Fills in what status says of the maps. It does not touch the disk. */
void vinsd_status_add_storage(pb_status *status, vinsd_storage *storage, vinsd_arena *arena);

#endif
