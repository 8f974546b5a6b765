#include "daemon/node_id.h"

#include "daemon/log.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DIGITS = 16 };

static bool read_id(const char *path, uint64_t *id) {
  char text[DIGITS + 2] = "";
  FILE *file = fopen(path, "re");
  if (!file) return false;
  bool sound = fgets(text, sizeof text, file) && strspn(text, "0123456789abcdef") == DIGITS;
  fclose(file);
  if (sound) *id = strtoull(text, NULL, 16);
  return sound;
}

/* A file that a crash cuts short is not taken for an id, and is written again. */
static bool write_id(const char *path, uint64_t id) {
  FILE *file = fopen(path, "we");
  if (!file) return false;
  bool written = fprintf(file, "%016" PRIx64 "\n", id) > 0 && !fflush(file) && !fsync(fileno(file));
  return fclose(file) == 0 && written;
}

uint64_t vinsd_node_id(const vinsd_config *config, uint64_t fresh) {
  char path[VINSD_SETTING_SIZE + sizeof "/node-id"];
  snprintf(path, sizeof path, "%s/node-id", config->data_dir);
  uint64_t id = fresh;
  if (!read_id(path, &id) && !write_id(path, id))
    vinsd_log(config, VINSD_WARNING, NULL,
              "%s cannot be written (%s), so the node's id will change at the next start", path,
              strerror(errno));
  return id;
}
