/* A command is one file that defines a cli_command, and one line in commands.def. Parsing, help,
 * the man pages and completion all come from that description. */
#ifndef VINSCTL_CLI_H
#define VINSCTL_CLI_H

#include <jansson.h>
#include <vins/types.h>

enum { CLI_OK = 0, CLI_FAILED = 1, CLI_USAGE = 2 }; /* exit statuses */
enum { CLI_REQUIRED = 1, CLI_REPEATS = 2 };         /* flags of an option */
enum { CLI_OPTION_LISTS = 4, CLI_EXAMPLES = 5 };

/* A list of options ends with {0}. */
typedef struct {
  const char *name;  /* without its dashes */
  const char *value; /* NULL for a switch; "a|b|c" for choices, which are checked; or a placeholder,
                        of which FILE, DIR and RECORDING complete as paths */
  const char *help;
  unsigned flags;
} cli_option;

typedef struct cli_args cli_args;

typedef struct {
  const char *name;     /* one word, or two as in "map list" */
  const char *operands; /* NULL, or as in "NAME FILE", "FILE..." or "[NAME]"; they are counted */
  const char *summary;  /* one short line */
  const char *description;
  const cli_option *options[CLI_OPTION_LISTS]; /* its own list, then those it shares */
  struct {
    const char *purpose, *line;
  } examples[CLI_EXAMPLES];
  int (*run)(const cli_args *args); /* returns the exit status */
} cli_command;

#define COMMAND(name) extern const cli_command cli_##name##_command;
#include "clients/vinsctl/commands.def"

/* Every command, ended by NULL; and the options that every command takes. */
extern const cli_command *const cli_commands[];
extern const cli_option cli_global_options[];

/* Parses a command line and runs its command. */
int cli_main(int argc, char **argv);

bool cli_has(const cli_args *args, const char *option);
const char *cli_text(const cli_args *args, const char *option, const char *fallback);

/* The index-th value of an option that repeats, or operand. NULL past the last. */
const char *cli_nth(const cli_args *args, const char *option, int index);
const char *cli_operand(const cli_args *args, int index);

/* The index of the value among the option's choices. */
int cli_choice(const cli_args *args, const char *option, int fallback);

/* These leave `value` alone if the option is absent. They return false, having said why, for a
 * value that is no number within the bounds: return CLI_USAGE then. */
bool cli_number(const cli_args *args, const char *option, double low, double high, double *value);
bool cli_integer(const cli_args *args, const char *option, int64_t low, int64_t high,
                 int64_t *value);

/* These write to standard error, and return CLI_USAGE or CLI_FAILED. */
__attribute__((format(printf, 2, 3))) int cli_usage(const cli_args *args, const char *format, ...);
__attribute__((format(printf, 1, 2))) int cli_fail(const char *format, ...);

/* Fifteen digits print a decimal as it was written. */
#define CLI_JSON_FLAGS (JSON_ENCODE_ANY | JSON_REAL_PRECISION(15))

/* Prints a value on standard output and releases it. Returns the exit status. */
int cli_print_json(json_t *value);

#endif
