/* The estimator's settings, by the keys that docs/settings.md lists. */
#ifndef VINS_SETTINGS_H
#define VINS_SETTINGS_H

#include <vins/types.h>

typedef struct vins_settings vins_settings;

/* The defaults, or NULL without memory. Objects made from settings keep their own copy. */
VINS_API vins_settings *vins_settings_new(void);
VINS_API void vins_settings_free(vins_settings *settings);

/* VINS_NOT_FOUND for an unknown key, VINS_INVALID for a bad value; neither changes anything. */
VINS_API vins_status vins_settings_set(vins_settings *settings, const char *key, const char *value,
                                       vins_error *error);

#endif
