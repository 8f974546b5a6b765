/* What clients are told while the disk has stalled. */
#ifndef VINSD_DAEMON_STALL_H
#define VINSD_DAEMON_STALL_H

#include "daemon/message.h"
#include "storage/storage.h"

/* For a request that would only tie up another thread. Refuses it, and returns false. */
static inline bool vinsd_disk_responds(vinsd_storage *storage, vinsd_reply *reply) {
  return !vinsd_storage_is_stalled(storage) ||
         vinsd_refuse(reply, PB_ENUM(CODE, UNAVAILABLE),
                      "the disk has stalled: a write has taken over storage.stall_s");
}

/* For one that has been tried: what fails during a stall may succeed after it. */
static inline void vinsd_excuse_stall(vinsd_storage *storage, vinsd_reply *reply) {
  if (reply->message.code == PB_ENUM(CODE, FAILED) && vinsd_storage_is_stalled(storage))
    reply->message.code = PB_ENUM(CODE, UNAVAILABLE);
}

#endif
