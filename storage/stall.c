/* A disk that neither takes a write nor fails it: noticing that, and not queueing behind it. */
#include "storage/internal.h"

#include <time.h>

enum { SECOND_NS = 1000000000, LOOK_EVERY_NS = SECOND_NS / 20 };

void vinsd_map_set_writing(vinsd_map_file *map, bool writing) {
  pthread_mutex_lock(&map->storage->lock);
  map->writing_since_s = writing ? vinsd_writer_now_s() : 0;
  pthread_mutex_unlock(&map->storage->lock);
}

bool vinsd_map_is_stalled(const vinsd_map_file *map) {
  return map->writing_since_s > 0 &&
         vinsd_writer_now_s() - map->writing_since_s > map->storage->stall_s;
}

bool vinsd_storage_is_stalled(vinsd_storage *storage) {
  pthread_mutex_lock(&storage->lock);
  const vinsd_map_file *map = storage->maps;
  while (map && !vinsd_map_is_stalled(map)) map = map->next;
  pthread_mutex_unlock(&storage->lock);
  return map != NULL;
}

static bool lock_soon(pthread_mutex_t *mutex) {
  struct timespec deadline;
  clock_gettime(CLOCK_REALTIME, &deadline);
  deadline.tv_nsec += LOOK_EVERY_NS;
  deadline.tv_sec += deadline.tv_nsec / SECOND_NS;
  deadline.tv_nsec %= SECOND_NS;
  return pthread_mutex_timedlock(mutex, &deadline) == 0;
}

vins_status vinsd_map_lock(vinsd_map_file *map, vins_error *error) {
  for (;;) {
    pthread_mutex_lock(&map->storage->lock);
    bool stalled = vinsd_map_is_stalled(map);
    pthread_mutex_unlock(&map->storage->lock);
    if (stalled) return vins_fail(error, VINS_FAILED, "map '%s': the disk has stalled", map->name);
    if (lock_soon(&map->connection)) return VINS_OK;
  }
}
