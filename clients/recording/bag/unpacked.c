/* SQLite opens only a file that has a name. So that an interrupt leaves nothing behind, signals
 * wait while the copy has one, and the unpacking stops when one is waiting. */
#include "clients/recording/bag/unpacked.h"

#include "clients/recording/bag/inflate.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <unistd.h>

static const int INTERRUPTS[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};

static bool is_interrupted(void) {
  sigset_t waiting;
  sigpending(&waiting);
  for (size_t i = 0; i < sizeof INTERRUPTS / sizeof *INTERRUPTS; i++) {
    struct sigaction action; /* a blocked signal waits even if it is ignored, as under nohup */
    if (sigismember(&waiting, INTERRUPTS[i]) && !sigaction(INTERRUPTS[i], NULL, &action) &&
        action.sa_handler != SIG_IGN)
      return true;
  }
  return false;
}

static sigset_t hold_interrupts(void) {
  sigset_t held, before;
  sigemptyset(&held);
  for (size_t i = 0; i < sizeof INTERRUPTS / sizeof *INTERRUPTS; i++)
    sigaddset(&held, INTERRUPTS[i]);
  pthread_sigmask(SIG_BLOCK, &held, &before);
  return before;
}

/* Closes `descriptor`. */
static bool fill(int descriptor, const char *path) {
  FILE *out = fdopen(descriptor, "wb"), *in = fopen(path, "rbe");
  bool filled = out && in && vinsd_inflate_file(out, in, is_interrupted) && fflush(out) == 0;
  int cause = errno;
  if (in) fclose(in);
  out ? fclose(out) : close(descriptor);
  errno = cause;
  return filled;
}

vinsd_part *vinsd_unpacked_open(vinsd_part_origin origin, vinsd_part_opener *open_plain,
                                vins_error *error) {
  char path[PATH_MAX];
  const char *folder = getenv("TMPDIR");
  snprintf(path, sizeof path, "%s/vinsctl-XXXXXX", folder && *folder ? folder : "/var/tmp");
  sigset_t before = hold_interrupts();
  int descriptor = mkstemp(path);
  bool filled = descriptor >= 0 && fill(descriptor, origin.path);
  if (!filled)
    vins_error_set(error, VINS_FAILED, "cannot unpack %s to %s: %s%s", origin.name, path,
                   strerror(errno), errno == EINTR ? "" : ". Set $TMPDIR to a folder with room");
  origin.path = path;
  vinsd_part *part = filled ? open_plain(origin, error) : NULL;
  if (descriptor >= 0) unlink(path);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return part;
}
