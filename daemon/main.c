#include "daemon/log.h"
#include "daemon/priority.h"
#include "daemon/server.h"
#include "estimator/core/error.h"

#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { EXIT_USAGE = 2, PROCEED = -1 };

static const char USAGE[] =
    "Usage: vinsd [--config FILE] [--bind ENDPOINT] [--publish ENDPOINT] [--http HOST:PORT|off]\n"
    "             [--data-dir DIR] [--set KEY=VALUE]...\n"
    "\n"
    "Estimate where robots are from the IMU samples and stereo frames that they stream.\n"
    "\n"
    "Options:\n"
    "  --config FILE         read settings from lines of KEY = VALUE (or set VINSD_CONFIG)\n"
    "  --bind ENDPOINT       serve robots and queries here (tcp://127.0.0.1:5570)\n"
    "  --publish ENDPOINT    publish poses here, or off (tcp://127.0.0.1:5571)\n"
    "  --http HOST:PORT      serve health, metrics, JSON and the viewer, or off (127.0.0.1:5572)\n"
    "  --data-dir DIR        keep maps here (~/.local/share/vinsd)\n"
    "  --set KEY=VALUE       change any setting; repeatable\n"
    "  --print-config        print every setting, with its value and meaning, and exit\n"
    "  --version             print the version, and exit\n"
    "  --help                print this, and exit\n"
    "\n"
    "Flags override the environment (log.level is VINSD_LOG_LEVEL), which overrides the file.\n"
    "SIGTERM closes and stores every session, then exits. SIGHUP reloads the clients' keys.\n"
    "\n"
    "Examples:\n"
    "  vinsd --data-dir ./data\n"
    "  vinsd --bind ipc:///run/vinsd/socket --http off --set log.format=json\n";

static const struct option OPTIONS[] = {
    {"config", required_argument, NULL, 'c'},   {"bind", required_argument, NULL, 'b'},
    {"publish", required_argument, NULL, 'p'},  {"http", required_argument, NULL, 'w'},
    {"data-dir", required_argument, NULL, 'd'}, {"set", required_argument, NULL, 's'},
    {"print-config", no_argument, NULL, 'P'},   {"version", no_argument, NULL, 'V'},
    {"help", no_argument, NULL, 'h'},           {NULL, 0, NULL, 0}};

static int next_option(int argc, char **argv) {
  return getopt_long(argc, argv, "+h", OPTIONS, NULL);
}

/* The first pass over the flags, for those that come before all settings. */
static int scan_flags(int argc, char **argv, const char **file, bool *print) {
  for (int option; (option = next_option(argc, argv)) != -1;) {
    if (option == 'c') *file = optarg;
    if (option == 'P') *print = true;
    if (option == 'h' || option == 'V')
      return fputs(option == 'h' ? USAGE : "vinsd " VINSD_VERSION "\n", stdout) < 0;
    if (option == '?') return EXIT_USAGE;
  }
  if (optind < argc) fprintf(stderr, "vinsd: unexpected argument \"%s\"\n", argv[optind]);
  return optind < argc ? EXIT_USAGE : PROCEED;
}

static vins_status apply_flag(vinsd_config *config, int option, char *value, vins_error *error) {
  switch (option) {
  case 'b': return vinsd_config_set(config, "bind", value, error);
  case 'p': return vinsd_config_set(config, "publish", value, error);
  case 'w': return vinsd_config_set(config, "http", value, error);
  case 'd': return vinsd_config_set(config, "data_dir", value, error);
  case 's': break;
  default: return VINS_OK;
  }
  const char *equals = strchr(value, '='); /* NOLINT(*NonNullParamChecker): getopt gives one */
  if (!equals) return vins_fail(error, VINS_INVALID, "--set takes KEY=VALUE, not \"%.80s\"", value);
  char key[VINSD_SETTING_SIZE];
  snprintf(key, sizeof key, "%.*s", (int)(equals - value), value);
  return vinsd_config_set(config, key, equals + 1, error);
}

static vins_status configure(vinsd_config *config, const char *file, int argc, char **argv,
                             vins_error *error) {
  vins_status status = file && *file ? vinsd_config_read_file(config, file, error) : VINS_OK;
  if (!status) status = vinsd_config_read_environment(config, environ, error);
  optind = 0;
  for (int option; !status && (option = next_option(argc, argv)) != -1;)
    status = apply_flag(config, option, optarg, error);
  return status;
}

static void choose_data_dir(vinsd_config *config) {
  const char *shared = getenv("XDG_DATA_HOME"), *home = getenv("HOME");
  if (*config->data_dir) return;
  if (shared && *shared)
    snprintf(config->data_dir, sizeof config->data_dir, "%s/vinsd", shared);
  else
    snprintf(config->data_dir, sizeof config->data_dir, "%s/.local/share/vinsd", home ? home : ".");
}

static void prepare_process(void) {
  signal(SIGPIPE, SIG_IGN);
  signal(SIGXFSZ, SIG_IGN); /* a file that may not grow is a full disk, not a reason to die */
  vinsd_priority_take(VINSD_PROMPT);
  struct rlimit files;
  if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  /* Frames come and go at 20 Hz. Given back to the kernel, each would be faulted in afresh. */
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 16 << 20);
  mallopt(M_ARENA_MAX, 4);
}

static void give_up(int number) {
  (void)number;
  _exit(EXIT_FAILURE);
}

static void give_up_at_next_signal(int number) {
  (void)number;
  signal(SIGTERM, give_up);
  signal(SIGINT, give_up);
}

/* A disk that hangs can hold up any thread, so a second signal ends the process from its handler.
 * It must come a second later, since programs such as timeout(1) send one signal twice. */
static void allow_giving_up(void) {
  signal(SIGALRM, give_up_at_next_signal);
  alarm(1);
}

static int serve(vinsd_config *config) {
  vins_error error;
  vinsd_server *server = vinsd_server_new(config, &error);
  if (!server) {
    vinsd_log(config, VINSD_ERROR, NULL, "%s", error.message);
    return error.status == VINS_INVALID ? EXIT_USAGE : EXIT_FAILURE;
  }
  char endpoints[4 * VINSD_SETTING_SIZE];
  vinsd_server_describe(server, endpoints, sizeof endpoints);
  vinsd_log(config, VINSD_INFO, NULL, "vinsd %s keeps its maps in %s", VINSD_VERSION,
            config->data_dir);
  printf("ready %s\n", endpoints);
  fflush(stdout);
  vinsd_server_on_stopping(server, allow_giving_up);
  vinsd_server_run(server);
  bool stored = vinsd_server_free(server);
  vinsd_log(config, VINSD_INFO, NULL, "stopped");
  return stored ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run(vinsd_config *config) {
  choose_data_dir(config);
  prepare_process();
  vinsd_log_start(config);
  int outcome = serve(config);
  vinsd_log_stop(config);
  return outcome;
}

int main(int argc, char **argv) {
  const char *file = getenv("VINSD_CONFIG");
  bool print = false;
  int outcome = scan_flags(argc, argv, &file, &print);
  if (outcome == EXIT_USAGE) fputs("Try `vinsd --help`.\n", stderr);
  if (outcome != PROCEED) return outcome;
  vinsd_config config = vinsd_config_default();
  vins_error error;
  vins_status status = configure(&config, file, argc, argv, &error);
  if (status) {
    fprintf(stderr, "vinsd: %s\n", error.message);
    return status == VINS_FAILED ? EXIT_FAILURE : EXIT_USAGE;
  }
  if (!print) return run(&config);
  vinsd_config_print(&config, stdout);
  return EXIT_SUCCESS;
}
