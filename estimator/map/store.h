/* Where a map's keyframes, nodes and factors are kept: the interface that storage fills.
 *
 * The calls on one store are made one at a time. A read sees every write made before it, whether
 * or not that write has reached a disk, so no result depends on a writer's timing. A write copies
 * its arguments and does not fail: a store that cannot keep something reports that by its own
 * means, and later reads find nothing. docs/maps.md gives the encodings of the blobs. */
#ifndef VINS_MAP_STORE_H
#define VINS_MAP_STORE_H

#include <vins/types.h>

/* The numbers of these three enumerations are stored. */
typedef enum { VINS_LAYER_FUSED = 0, VINS_LAYER_DIRECT = 1 } vins_layer;

typedef enum {
  VINS_PART_IMAGE = 0,
  VINS_PART_DEPTH = 1,
  VINS_PART_DESCRIPTORS = 2,
  VINS_PARTS
} vins_keyframe_part;

typedef enum {
  VINS_FACTOR_ODOMETRY = 0,  /* a vins_link, from the VIO */
  VINS_FACTOR_ALIGNMENT = 1, /* a vins_link, from aligning with a keyframe seen moments before */
  VINS_FACTOR_LOOP = 2,      /* a vins_link, from coming back to a place */
  VINS_FACTOR_GRAVITY = 3,   /* one node's roll and pitch; `to` equals `from` */
} vins_factor_kind;

/* The id of a node or a factor, unique in its map. A keyframe has the id of its node.
 * `session` is the session's number within the map, from 1; it and `serial` are under 2^31. */
static inline uint64_t vins_store_id(uint32_t session, vins_layer layer, uint32_t serial) {
  return (uint64_t)session << 32 | (uint64_t)layer << 31 | serial;
}
static inline uint32_t vins_store_id_session(uint64_t id) { return (uint32_t)(id >> 32); }
static inline vins_layer vins_store_id_layer(uint64_t id) { return (vins_layer)(id >> 31 & 1); }

typedef struct {
  uint8_t *data; /* from malloc, where the receiver owns it */
  size_t size;
} vins_blob;

typedef struct {
  uint64_t id;
  int64_t t_ns;
  vins_pose T_map_imu;
  bool placed; /* T_map_imu is in the map's own frame, not in one yet to be joined to it */
} vins_stored_node;

typedef struct {
  uint64_t id;
  vins_factor_kind kind;
  uint64_t from, to; /* nodes */
  vins_blob data;    /* borrowed */
} vins_stored_factor;

/* A status other than VINS_OK ends the load, which returns it. Either function may be NULL, and
 * neither calls the store. */
typedef struct {
  void *context;
  vins_status (*node)(void *context, const vins_stored_node *node, vins_error *error);
  vins_status (*factor)(void *context, const vins_stored_factor *factor, vins_error *error);
} vins_store_visitor;

typedef struct {
  void *context;

  /* Adds or replaces. A part may be empty. Storage may compress them. */
  void (*put_keyframe)(void *context, uint64_t id, const vins_blob parts[VINS_PARTS]);

  /* The caller frees `blob->data`. VINS_NOT_FOUND if there is no such keyframe. */
  vins_status (*get_keyframe)(void *context, uint64_t id, vins_keyframe_part part, vins_blob *blob,
                              vins_error *error);

  /* Each adds, or replaces what has the same id. */
  void (*put_node)(void *context, const vins_stored_node *node);
  void (*put_factor)(void *context, const vins_stored_factor *factor);
  void (*remove_factor)(void *context, uint64_t id);

  /* The writes so far leave the map consistent. A transaction may end only here. */
  void (*mark)(void *context);

  /* Visits one layer's nodes by rising id, then its factors by rising id. */
  vins_status (*load)(void *context, vins_layer layer, const vins_store_visitor *visitor,
                      vins_error *error);
} vins_store;

/* A store that keeps everything in memory, for embedding and for tests. NULL without memory. */
vins_store *vins_memory_store_new(void);
void vins_memory_store_free(vins_store *store);

#endif
