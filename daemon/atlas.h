/* The maps that are in memory: one for each name, shared by all who use it. */
#ifndef VINSD_DAEMON_ATLAS_H
#define VINSD_DAEMON_ATLAS_H

#include "estimator/map/map.h"
#include "storage/storage.h"

typedef struct vinsd_atlas vinsd_atlas;

/* Borrows both. NULL without memory. Release every map before freeing it. */
vinsd_atlas *vinsd_atlas_new(vinsd_storage *storage, const vins_settings *settings);
void vinsd_atlas_free(vinsd_atlas *atlas);

/* Loads a stored map unless it is in use already, which may take a while. Any thread may call it.
 */
vins_map *vinsd_atlas_acquire(vinsd_atlas *atlas, const char *name, vins_error *error);
void vinsd_atlas_release(vinsd_atlas *atlas, const char *name);

#endif
