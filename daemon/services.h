/* What the loop and all the lanes share. */
#ifndef VINSD_DAEMON_SERVICES_H
#define VINSD_DAEMON_SERVICES_H

#include "daemon/atlas.h"
#include "daemon/job.h"
#include "daemon/pool.h"
#include "daemon/publisher.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/eventfd.h>

typedef struct {
  const vinsd_config *config;
  vinsd_storage *storage;
  vinsd_atlas *atlas;
  vinsd_publisher *publisher;
  int workers;
  /* Odometry has threads of its own, which mapping's give way to. Waiting for a disk has more. */
  vinsd_pool *odometry_pool, *mapping_pool, *disk_pool;
  atomic_size_t queued_bytes;
  pthread_mutex_t mutex;
  vinsd_queue mail; /* for the loop; bounded by the bounds on what the lanes are given */
  /* An eventfd that the loop polls. With uv_async_t the loop spins whenever it has preempted the
   * sender, which on a busy machine is often. */
  int bell;
} vinsd_services;

static inline bool vinsd_is_full(vinsd_services *services) {
  return atomic_load(&services->queued_bytes) > vinsd_megabytes(services->config->queued_mb);
}

/* Hands a job to the loop, from any thread. */
static inline void vinsd_post(vinsd_services *services, vinsd_job *job) {
  pthread_mutex_lock(&services->mutex);
  vinsd_queue_push(&services->mail, job);
  bool first = services->mail.count == 1;
  pthread_mutex_unlock(&services->mutex);
  if (first) eventfd_write(services->bell, 1);
}

#endif
