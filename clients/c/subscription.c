#include "clients/c/client.h"
#include "estimator/core/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TOPIC_SIZE = VINSD_NAME_SIZE + 16 };

struct vinsd_subscription {
  vinsd_endpoints endpoints;
  vinsd_link link;
  vinsd_estimate estimate;
  char topic[TOPIC_SIZE]; /* of the last pose, cut down to the robot's name */
};

static vins_status start(vinsd_subscription *subscription, vinsd_client *client,
                         const char *endpoints, const char *robot, vins_error *error) {
  const char *estimate = vinsd_estimate_name((int)subscription->estimate);
  if (!estimate) return vins_fail(error, VINS_INVALID, "there is no such estimate");
  vinsd_link *link = &subscription->link;
  vins_status status = robot ? vinsd_name_check("robot", robot, error) : VINS_OK;
  if (!status) status = vinsd_endpoints_split(&subscription->endpoints, endpoints, error);
  if (!status)
    status = vinsd_link_open(link, client->context, VINSD_LINK_SUBSCRIPTION, &client->keys, error);
  if (status) return status;
  char topic[TOPIC_SIZE] = "";
  if (robot) snprintf(topic, sizeof topic, "%s/%s", robot, subscription->estimate ? estimate : "");
  zmq_setsockopt(link->socket, ZMQ_SUBSCRIBE, topic, strlen(topic));
  for (size_t i = 0; !status && i < subscription->endpoints.count; i++)
    status = vinsd_link_connect(link, subscription->endpoints.items[i], error);
  return status;
}

vinsd_subscription *vinsd_subscribe(vinsd_client *client, const char *endpoints, const char *robot,
                                    vinsd_estimate estimate, vins_error *error) {
  vinsd_subscription *subscription = calloc(1, sizeof *subscription);
  if (!subscription) {
    vins_error_set(error, VINS_NO_MEMORY, "out of memory");
    return NULL;
  }
  subscription->estimate = estimate;
  if (!start(subscription, client, endpoints ? endpoints : "tcp://127.0.0.1:5571", robot, error))
    return subscription;
  vinsd_subscription_free(subscription);
  return NULL;
}

void vinsd_subscription_free(vinsd_subscription *subscription) {
  if (!subscription) return;
  vinsd_link_close(&subscription->link);
  vinsd_endpoints_free(&subscription->endpoints);
  free(subscription);
}

/* Takes the frames that wait, up to a pose of the estimate that is wanted. */
static bool receive(vinsd_subscription *subscription, vinsd_pose *pose) {
  bool found = false;
  zmq_msg_t frame;
  zmq_msg_init(&frame);
  while (!found && zmq_msg_recv(&frame, subscription->link.socket, ZMQ_DONTWAIT) >= 0) {
    const char *bytes = zmq_msg_data(&frame);
    size_t size = zmq_msg_size(&frame);
    if (zmq_msg_more(&frame)) {
      const char *slash = memchr(bytes, '/', size);
      snprintf(subscription->topic, TOPIC_SIZE, "%.*s", slash ? (int)(slash - bytes) : 0, bytes);
      continue;
    }
    vinsd_arena arena = {.limit = 1 << 16};
    const pb_pose *message = vinsd_unpack(&arena, &vinsd__v1__pose__descriptor, bytes, size);
    found = message && (!subscription->estimate ||
                        (vinsd_estimate)message->estimate == subscription->estimate);
    if (found) *pose = vinsd_get_pose(message);
    vinsd_arena_clear(&arena);
  }
  zmq_msg_close(&frame);
  return found;
}

vins_status vinsd_subscription_next(vinsd_subscription *subscription, double timeout_s,
                                    const char **robot, vinsd_pose *pose, vins_error *error) {
  double deadline_s = vinsd_monotonic_s() + timeout_s;
  while (!receive(subscription, pose)) {
    bool late = !(vinsd_monotonic_s() < deadline_s);
    vinsd_link_wait(&subscription->link, ZMQ_POLLIN, late ? 0 : deadline_s);
    if (subscription->link.denied) return vinsd_link_fail(&subscription->link, timeout_s, error);
    if (late) return vins_fail(error, VINS_NOT_FOUND, "no pose was published in %g s", timeout_s);
  }
  if (robot) *robot = subscription->topic;
  return VINS_OK;
}
