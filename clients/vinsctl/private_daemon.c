#include "clients/vinsctl/private_daemon.h"

#include "clients/vinsctl/session.h"
#include "clients/vinsctl/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { DIRECTORY_SIZE = 90, STOP_S = 20, POLL_MS = 10 };

typedef struct {
  const char *argv[2 * CLI_SETTINGS + 16];
  char directory[DIRECTORY_SIZE];
  pid_t command;
  int lifeline[2], ready[2];
} launch;

/* ---- The daemon's process ---- */

/* Settings that the environment holds for the machine's own daemon are not for this one. */
static void clear_environment(void) {
  char **kept = environ;
  for (char **variable = environ; *variable; variable++)
    if (strncmp(*variable, "VINSD_", 6) != 0) *kept++ = *variable;
  *kept = NULL;
}

_Noreturn static void become_daemon(const launch *l, pid_t keeper) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != keeper || dup2(l->ready[1], STDOUT_FILENO) < 0) _exit(CLI_FAILED);
  clear_environment();
  char path[PATH_MAX + 8] = "";
  char *slash = readlink("/proc/self/exe", path, PATH_MAX) > 0 ? strrchr(path, '/') : NULL;
  if (slash) memcpy(slash, "/vinsd", sizeof "/vinsd"), execv(path, (char *const *)l->argv);
  execvp("vinsd", (char *const *)l->argv);
  _exit(cli_fail("cannot start vinsd (%s): install it beside vinsctl, or on the PATH",
                 strerror(errno)));
}

/* ---- The keeper's process ---- */

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk) {
  (void)info, (void)kind, (void)walk;
  remove(path);
  return 0;
}

/* Returns the daemon's wait status, and whether it had been asked to stop. */
static int outlast(pid_t daemon, int lifeline, bool *asked) {
  double deadline_s = 0;
  int status = 0;
  while (waitpid(daemon, &status, WNOHANG) == 0) {
    struct pollfd line = {.fd = *asked ? -1 : lifeline, .events = POLLIN};
    if (poll(&line, 1, *asked ? POLL_MS : 10 * POLL_MS) > 0)
      kill(daemon, SIGTERM), *asked = true, deadline_s = cli_now_s() + STOP_S;
    if (*asked && cli_now_s() > deadline_s) kill(daemon, SIGKILL);
  }
  return status;
}

/* In a process group of its own, so that Ctrl-C lets the command finish with the daemon. */
_Noreturn static void become_keeper(const launch *l) {
  setpgid(0, 0);
  signal(SIGTTOU, SIG_IGN);
  close(l->lifeline[1]), close(l->ready[0]);
  pid_t keeper = getpid(), daemon = fork();
  if (daemon == 0) become_daemon(l, keeper);
  signal(SIGTERM, SIG_IGN), signal(SIGINT, SIG_IGN), signal(SIGHUP, SIG_IGN);
  close(l->ready[1]);
  bool asked = false;
  int status = daemon < 0 ? W_EXITCODE(cli_fail("cannot start vinsd: %s", strerror(errno)), 0)
                          : outlast(daemon, l->lifeline[0], &asked);
  nftw(l->directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
  if (WIFSIGNALED(status)) {
    cli_progress_clear();
    cli_fail("vinsd was ended by a signal: %s", strsignal(WTERMSIG(status)));
  }
  if (!asked && getppid() == l->command) kill(l->command, SIGUSR1);
  _exit(WIFEXITED(status) ? WEXITSTATUS(status) : CLI_FAILED);
}

/* ---- The command's process ---- */

/* The command may be deep in a wait for the daemon, which nothing else would cut short. */
static void give_up(int number) {
  (void)number;
  static const char message[] = "vinsctl: vinsd stopped before its work was done\n";
  ssize_t written = write(STDERR_FILENO, message, sizeof message - 1);
  (void)written;
  _exit(CLI_FAILED);
}

/* A socket's path is short, and an endpoint has no commas. */
static bool make_directory(char directory[DIRECTORY_SIZE]) {
  const char *base = getenv("TMPDIR");
  bool usable = base && *base == '/' && strlen(base) < DIRECTORY_SIZE - 16 && !strchr(base, ',');
  snprintf(directory, DIRECTORY_SIZE, "%s/vinsctl-XXXXXX", usable ? base : "/tmp");
  return mkdtemp(directory);
}

static void list_arguments(launch *l, const char *endpoint, const char *data_dir,
                           const char *const *settings, size_t count) {
  const char *fixed[] = {"vinsd",
                         "--bind",
                         endpoint,
                         "--publish",
                         "off",
                         "--http",
                         "off",
                         "--data-dir",
                         data_dir ? data_dir : l->directory,
                         "--set",
                         "log.level=error",
                         "--set",
                         "storage.pose_history_s=0"};
  memcpy(l->argv, fixed, sizeof fixed);
  const char **next = l->argv + sizeof fixed / sizeof *fixed;
  for (size_t i = 0; i < count && i < CLI_SETTINGS; i++) *next++ = "--set", *next++ = settings[i];
}

/* The daemon prints one line once it listens. */
static bool await_ready(int ready) {
  char c = 0;
  while (c != '\n' && read(ready, &c, 1) == 1) {
  }
  close(ready);
  return c == '\n';
}

int cli_private_daemon_start(cli_private_daemon *daemon, const char *data_dir,
                             const char *const *settings, size_t count) {
  launch l = {.command = getpid()};
  if (pipe2(l.lifeline, O_CLOEXEC) || pipe2(l.ready, O_CLOEXEC) || !make_directory(l.directory))
    return cli_fail("cannot prepare a place for vinsd: %s. Check $TMPDIR", strerror(errno));
  *daemon = (cli_private_daemon){.lifeline = l.lifeline[1]};
  snprintf(daemon->endpoint, sizeof daemon->endpoint, "ipc://%s/socket", l.directory);
  list_arguments(&l, daemon->endpoint, data_dir, settings, count);
  signal(SIGCHLD, SIG_DFL), signal(SIGUSR1, SIG_IGN);
  fflush(NULL);
  daemon->keeper = fork();
  if (daemon->keeper == 0) become_keeper(&l);
  close(l.lifeline[0]), close(l.ready[1]);
  if (daemon->keeper < 0) return rmdir(l.directory), cli_fail("cannot fork: %s", strerror(errno));
  if (await_ready(l.ready[0]))
    return sigaction(SIGUSR1, &(struct sigaction){.sa_handler = give_up}, NULL), CLI_OK;
  return cli_private_daemon_stop(daemon) == CLI_USAGE ? CLI_USAGE : CLI_FAILED;
}

int cli_private_daemon_stop(cli_private_daemon *daemon) {
  signal(SIGUSR1, SIG_IGN);
  close(daemon->lifeline);
  int status = W_EXITCODE(CLI_FAILED, 0);
  struct rusage usage = {0};
  while (wait4(daemon->keeper, &status, 0, &usage) < 0 && errno == EINTR) {
  }
  daemon->cpu_s = (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                  1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
  if (WIFEXITED(status) && WEXITSTATUS(status) == CLI_USAGE) return CLI_USAGE;
  return status == 0 ? CLI_OK : cli_fail("vinsd failed: its message is above");
}
