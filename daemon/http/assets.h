/* The files of clients/viewer, which the build puts into the program. */
#ifndef VINSD_DAEMON_HTTP_ASSETS_H
#define VINSD_DAEMON_HTTP_ASSETS_H

#include <stddef.h>

typedef struct {
  const char *path, *type;
  const unsigned char *bytes;
  size_t size;
} vinsd_asset;

/* Ends with a NULL path. */
extern const vinsd_asset vinsd_assets[];

#endif
