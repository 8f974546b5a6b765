#include "daemon/pool.h"

#include <pthread.h>
#include <stdlib.h>

struct vinsd_pool {
  pthread_mutex_t mutex;
  pthread_cond_t work;
  vinsd_lane *first, *last;
  const char *name;
  bool stopping;
  vinsd_priority priority;
  int count;
  pthread_t threads[];
};

static void enqueue(vinsd_pool *pool, vinsd_lane *lane) {
  lane->queued = true;
  lane->next = NULL;
  *(pool->first ? &pool->last->next : &pool->first) = lane;
  pool->last = lane;
}

static void take_turn(vinsd_pool *pool) {
  vinsd_lane *lane = pool->first;
  pool->first = lane->next;
  lane->queued = lane->woken = false;
  lane->running = true;
  pthread_mutex_unlock(&pool->mutex);
  bool more = lane->turn(lane->context);
  pthread_mutex_lock(&pool->mutex);
  lane->running = false;
  if (more || lane->woken) enqueue(pool, lane);
}

static void *work(void *argument) {
  vinsd_pool *pool = argument;
  vinsd_priority_take(pool->priority);
  pthread_setname_np(pthread_self(), pool->name);
  pthread_mutex_lock(&pool->mutex);
  while (pool->first || !pool->stopping) {
    if (pool->first)
      take_turn(pool);
    else
      pthread_cond_wait(&pool->work, &pool->mutex);
  }
  pthread_mutex_unlock(&pool->mutex);
  return NULL;
}

vinsd_pool *vinsd_pool_new(const char *name, int threads, vinsd_priority priority) {
  vinsd_pool *pool = calloc(1, sizeof *pool + (size_t)threads * sizeof *pool->threads);
  if (!pool) return NULL;
  pthread_mutex_init(&pool->mutex, NULL);
  pthread_cond_init(&pool->work, NULL);
  pool->name = name;
  pool->priority = priority;
  while (pool->count < threads && !pthread_create(&pool->threads[pool->count], NULL, work, pool))
    pool->count++;
  if (pool->count == threads) return pool;
  vinsd_pool_free(pool);
  return NULL;
}

void vinsd_pool_free(vinsd_pool *pool) {
  if (!pool) return;
  pthread_mutex_lock(&pool->mutex);
  pool->stopping = true;
  pthread_cond_broadcast(&pool->work);
  pthread_mutex_unlock(&pool->mutex);
  for (int i = 0; i < pool->count; i++) pthread_join(pool->threads[i], NULL);
  pthread_cond_destroy(&pool->work);
  pthread_mutex_destroy(&pool->mutex);
  free(pool);
}

void vinsd_lane_wake(vinsd_lane *lane) {
  vinsd_pool *pool = lane->pool;
  pthread_mutex_lock(&pool->mutex);
  bool idle = !lane->running && !lane->queued;
  lane->woken = true;
  if (idle) enqueue(pool, lane);
  pthread_mutex_unlock(&pool->mutex);
  if (idle) pthread_cond_signal(&pool->work);
}

bool vinsd_lane_is_idle(vinsd_lane *lane) {
  pthread_mutex_lock(&lane->pool->mutex);
  bool idle = !lane->running && !lane->queued;
  pthread_mutex_unlock(&lane->pool->mutex);
  return idle;
}
