/* Three arrays, each sorted by id. */
#include "estimator/map/store.h"

#include "estimator/core/error.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  uint64_t id;
  vins_blob blobs[VINS_PARTS]; /* a keyframe's parts, or a factor's data in the first */
  union {
    vins_stored_node node;
    vins_stored_factor factor;
  };
} record;

typedef struct {
  record *at;
  size_t count, capacity;
} table;

typedef struct {
  vins_store interface;
  table keyframes, nodes, factors;
} memory_store;

/* The index of the first record whose id is not less. */
static size_t position(const table *t, uint64_t id) {
  size_t low = 0, high = t->count;
  while (low < high) {
    size_t middle = low + (high - low) / 2;
    if (t->at[middle].id < id)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static record *find(const table *t, uint64_t id) {
  size_t i = position(t, id);
  return i < t->count && t->at[i].id == id ? t->at + i : NULL;
}

static void clear(record *r) {
  for (int part = 0; part < VINS_PARTS; part++) free(r->blobs[part].data);
  *r = (record){.id = r->id};
}

/* An empty record with this id, in place of any other; NULL without memory. */
static record *claim(table *t, uint64_t id) {
  record *r = find(t, id);
  if (r) return clear(r), r;
  if (t->count == t->capacity) {
    record *grown = realloc(t->at, (2 * t->capacity + 16) * sizeof *grown);
    if (!grown) return NULL;
    t->at = grown, t->capacity = 2 * t->capacity + 16;
  }
  size_t i = position(t, id);
  memmove(t->at + i + 1, t->at + i, (t->count++ - i) * sizeof *t->at);
  t->at[i] = (record){.id = id};
  return t->at + i;
}

static vins_blob copy_of(vins_blob blob) {
  uint8_t *data = blob.size ? malloc(blob.size) : NULL;
  return data ? (vins_blob){memcpy(data, blob.data, blob.size), blob.size} : (vins_blob){0};
}

static void put_keyframe(void *context, uint64_t id, const vins_blob parts[VINS_PARTS]) {
  record *r = claim(&((memory_store *)context)->keyframes, id);
  for (int part = 0; r && part < VINS_PARTS; part++) r->blobs[part] = copy_of(parts[part]);
}

static vins_status get_keyframe(void *context, uint64_t id, vins_keyframe_part part,
                                vins_blob *blob, vins_error *error) {
  const record *r = find(&((memory_store *)context)->keyframes, id);
  if (!r) return vins_fail(error, VINS_NOT_FOUND, "there is no keyframe %" PRIu64, id);
  *blob = copy_of(r->blobs[part]);
  if (blob->size == r->blobs[part].size) return VINS_OK;
  return vins_fail(error, VINS_NO_MEMORY, "no memory for a keyframe");
}

static void put_node(void *context, const vins_stored_node *node) {
  record *r = claim(&((memory_store *)context)->nodes, node->id);
  if (r) r->node = *node;
}

static void put_factor(void *context, const vins_stored_factor *factor) {
  record *r = claim(&((memory_store *)context)->factors, factor->id);
  if (!r) return;
  r->factor = *factor;
  r->factor.data = r->blobs[0] = copy_of(factor->data);
}

static void remove_factor(void *context, uint64_t id) {
  table *t = &((memory_store *)context)->factors;
  record *r = find(t, id);
  if (!r) return;
  clear(r);
  memmove(r, r + 1, (--t->count - (size_t)(r - t->at)) * sizeof *r);
}

static void mark(void *context) { (void)context; }

static vins_status load(void *context, vins_layer layer, const vins_store_visitor *visitor,
                        vins_error *error) {
  const memory_store *store = context;
  vins_status status = VINS_OK;
  for (size_t i = 0; visitor->node && !status && i < store->nodes.count; i++)
    if (vins_store_id_layer(store->nodes.at[i].id) == layer)
      status = visitor->node(visitor->context, &store->nodes.at[i].node, error);
  for (size_t i = 0; visitor->factor && !status && i < store->factors.count; i++)
    if (vins_store_id_layer(store->factors.at[i].id) == layer)
      status = visitor->factor(visitor->context, &store->factors.at[i].factor, error);
  return status;
}

vins_store *vins_memory_store_new(void) {
  memory_store *store = calloc(1, sizeof *store);
  if (!store) return NULL;
  store->interface = (vins_store){store,      put_keyframe,  get_keyframe, put_node,
                                  put_factor, remove_factor, mark,         load};
  return &store->interface;
}

static void release(table *t) {
  for (size_t i = 0; i < t->count; i++) clear(t->at + i);
  free(t->at);
}

void vins_memory_store_free(vins_store *store) {
  if (!store) return;
  memory_store *memory = store->context;
  release(&memory->keyframes);
  release(&memory->nodes);
  release(&memory->factors);
  free(memory);
}
