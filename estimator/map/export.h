/* Writes a stored map in the formats that other tools read, in bounded memory for the points. */
#ifndef VINS_MAP_EXPORT_H
#define VINS_MAP_EXPORT_H

#include "estimator/map/store.h"

/* `write` returns false to give up, and the export then fails with VINS_FAILED. */
typedef struct {
  void *context;
  bool (*write)(void *context, const void *bytes, size_t size);
} vins_sink;

/* Both use only the store's load and get_keyframe. They export the placed nodes of the fused
 * layer, or the direct layer's nodes if the map has no others. */

/* A binary PLY cloud of the keyframes' points, with their grey levels. */
vins_status vins_export_ply(const vins_store *store, vins_sink sink, vins_error *error);

/* VERTEX_SE3:QUAT and EDGE_SE3:QUAT lines. */
vins_status vins_export_g2o(const vins_store *store, vins_sink sink, vins_error *error);

#endif
