#include "estimator/core/settings.h"

#include "estimator/core/error.h"

#include <stdlib.h>

static const vins_option OPTIONS[] = {
#define OPTION(group, name, type, low, high, words, help)                                          \
  {#group "." #name, type, offsetof(vins_settings, group##_##name), low, high, words, help},
#define INT(g, n, value, low, high, help) OPTION(g, n, VINS_OPTION_INT, low, high, NULL, help)
#define REAL(g, n, value, low, high, help) OPTION(g, n, VINS_OPTION_REAL, low, high, NULL, help)
#define BOOL(g, n, value, help) OPTION(g, n, VINS_OPTION_BOOL, 0, 1, NULL, help)
#define CHOICE(g, n, value, words, help) OPTION(g, n, VINS_OPTION_CHOICE, 0, 0, words, help)
#include "estimator/core/settings.def"
};

vins_settings vins_settings_default(void) {
  return (vins_settings){
#define INT(group, name, value, ...) .group##_##name = (value),
#define REAL INT
#define BOOL INT
#define CHOICE INT
#include "estimator/core/settings.def"
  };
}

const vins_option *vins_settings_options(size_t *count) {
  *count = sizeof OPTIONS / sizeof *OPTIONS;
  return OPTIONS;
}

vins_settings *vins_settings_new(void) {
  vins_settings *settings = malloc(sizeof *settings);
  if (settings) *settings = vins_settings_default();
  return settings;
}

void vins_settings_free(vins_settings *settings) { free(settings); }

vins_status vins_settings_set(vins_settings *settings, const char *key, const char *value,
                              vins_error *error) {
  const vins_option *option = vins_option_find(OPTIONS, sizeof OPTIONS / sizeof *OPTIONS, key);
  if (!option) return vins_fail(error, VINS_NOT_FOUND, "there is no setting \"%.80s\"", key);
  return vins_option_parse(option, settings, value, error);
}
