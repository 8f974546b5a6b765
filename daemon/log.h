/* Levelled lines on standard error, from any thread. */
#ifndef VINSD_DAEMON_LOG_H
#define VINSD_DAEMON_LOG_H

#include "daemon/config.h"

/* In the order of the words of log.level. */
typedef enum { VINSD_DEBUG, VINSD_INFO, VINSD_WARNING, VINSD_ERROR } vinsd_level;

/* Between these two, no caller of vinsd_log waits for standard error. Call them while no other
 * thread logs. If the queue cannot be made, lines are written at once, as before the start. */
void vinsd_log_start(vinsd_config *config);
void vinsd_log_stop(vinsd_config *config);

/* `robot` may be NULL. Whatever the text holds, it makes exactly one line. */
__attribute__((format(printf, 4, 5))) void vinsd_log(const vinsd_config *config, vinsd_level level,
                                                     const char *robot, const char *format, ...);

#endif
