/* The settings as a plain struct, for code inside the project. */
#ifndef VINS_CORE_SETTINGS_H
#define VINS_CORE_SETTINGS_H

#include "estimator/core/option.h"

#include <vins/settings.h>

struct vins_settings { /* NOLINT(clang-analyzer-optin.performance.Padding): listed by topic */
#define INT(group, name, ...) int group##_##name;
#define REAL(group, name, ...) double group##_##name;
#define BOOL(group, name, ...) bool group##_##name;
#define CHOICE(group, name, ...) int group##_##name;
#include "estimator/core/settings.def"
};

vins_settings vins_settings_default(void);

/* The table behind vins_settings_set, for listing the keys. */
const vins_option *vins_settings_options(size_t *count);

#endif
