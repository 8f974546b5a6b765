#include "clients/recording/bag/unpacked.h"

#include "clients/recording/bag/inflate.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <unistd.h>

/* SQLite opens only a file that has a name. Where the system allows, the copy gets its name once it
 * is whole, so that however the process ends before then, nothing is left. */
typedef struct {
  char path[PATH_MAX];
  char link[32]; /* by which to name it; empty if it has had its name from the start */
  FILE *file;
} copy;

static bool create(copy *c) {
  const char *folder = getenv("TMPDIR");
  if (!folder || !*folder) folder = "/var/tmp";
  snprintf(c->path, sizeof c->path, "%s/vinsctl-XXXXXX", folder);
  int descriptor = mkstemp(c->path);
  if (descriptor < 0) return false;
  int nameless =
      access("/proc/self/fd", F_OK) ? -1 : open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  if (nameless >= 0) {
    unlink(c->path), close(descriptor), descriptor = nameless;
    snprintf(c->link, sizeof c->link, "/proc/self/fd/%d", nameless);
  }
  c->file = fdopen(descriptor, "wb");
  if (!c->file) unlink(c->path), close(descriptor);
  return c->file;
}

static bool fill(const copy *c, const char *path) {
  FILE *in = fopen(path, "rbe");
  bool filled = in && vinsd_inflate_file(c->file, in) && fflush(c->file) == 0;
  if (in) fclose(in);
  return filled;
}

vinsd_part *vinsd_unpacked_open(vinsd_part_origin origin, vinsd_part_opener *open_plain,
                                vins_error *error) {
  copy c = {0};
  bool filled = create(&c) && fill(&c, origin.path);
  sigset_t all, before; /* signals wait while it has a name */
  sigfillset(&all), pthread_sigmask(SIG_BLOCK, &all, &before);
  bool named = *c.link
                   ? filled && linkat(AT_FDCWD, c.link, AT_FDCWD, c.path, AT_SYMLINK_FOLLOW) == 0
                   : c.file != NULL;
  if (!filled || !named)
    vins_error_set(error, VINS_FAILED,
                   "cannot unpack %s to %s: %s. Set $TMPDIR to a folder with room", origin.name,
                   c.path, strerror(errno));
  origin.path = c.path;
  vinsd_part *part = filled && named ? open_plain(origin, error) : NULL;
  if (named) unlink(c.path);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (c.file) fclose(c.file);
  return part;
}
