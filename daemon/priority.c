#include "daemon/priority.h"

#include <sched.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The kernel's struct sched_attr, which glibc declares only from 2.41. */
typedef struct {
  uint32_t size, policy;
  uint64_t flags;
  int32_t niceness;
  uint32_t priority;
  uint64_t slice_ns, deadline_ns, period_ns;
} attributes;

/* A batch thread that wakes never displaces the one that woke it. From Linux 6.12, a thread that
 * wakes displaces one with a longer slice, as clients' threads then do too: theirs is under 3 ms.
 * Mapping's is short beside odometry's, since odometry may have to wait for it to end. */
static const struct {
  uint32_t policy;
  int niceness;
  uint64_t slice_ns;
} RANKS[] = {[VINSD_PROMPT] = {SCHED_OTHER, 0, 100000},
             [VINSD_STEADY] = {SCHED_BATCH, 5, 20000000},
             [VINSD_BACKGROUND] = {SCHED_BATCH, 15, 4000000}};

void vinsd_priority_take(vinsd_priority priority) {
  /* On Linux, each thread has a niceness of its own. */
  int niceness = getpriority(PRIO_PROCESS, 0) + RANKS[priority].niceness;
  setpriority(PRIO_PROCESS, 0, niceness);
  if (sched_getscheduler(0) != SCHED_OTHER) return;
  attributes wanted = {.size = sizeof wanted,
                       .policy = RANKS[priority].policy,
                       .niceness = getpriority(PRIO_PROCESS, 0),
                       .slice_ns = RANKS[priority].slice_ns};
  syscall(SYS_sched_setattr, 0, &wanted, 0);
}
