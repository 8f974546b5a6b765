#include "daemon/atlas.h"

#include "estimator/core/error.h"
#include "storage/graph.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct sheet {
  struct sheet *next;
  char name[VINSD_STORED_NAME_SIZE];
  int users;
  pthread_mutex_t loading, using;
  vinsd_map_file *file;
  vins_map *map;
} sheet;

struct vinsd_atlas {
  vinsd_storage *storage;
  const vins_settings *settings;
  pthread_mutex_t mutex; /* over the list and `users` */
  sheet *sheets;
};

vinsd_atlas *vinsd_atlas_new(vinsd_storage *storage, const vins_settings *settings) {
  vinsd_atlas *atlas = calloc(1, sizeof *atlas);
  if (!atlas) return NULL;
  atlas->storage = storage;
  atlas->settings = settings;
  pthread_mutex_init(&atlas->mutex, NULL);
  return atlas;
}

void vinsd_atlas_free(vinsd_atlas *atlas) {
  if (atlas) pthread_mutex_destroy(&atlas->mutex);
  free(atlas);
}

static sheet **find(vinsd_atlas *atlas, const char *name) {
  sheet **link = &atlas->sheets;
  while (*link && strcmp((*link)->name, name) != 0) link = &(*link)->next;
  return link;
}

static sheet *use(vinsd_atlas *atlas, const char *name) {
  pthread_mutex_lock(&atlas->mutex);
  sheet **link = find(atlas, name);
  if (!*link && (*link = calloc(1, sizeof **link))) {
    snprintf((*link)->name, sizeof(*link)->name, "%s", name);
    pthread_mutex_init(&(*link)->loading, NULL);
    pthread_mutex_init(&(*link)->using, NULL);
  }
  sheet *found = *link;
  if (found) found->users++;
  pthread_mutex_unlock(&atlas->mutex);
  return found;
}

static void lock(void *mutex) { pthread_mutex_lock(mutex); }
static void unlock(void *mutex) { pthread_mutex_unlock(mutex); }

static void load(vinsd_atlas *atlas, sheet *s, vins_error *error) {
  if (!s->file && vinsd_map_file_acquire(atlas->storage, s->name, false, &s->file, error)) return;
  vins_lock guard = {&s->using, lock, unlock};
  vins_error cause;
  s->map = vins_map_new(vinsd_map_file_store(s->file), &guard, atlas->settings, &cause);
  if (!s->map) vins_error_set(error, cause.status, "map \"%s\": %s", s->name, cause.message);
}

vins_map *vinsd_atlas_acquire(vinsd_atlas *atlas, const char *name, vins_error *error) {
  sheet *s = use(atlas, name);
  if (!s) {
    vins_error_set(error, VINS_NO_MEMORY, "out of memory");
    return NULL;
  }
  pthread_mutex_lock(&s->loading);
  if (!s->map) load(atlas, s, error);
  vins_map *map = s->map;
  pthread_mutex_unlock(&s->loading);
  if (!map) vinsd_atlas_release(atlas, name);
  return map;
}

void vinsd_atlas_release(vinsd_atlas *atlas, const char *name) {
  pthread_mutex_lock(&atlas->mutex);
  sheet **link = find(atlas, name), *s = *link;
  if (s && --s->users == 0) {
    *link = s->next;
    vins_map_free(s->map); /* under the lock, so that one store never serves two maps */
    vinsd_map_file_release(s->file);
    pthread_mutex_destroy(&s->loading);
    pthread_mutex_destroy(&s->using);
    free(s);
  }
  pthread_mutex_unlock(&atlas->mutex);
}
