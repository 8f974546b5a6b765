/* The PUB socket. Workers publish through it directly, without waiting for the loop. */
#ifndef VINSD_DAEMON_PUBLISHER_H
#define VINSD_DAEMON_PUBLISHER_H

#include "daemon/config.h"
#include "proto/wire.h"

typedef struct vinsd_publisher vinsd_publisher;

/* Borrows `secret_key`. Every function below takes NULL, for a daemon that does not publish. */
vinsd_publisher *vinsd_publisher_new(void *context, const char *endpoint, const char *secret_key,
                                     vins_error *error);
void vinsd_publisher_free(vinsd_publisher *publisher);

const char *vinsd_publisher_endpoint(const vinsd_publisher *publisher);

/* Never waits: a subscriber that is too far behind misses the pose. */
void vinsd_publish(vinsd_publisher *publisher, const char *robot, const pb_pose *pose);

/* Disconnects every subscriber, so that each must show its key again. */
void vinsd_publisher_evict(vinsd_publisher *publisher);

/* Call it now and then: it lets go of subscribers that left, and listens again after an eviction.
 */
void vinsd_publisher_tend(vinsd_publisher *publisher);

#endif
