/* vinsctl man: the manual page, in roff. */
#include "clients/vinsctl/help.h"

/* Writes text as one line or more, such that none of it is taken for a request. */
static void write_text(const char *text) {
  fputs("\\&", stdout);
  for (; *text; text++) {
    if (*text == '\\')
      fputs("\\e", stdout);
    else if (*text == '-')
      fputs("\\-", stdout);
    else if (*text == '\'')
      fputs("\\(aq", stdout);
    else if (*text == '\n')
      fputs("\n.br\n\\&", stdout);
    else
      putchar(*text);
  }
  putchar('\n');
}

static void write_option(const cli_option *option) {
  char usage[256];
  snprintf(usage, sizeof usage, "--%s %s%s", option->name, option->value ? option->value : "",
           option->flags & CLI_REPEATS ? "..." : "");
  puts(".TP\n.B");
  write_text(usage);
  write_text(option->help);
}

static void write_command(const cli_command *command) {
  char synopsis[256] = "";
  FILE *line = fmemopen(synopsis, sizeof synopsis - 1, "w");
  if (line) cli_write_synopsis(line, command), fclose(line);
  puts(".SS");
  write_text(synopsis);
  write_text(command->description ? command->description : command->summary);
  const cli_option *option;
  for (int i = 0; (option = cli_option_at(command, i)); i++) write_option(option);
  for (int i = 0; i < CLI_EXAMPLES && command->examples[i].line; i++) {
    puts(".PP");
    write_text(command->examples[i].purpose);
    puts(".RS\n.EX");
    write_text(command->examples[i].line);
    puts(".EE\n.RE");
  }
}

static int man(const cli_args *args) {
  (void)args;
  puts(".TH VINSCTL 1 \"\" \"vinsd " VINSD_VERSION "\"\n.nh\n.ad l\n"
       ".SH NAME\nvinsctl \\- process recordings with vinsd, and query a running daemon\n"
       ".SH SYNOPSIS\n.B vinsctl\n[OPTION]... COMMAND [ARGUMENT]...\n.SH OPTIONS");
  for (const cli_option *option = cli_global_options; option->name; option++) write_option(option);
  puts(".SH COMMANDS");
  for (const cli_command *const *command = cli_commands; *command; command++)
    write_command(*command);
  puts(".SH EXIT STATUS\n0 for success, 2 for wrong usage, 1 for any other failure.\n"
       ".SH SEE ALSO\n.BR vinsd (1)");
  return CLI_OK;
}

const cli_command cli_man_command = {
    .name = "man",
    .summary = "Print the manual page",
    .description = "Prints vinsctl's manual page, in roff.",
    .examples = {{"Read it without installing it", "vinsctl man | man -l -"}},
    .run = man};
