#include "daemon/log_queue.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { QUEUE_BYTES = 256 << 10, PATIENCE_S = 2 };

typedef struct line {
  struct line *next;
  size_t size;
  char text[];
} line;

struct vinsd_log_queue {
  int file;
  void (*on_gap)(const void *context, uint64_t lines);
  const void *context;
  pthread_t thread;
  pthread_mutex_t mutex;
  pthread_cond_t changed;
  line *first, *last; /* the first stays until it is written */
  size_t bytes;
  uint64_t dropped, told;
  bool stopping, finished, abandoned;
};

static void write_all(int file, const char *text, size_t size) {
  while (size) {
    ssize_t written = write(file, text, size);
    if (written > 0)
      text += written, size -= (size_t)written;
    else if (written < 0 && errno == EAGAIN)
      poll(&(struct pollfd){.fd = file, .events = POLLOUT}, 1, -1);
    else if (written == 0 || errno != EINTR)
      return;
  }
}

static void write_first(vinsd_log_queue *queue) {
  line *first = queue->first;
  pthread_mutex_unlock(&queue->mutex);
  write_all(queue->file, first->text, first->size);
  pthread_mutex_lock(&queue->mutex);
  queue->first = first->next;
  queue->bytes -= first->size;
  free(first);
  pthread_cond_broadcast(&queue->changed);
}

static void tell_of_gap(vinsd_log_queue *queue) {
  uint64_t lines = queue->dropped - queue->told;
  pthread_mutex_unlock(&queue->mutex);
  queue->on_gap(queue->context, lines);
  pthread_mutex_lock(&queue->mutex);
  queue->told =
      queue->first ? queue->told + lines : queue->dropped; /* lest it spin without memory */
}

static void *write_lines(void *context) {
  vinsd_log_queue *queue = context;
  pthread_setname_np(pthread_self(), "log");
  pthread_mutex_lock(&queue->mutex);
  while (!queue->abandoned) {
    if (queue->first)
      write_first(queue);
    else if (queue->told != queue->dropped)
      tell_of_gap(queue);
    else if (queue->stopping)
      break;
    else
      pthread_cond_wait(&queue->changed, &queue->mutex);
  }
  queue->finished = true;
  pthread_cond_broadcast(&queue->changed);
  pthread_mutex_unlock(&queue->mutex);
  return NULL;
}

static void destroy(vinsd_log_queue *queue) {
  pthread_cond_destroy(&queue->changed);
  pthread_mutex_destroy(&queue->mutex);
  free(queue);
}

vinsd_log_queue *vinsd_log_queue_new(int file, void (*on_gap)(const void *context, uint64_t lines),
                                     const void *context) {
  vinsd_log_queue *queue = malloc(sizeof *queue);
  if (!queue) return NULL;
  *queue = (vinsd_log_queue){.file = file, .on_gap = on_gap, .context = context};
  pthread_condattr_t monotonic;
  pthread_condattr_init(&monotonic);
  pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
  pthread_cond_init(&queue->changed, &monotonic);
  pthread_condattr_destroy(&monotonic);
  pthread_mutex_init(&queue->mutex, NULL);
  if (pthread_create(&queue->thread, NULL, write_lines, queue) == 0) return queue;
  destroy(queue);
  return NULL;
}

static bool is_stuck(vinsd_log_queue *queue) {
  struct timespec deadline;
  clock_gettime(CLOCK_MONOTONIC, &deadline);
  deadline.tv_sec += PATIENCE_S;
  return pthread_cond_timedwait(&queue->changed, &queue->mutex, &deadline) == ETIMEDOUT &&
         queue->first;
}

void vinsd_log_queue_free(vinsd_log_queue *queue) {
  if (!queue) return;
  pthread_mutex_lock(&queue->mutex);
  queue->stopping = true;
  pthread_cond_broadcast(&queue->changed);
  while (!queue->finished && !queue->abandoned) queue->abandoned = is_stuck(queue);
  pthread_mutex_unlock(&queue->mutex);
  if (queue->abandoned) {
    pthread_detach(queue->thread);
    return;
  }
  pthread_join(queue->thread, NULL);
  destroy(queue);
}

void vinsd_log_queue_add(vinsd_log_queue *queue, const char *text) {
  size_t size = strlen(text) + 1;
  pthread_mutex_lock(&queue->mutex);
  line *added = queue->bytes + size <= QUEUE_BYTES ? malloc(sizeof *added + size) : NULL;
  if (added) {
    *added = (line){.size = size};
    memcpy(added->text, text, size);
    added->text[size - 1] = '\n';
    *(queue->first ? &queue->last->next : &queue->first) = added;
    queue->last = added;
    queue->bytes += size;
    pthread_cond_broadcast(&queue->changed);
  } else {
    queue->dropped++;
  }
  pthread_mutex_unlock(&queue->mutex);
}

uint64_t vinsd_log_queue_dropped(vinsd_log_queue *queue) {
  if (!queue) return 0;
  pthread_mutex_lock(&queue->mutex);
  uint64_t dropped = queue->dropped;
  pthread_mutex_unlock(&queue->mutex);
  return dropped;
}
