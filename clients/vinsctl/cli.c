#include "clients/vinsctl/help.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

const cli_command *const cli_commands[] = {
#define COMMAND(name) &cli_##name##_command,
#include "clients/vinsctl/commands.def"
    NULL};

const cli_option cli_global_options[] = {
    {"connect", "ENDPOINT",
     "The daemon, or a fleet's with commas between; by default $VINSCTL_CONNECT, or else "
     "tcp://127.0.0.1:5570",
     0},
    {"key", "FILE", "This client's secret key; by default $VINSCTL_KEY", 0},
    {"server-key", "FILE", "The daemon's public key; by default $VINSCTL_SERVER_KEY", 0},
    {"timeout", "SECONDS",
     "How long to wait for a silent daemon; by default 10, 60 in mid-stream, 300 for run", 0},
    {"json", NULL, "Print results as JSON", 0},
    {"help", NULL, "Describe the command", 0},
    {"version", NULL, "Print the version", 0},
    {0}};

typedef struct {
  const cli_option *option; /* NULL for an operand */
  const char *value;
} argument;

struct cli_args {
  const cli_command *command;
  const char *family; /* the command's first word */
  argument *given;
  int count;
};

/* ---- What commands call ---- */

static const argument *find_given(const cli_args *args, const char *name, int index) {
  for (int i = 0; i < args->count; i++) {
    const cli_option *option = args->given[i].option;
    bool match = name ? option && strcmp(option->name, name) == 0 : !option;
    if (match && index-- == 0) return &args->given[i];
  }
  return NULL;
}

const char *cli_nth(const cli_args *args, const char *option, int index) {
  const argument *given = find_given(args, option, index);
  return given ? given->value : NULL;
}

const char *cli_operand(const cli_args *args, int index) { return cli_nth(args, NULL, index); }
bool cli_has(const cli_args *args, const char *option) { return find_given(args, option, 0); }

const char *cli_text(const cli_args *args, const char *option, const char *fallback) {
  const char *value = cli_nth(args, option, 0);
  return value ? value : fallback;
}

static int index_of_choice(const char *choices, const char *word) {
  for (int index = 0;; index++) {
    size_t length = strcspn(choices, "|");
    if (strlen(word) == length && strncmp(choices, word, length) == 0) return index;
    if (!choices[length]) return -1;
    choices += length + 1;
  }
}

int cli_choice(const cli_args *args, const char *option, int fallback) {
  const argument *given = find_given(args, option, 0);
  return given ? index_of_choice(given->option->value, given->value) : fallback;
}

bool cli_number(const cli_args *args, const char *option, double low, double high, double *value) {
  const char *text = cli_nth(args, option, 0);
  if (!text) return true;
  char *end;
  *value = strtod(text, &end);
  if (end != text && !*end && *value >= low && *value <= high) return true;
  cli_usage(args, "--%s takes a number from %g to %g, not '%s'", option, low, high, text);
  return false;
}

bool cli_integer(const cli_args *args, const char *option, int64_t low, int64_t high,
                 int64_t *value) {
  const char *text = cli_nth(args, option, 0);
  if (!text) return true;
  char *end;
  errno = 0;
  *value = strtoll(text, &end, 10);
  if (end != text && !*end && !errno && *value >= low && *value <= high) return true;
  cli_usage(args, "--%s takes a whole number from %lld to %lld, not '%s'", option, (long long)low,
            (long long)high, text);
  return false;
}

/* Messages quote files and the daemon, whose control characters must not drive the terminal. */
__attribute__((format(printf, 1, 0))) static void complain(const char *format, va_list arguments) {
  char message[2048];
  vsnprintf(message, sizeof message, format, arguments);
  for (char *c = message; *c; c++)
    if (((unsigned char)*c < ' ' && *c != '\n') || *c == 0x7f) *c = '?';
  fprintf(stderr, "vinsctl: %s\n", message);
}

int cli_usage(const cli_args *args, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  complain(format, arguments);
  va_end(arguments);
  const char *name = args->command ? args->command->name : args->family;
  fprintf(stderr, "Try 'vinsctl %s%s--help'.\n", name ? name : "", name ? " " : "");
  return CLI_USAGE;
}

int cli_fail(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  complain(format, arguments);
  va_end(arguments);
  return CLI_FAILED;
}

int cli_print_json(json_t *value) {
  if (!value) return cli_fail("cannot express the result as JSON");
  json_dumpf(value, stdout, CLI_JSON_FLAGS | JSON_INDENT(2));
  json_decref(value);
  putchar('\n');
  return CLI_OK;
}

/* ---- Parsing ---- */

static bool is_named(const cli_option *option, const char *name, size_t length) {
  return strlen(option->name) == length && strncmp(option->name, name, length) == 0;
}

static const cli_option *find_option(const cli_command *command, const char *name, size_t length) {
  const cli_option *option;
  for (int i = 0; command && (option = cli_option_at(command, i)); i++)
    if (is_named(option, name, length)) return option;
  for (option = cli_global_options; option->name; option++)
    if (is_named(option, name, length)) return option;
  return NULL;
}

/* Takes the option at words[*at], and its value. */
static int take_option(cli_args *args, char **words, int *at) {
  const char *word = strcmp(words[*at], "-h") == 0 ? "--help" : words[*at];
  size_t length = strcspn(word, "=");
  const cli_option *option =
      word[1] == '-' ? find_option(args->command, word + 2, length - 2) : NULL;
  if (!option) return cli_usage(args, "unknown option '%.*s'", (int)length, word);
  const char *value = word[length] ? word + length + 1 : NULL;
  if (value && !option->value) return cli_usage(args, "--%s takes no value", option->name);
  if (!value && option->value) {
    value = words[++*at];
    if (!value || strncmp(value, "--", 2) == 0)
      return cli_usage(args, "--%s needs a value: %s", option->name, option->value);
  }
  if (value && !*value) return cli_usage(args, "--%s has an empty value", option->name);
  if (value && strchr(option->value, '|') && index_of_choice(option->value, value) < 0)
    return cli_usage(args, "--%s takes %s, not '%s'", option->name, option->value, value);
  if (value && !(option->flags & CLI_REPEATS) && cli_has(args, option->name))
    return cli_usage(args, "--%s is given twice", option->name);
  args->given[args->count++] = (argument){option, value};
  return CLI_OK;
}

static int take_command_word(cli_args *args, const char *word) {
  const char *family = args->family ? args->family : word;
  bool known = false;
  for (const cli_command *const *command = cli_commands; *command; command++) {
    if (!cli_in_family(*command, family)) continue;
    const char *second = strchr((*command)->name, ' ');
    if (args->family ? second && strcmp(second + 1, word) == 0 : !second) args->command = *command;
    known = true;
  }
  if (!known || (args->family && !args->command))
    return cli_usage(args, "unknown command '%s'", word);
  args->family = family;
  return CLI_OK;
}

static int take_words(cli_args *args, int count, char **words) {
  int status = CLI_OK;
  bool options_ended = false;
  for (int at = 1; at < count && status == CLI_OK; at++) {
    char *word = words[at];
    if (!options_ended && strcmp(word, "--") == 0)
      options_ended = true;
    else if (!options_ended && word[0] == '-' && word[1])
      status = take_option(args, words, &at);
    else if (!args->family && strcmp(word, "help") == 0)
      args->given[args->count++] = (argument){find_option(NULL, word, strlen(word)), NULL};
    else if (!args->command)
      status = take_command_word(args, word);
    else
      args->given[args->count++] = (argument){NULL, word};
  }
  return status;
}

static int check_complete(const cli_args *args) {
  int index = 0;
  const char *word = args->command->operands ? args->command->operands : "";
  bool any_number = strstr(word, "...");
  for (; *word; index++) {
    int length = (int)strcspn(word, " ");
    if (*word != '[' && !cli_operand(args, index))
      return cli_usage(args, "%s needs %.*s", args->command->name, length, word);
    word += length + (word[length] == ' ');
  }
  if (!any_number && cli_operand(args, index))
    return cli_usage(args, "unexpected argument '%s'", cli_operand(args, index));
  const cli_option *option;
  for (int i = 0; (option = cli_option_at(args->command, i)); i++)
    if ((option->flags & CLI_REQUIRED) && !cli_has(args, option->name))
      return cli_usage(args, "%s needs --%s %s", args->command->name, option->name, option->value);
  return CLI_OK;
}

static int dispatch(const cli_args *args) {
  if (cli_has(args, "version")) {
    if (cli_has(args, "json")) return cli_print_json(json_pack("{ss}", "version", VINSD_VERSION));
    puts("vinsctl " VINSD_VERSION);
    return CLI_OK;
  }
  bool help = cli_has(args, "help");
  if (!args->command) {
    cli_write_overview(help ? stdout : stderr, args->family);
    return help ? CLI_OK : CLI_USAGE;
  }
  if (help) {
    cli_write_help(stdout, args->command);
    return CLI_OK;
  }
  int status = check_complete(args);
  return status == CLI_OK ? args->command->run(args) : status;
}

int cli_main(int argc, char **argv) {
  cli_args args = {.given = calloc((size_t)argc + 1, sizeof *args.given)};
  if (!args.given) return cli_fail("out of memory");
  int status = take_words(&args, argc, argv);
  if (status == CLI_OK) status = dispatch(&args);
  free(args.given);
  if ((fflush(stdout) != 0 || ferror(stdout)) && status == CLI_OK)
    return cli_fail("cannot write to standard output: %s", strerror(errno));
  return status;
}
