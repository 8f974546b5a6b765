/* What passes between the loop and the lanes, and the queues that it waits in. */
#ifndef VINSD_DAEMON_JOB_H
#define VINSD_DAEMON_JOB_H

#include <stddef.h>

/* A job is the first member of the type named beside its kind. */
typedef enum {
  VINSD_JOB_REPLY, /* vinsd_reply: the loop is to send it */
  VINSD_JOB_OPEN,  /* vinsd_reply: disk lane, loop */
  VINSD_JOB_DATA,  /* vinsd_input: odometry lane */
  VINSD_JOB_STEP,  /* vinsd_step: mapping lane */
  VINSD_JOB_RESET, /* vinsd_reply: odometry lane, mapping lane, disk lane, loop; as are the rest */
  VINSD_JOB_FLUSH, /* vinsd_reply */
  VINSD_JOB_END,   /* vinsd_session: it is over */
  VINSD_JOB_CLOSE, /* vinsd_robot: its stream is over; this is its last job */
} vinsd_job_kind;

typedef struct vinsd_job {
  struct vinsd_job *next;
  vinsd_job_kind kind;
  struct vinsd_robot *robot;     /* whose stream it belongs to, if any */
  struct vinsd_session *session; /* set from the odometry lane on */
} vinsd_job;

/* First in, first out. Zero it to start; its owner does the locking. */
typedef struct {
  vinsd_job *first, *last;
  size_t count;
} vinsd_queue;

static inline void vinsd_queue_push(vinsd_queue *queue, vinsd_job *job) {
  job->next = NULL;
  *(queue->first ? &queue->last->next : &queue->first) = job;
  queue->last = job;
  queue->count++;
}

static inline vinsd_job *vinsd_queue_pop(vinsd_queue *queue) {
  vinsd_job *job = queue->first;
  if (!job) return NULL;
  queue->first = job->next;
  queue->count--;
  return job;
}

#endif
