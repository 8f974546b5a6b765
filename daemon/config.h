/* The daemon's settings, and the estimator's as the defaults of every session. */
#ifndef VINSD_DAEMON_CONFIG_H
#define VINSD_DAEMON_CONFIG_H

#include "estimator/core/settings.h"

#include <stdio.h>

enum { VINSD_SETTING_SIZE = 1024 };

typedef struct { /* NOLINT(clang-analyzer-optin.performance.Padding): listed by topic */
#define TEXT(key, field, ...) char field[VINSD_SETTING_SIZE];
#define NUMBER(key, field, ...) double field;
#define COUNT(key, field, ...) int field;
#define WORD(key, field, ...) int field;
#define FLAG(key, field, ...) bool field;
#include "daemon/settings.def"
  vins_settings estimator;
  struct vinsd_log_queue *log_queue; /* no setting: where lines go; NULL to write them at once */
} vinsd_config;

static inline size_t vinsd_megabytes(double mb) { return (size_t)(mb * (1 << 20)); }

vinsd_config vinsd_config_default(void);

/* Each refuses an unknown key. */
vins_status vinsd_config_set(vinsd_config *config, const char *key, const char *value,
                             vins_error *error);
vins_status vinsd_config_read_file(vinsd_config *config, const char *path, vins_error *error);

/* Key "log.level" is VINSD_LOG_LEVEL. `environment` is as `environ`. */
vins_status vinsd_config_read_environment(vinsd_config *config, char *const *environment,
                                          vins_error *error);

/* Writes every setting, with its help, as a file that vinsd_config_read_file takes. */
void vinsd_config_print(const vinsd_config *config, FILE *out);

#endif
