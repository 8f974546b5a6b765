/* Lines on their way to a descriptor that may block, written by a thread of their own.
 *
 * At most 256 kB wait. Past that, new lines are dropped and counted. */
#ifndef VINSD_DAEMON_LOG_QUEUE_H
#define VINSD_DAEMON_LOG_QUEUE_H

#include <stdint.h>

typedef struct vinsd_log_queue vinsd_log_queue;

/* Once the queue has emptied after dropping lines, its thread calls `on_gap` with their number.
 * NULL without memory or a thread. */
vinsd_log_queue *vinsd_log_queue_new(int file, void (*on_gap)(const void *context, uint64_t lines),
                                     const void *context);

/* Writes what waits, and frees the queue. If the descriptor takes nothing for 2 s, the rest is
 * given up, and the queue is left to its thread, which uses `context` no more. `queue` may be NULL.
 */
void vinsd_log_queue_free(vinsd_log_queue *queue);

/* Copies the text, and adds a newline. Never waits for the descriptor. */
void vinsd_log_queue_add(vinsd_log_queue *queue, const char *text);

/* Since the start. `queue` may be NULL. */
uint64_t vinsd_log_queue_dropped(vinsd_log_queue *queue);

#endif
