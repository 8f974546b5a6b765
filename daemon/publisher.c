#include "daemon/publisher.h"

#include "daemon/endpoint.h"
#include "estimator/core/error.h"

#include <pthread.h>
#include <stdlib.h>
#include <zmq.h>

enum {
  BACKLOG_POSES = 2000, /* for each subscriber: about 1 MB */
  SUBSCRIPTION_BYTES = 4096,
  POSE_BYTES = 1024,
};

struct vinsd_publisher {
  pthread_mutex_t mutex;
  void *context, *socket;
  const char *secret_key;
  char endpoint[VINSD_SETTING_SIZE];
};

static void stop(vinsd_publisher *publisher) {
  if (publisher->socket) zmq_close(publisher->socket);
  publisher->socket = NULL;
}

static vins_status start(vinsd_publisher *publisher, vins_error *error) {
  publisher->socket = vinsd_socket_new(publisher->context, ZMQ_PUB, publisher->secret_key, 1000,
                                       BACKLOG_POSES, SUBSCRIPTION_BYTES);
  vins_status status = vinsd_socket_bind(publisher->socket, publisher->endpoint, error);
  if (status) stop(publisher);
  return status;
}

vinsd_publisher *vinsd_publisher_new(void *context, const char *endpoint, const char *secret_key,
                                     vins_error *error) {
  vinsd_publisher *publisher = calloc(1, sizeof *publisher);
  if (!publisher) {
    vins_error_set(error, VINS_NO_MEMORY, "out of memory");
    return NULL;
  }
  pthread_mutex_init(&publisher->mutex, NULL);
  publisher->context = context;
  publisher->secret_key = secret_key;
  snprintf(publisher->endpoint, sizeof publisher->endpoint, "%s", endpoint);
  if (start(publisher, error) == VINS_OK) return publisher;
  vinsd_publisher_free(publisher);
  return NULL;
}

void vinsd_publisher_free(vinsd_publisher *publisher) {
  if (!publisher) return;
  stop(publisher);
  pthread_mutex_destroy(&publisher->mutex);
  free(publisher);
}

const char *vinsd_publisher_endpoint(const vinsd_publisher *publisher) {
  return publisher ? publisher->endpoint : "off";
}

void vinsd_publish(vinsd_publisher *publisher, const char *robot, const pb_pose *pose) {
  if (!publisher || vinsd__v1__pose__get_packed_size(pose) > POSE_BYTES) return;
  char topic[VINSD_NAME_SIZE + 16];
  uint8_t bytes[POSE_BYTES];
  int length = snprintf(topic, sizeof topic, "%s/%s/", robot, vinsd_estimate_name(pose->estimate));
  size_t size = vinsd__v1__pose__pack(pose, bytes);
  pthread_mutex_lock(&publisher->mutex);
  if (publisher->socket &&
      zmq_send(publisher->socket, topic, (size_t)length, ZMQ_DONTWAIT | ZMQ_SNDMORE) >= 0)
    zmq_send(publisher->socket, bytes, size, ZMQ_DONTWAIT);
  pthread_mutex_unlock(&publisher->mutex);
}

void vinsd_publisher_evict(vinsd_publisher *publisher) {
  if (!publisher) return;
  pthread_mutex_lock(&publisher->mutex);
  stop(publisher);
  pthread_mutex_unlock(&publisher->mutex);
}

void vinsd_publisher_tend(vinsd_publisher *publisher) {
  if (!publisher) return;
  int events;
  size_t size = sizeof events;
  pthread_mutex_lock(&publisher->mutex);
  if (publisher->socket)
    zmq_getsockopt(publisher->socket, ZMQ_EVENTS, &events, &size);
  else
    start(publisher, NULL); /* fails until the old socket has let go of the port */
  pthread_mutex_unlock(&publisher->mutex);
}
