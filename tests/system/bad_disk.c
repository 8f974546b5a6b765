/* Preloaded into a daemon, makes its disk hang or fail while a file exists in the folder $BAD_DISK:
 *   hang         writes and syncs wait, and the first to do so makes the file `hung`
 *   fail_writes  writes fail for want of room
 *   fail_syncs   syncs fail with an I/O error */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))

static bool open_control(const char *name, int flags) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/%s", getenv("BAD_DISK"), name);
  long file = syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC, 0600);
  return file >= 0 && syscall(SYS_close, file) == 0;
}

static bool fails(const char *control, int cause) {
  while (open_control("hang", O_RDONLY)) {
    open_control("hung", O_CREAT);
    usleep(10000);
  }
  bool failing = open_control(control, O_RDONLY);
  errno = failing ? cause : 0;
  return failing;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
EXPORTED ssize_t pwrite64(int file, const void *bytes, size_t size, off64_t offset) {
  return fails("fail_writes", ENOSPC) ? -1 : syscall(SYS_pwrite64, file, bytes, size, offset);
}

EXPORTED int fsync(int file) {
  return fails("fail_syncs", EIO) ? -1 : (int)syscall(SYS_fsync, file);
}

EXPORTED int fdatasync(int file) {
  return fails("fail_syncs", EIO) ? -1 : (int)syscall(SYS_fdatasync, file);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
