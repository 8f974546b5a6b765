/* A map's keyframes, nodes and factors, behind the interface that the estimator asks for. */
#ifndef VINSD_STORAGE_GRAPH_H
#define VINSD_STORAGE_GRAPH_H

#include "estimator/map/store.h"
#include "storage/storage.h"

/* Valid while the map is acquired. Its reads block; so does `mark`, while the queue is full and
 * the disk is still taking data. */
const vins_store *vinsd_map_file_store(vinsd_map_file *map);

/* A map as it stood on disk at one moment. Reading it delays no session. */
typedef struct vinsd_snapshot vinsd_snapshot;

/* Blocks. With `flush`, first writes what is queued, and fails if it cannot. */
vins_status vinsd_snapshot_take(vinsd_storage *storage, const char *name, bool flush,
                                vinsd_snapshot **snapshot, vins_error *error);

/* Soon, since the map's log cannot shrink until then. `snapshot` may be NULL. */
void vinsd_snapshot_free(vinsd_snapshot *snapshot);

/* Has only `load` and `get_keyframe`. */
const vins_store *vinsd_snapshot_store(vinsd_snapshot *snapshot);

/* Blocks. Copies the whole map to a nameless file, and gives its descriptor to close. */
vins_status vinsd_snapshot_copy(vinsd_snapshot *snapshot, int *file, vins_error *error);

/* Blocks. An empty nameless file on the data directory's disk. */
vins_status vinsd_storage_scratch(vinsd_storage *storage, int *file, vins_error *error);

#endif
