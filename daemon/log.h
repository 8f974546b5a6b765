/* Levelled lines on standard error, from any thread. */
#ifndef VINSD_DAEMON_LOG_H
#define VINSD_DAEMON_LOG_H

#include "daemon/config.h"

/* In the order of the words of log.level. */
typedef enum { VINSD_DEBUG, VINSD_INFO, VINSD_WARNING, VINSD_ERROR } vinsd_level;

/* `robot` may be NULL. Whatever the text holds, it makes exactly one line. */
__attribute__((format(printf, 4, 5))) void vinsd_log(const vinsd_config *config, vinsd_level level,
                                                     const char *robot, const char *format, ...);

#endif
