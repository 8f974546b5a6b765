#include "estimator/map/places.h"

#include <stdlib.h>
#include <string.h>

enum {
  TABLES = 8,
  LEAST_KEY_BITS = 10,
  MOST_KEY_BITS = 22,
  BUCKET_MEAN = 8,   /* keys gain a bit when buckets pass this length on average */
  BUCKET_LIMIT = 64, /* the rest of a longer bucket, which is of a common pattern, goes unread */
  ALIKE = 52,        /* bits in which two views of a corner may differ */
  MOST_PLACES = (1 << 23) - 1,
};

/* An entry is 1 + place * VINS_MAX_FEATURES + feature, and 0 ends a bucket. */
typedef struct {
  vins_features *features;
  uint32_t (*next)[TABLES];
  float score;
  int voter; /* the last of the query's corners that voted for it */
} listing;

struct vins_places {
  listing *places;
  int count, capacity, key_bits;
  size_t entries;
  uint32_t *heads; /* TABLES << key_bits */
  uint32_t (*reserved)[TABLES];
};

vins_places *vins_places_new(void) { return calloc(1, sizeof(vins_places)); }

void vins_places_free(vins_places *places) {
  if (!places) return;
  for (int i = 0; i < places->count; i++)
    free(places->places[i].next), free(places->places[i].features);
  free(places->reserved);
  free(places->places);
  free(places->heads);
  free(places);
}

/* Each table has its own bits, strewn over the grid so that they are nearly independent. */
static uint32_t *bucket(const vins_places *places, int table, const vins_descriptor *descriptor) {
  size_t key = (size_t)table;
  for (int i = 0; i < places->key_bits; i++) {
    unsigned bit = (unsigned)(table * 32 + i) * 77 % VINS_DESCRIPTOR_BITS;
    key = key << 1 | (descriptor->words[bit / 64] >> bit % 64 & 1);
  }
  return places->heads + key;
}

static void enter(vins_places *places, int index) {
  const listing *p = places->places + index;
  for (int i = 0; p->features && i < p->features->count; i++)
    for (int table = 0; table < TABLES; table++) {
      uint32_t *head = bucket(places, table, p->features->descriptors + i);
      p->next[i][table] = *head;
      *head = 1 + (uint32_t)index * VINS_MAX_FEATURES + (uint32_t)i;
    }
}

static bool make_room(vins_places *places) {
  if (places->count == places->capacity) {
    listing *grown = realloc(places->places, (2 * (size_t)places->capacity + 64) * sizeof *grown);
    if (!grown) return false;
    places->places = grown, places->capacity = 2 * places->capacity + 64;
  }
  bool crowded = places->entries >> places->key_bits >= BUCKET_MEAN;
  if (places->heads && (!crowded || places->key_bits == MOST_KEY_BITS)) return true;
  int bits = places->heads ? places->key_bits + 1 : LEAST_KEY_BITS;
  uint32_t *heads = calloc((size_t)TABLES << bits, sizeof *heads);
  if (!heads) return false;
  free(places->heads);
  places->heads = heads, places->key_bits = bits;
  for (int i = 0; i < places->count; i++) enter(places, i);
  return true;
}

bool vins_places_reserve(vins_places *places, int count) {
  if (places->count == MOST_PLACES || !make_room(places)) return false;
  free(places->reserved);
  places->reserved = malloc(((size_t)count + 1) * sizeof *places->reserved);
  return places->reserved;
}

void vins_places_add(vins_places *places, vins_features *features) {
  places->places[places->count] = (listing){.features = features, .next = places->reserved};
  places->reserved = NULL;
  places->entries += features ? (size_t)features->count : 0;
  enter(places, places->count++);
}

const vins_features *vins_places_features(const vins_places *places, int place) {
  return places->places[place].features;
}

int vins_rank(vins_ranked *list, int count, int capacity, vins_ranked offered) {
  int at = count;
  while (at > 0 && list[at - 1].score < offered.score) at--;
  if (at == capacity) return count;
  if (count < capacity) count++;
  memmove(list + at + 1, list + at, (size_t)(count - 1 - at) * sizeof *list);
  list[at] = offered;
  return count;
}

/* A corner gives one vote to each place that has its like, worth less the more there are. */
static void vote(vins_places *places, const vins_descriptor *descriptor, int voter) {
  listing *alike[TABLES * BUCKET_LIMIT];
  int count = 0;
  for (int table = 0; table < TABLES; table++) {
    uint32_t entry = *bucket(places, table, descriptor);
    for (int read = 0; entry && read < BUCKET_LIMIT; read++) {
      listing *p = places->places + (entry - 1) / VINS_MAX_FEATURES;
      uint32_t i = (entry - 1) % VINS_MAX_FEATURES;
      entry = p->next[i][table];
      if (p->voter == voter ||
          vins_descriptor_distance(descriptor, p->features->descriptors + i) > ALIKE)
        continue;
      p->voter = voter;
      alike[count++] = p;
    }
  }
  for (int i = 0; i < count; i++) alike[i]->score += 4 / (3 + (float)count);
}

int vins_places_query(vins_places *places, const vins_features *query, vins_ranked *found,
                      int capacity) {
  for (int i = 0; i < places->count; i++) places->places[i].score = 0, places->places[i].voter = -1;
  for (int i = 0; places->count && i < query->count; i++) vote(places, query->descriptors + i, i);
  int count = 0;
  for (int i = 0; i < places->count; i++)
    if (places->places[i].score > 0)
      count = vins_rank(found, count, capacity, (vins_ranked){i, places->places[i].score});
  return count;
}
