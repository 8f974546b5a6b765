#include "clients/vinsctl/help.h"

#include <string.h>

enum { WIDTH = 80, OPTION_COLUMN = 26 };

const cli_option *cli_option_at(const cli_command *command, int index) {
  for (int list = 0; list < CLI_OPTION_LISTS && command->options[list]; list++)
    for (const cli_option *option = command->options[list]; option->name; option++)
      if (index-- == 0) return option;
  return NULL;
}

bool cli_in_family(const cli_command *command, const char *word) {
  size_t length = strcspn(command->name, " ");
  return strlen(word) == length && strncmp(command->name, word, length) == 0;
}

/* Fills lines from column `indent`, where the cursor is, and ends the last. */
static void write_wrapped(FILE *out, const char *text, int indent) {
  for (int column = indent; *text;) {
    int length = (int)strcspn(text, " \n");
    if (column > indent && column + 1 + length > WIDTH)
      column = fprintf(out, "\n%*s", indent, "") - 1;
    column += fprintf(out, "%s%.*s", column > indent ? " " : "", length, text);
    text += length;
    if (*text == '\n') column = fprintf(out, "\n%*s", indent, "") - 1;
    if (*text) text++;
  }
  fputc('\n', out);
}

static void write_option(FILE *out, const cli_option *option) {
  int column = fprintf(out, "  --%s", option->name);
  if (option->value) column += fprintf(out, " %s", option->value);
  if (option->flags & CLI_REPEATS) column += fprintf(out, "...");
  if (column + 2 > OPTION_COLUMN) fputc('\n', out), column = 0;
  fprintf(out, "%*s", OPTION_COLUMN - column, "");
  write_wrapped(out, option->help, OPTION_COLUMN);
}

static void write_global_options(FILE *out) {
  fputs("\nOptions of every command:\n", out);
  for (const cli_option *option = cli_global_options; option->name; option++)
    write_option(out, option);
}

void cli_write_synopsis(FILE *out, const cli_command *command) {
  fprintf(out, "vinsctl %s", command->name);
  if (command->operands) fprintf(out, " %s", command->operands);
  const cli_option *option;
  for (int i = 0; (option = cli_option_at(command, i)); i++)
    if (option->flags & CLI_REQUIRED) fprintf(out, " --%s %s", option->name, option->value);
  fputs(" [OPTION]...", out);
}

void cli_write_help(FILE *out, const cli_command *command) {
  fputs("Usage: ", out);
  cli_write_synopsis(out, command);
  fputs("\n\n", out);
  write_wrapped(out, command->description ? command->description : command->summary, 0);
  if (cli_option_at(command, 0)) fputs("\nOptions:\n", out);
  const cli_option *option;
  for (int i = 0; (option = cli_option_at(command, i)); i++) write_option(out, option);
  write_global_options(out);
  fputs("\nExamples:\n", out);
  for (int i = 0; i < CLI_EXAMPLES && command->examples[i].line; i++)
    fprintf(out, "  # %s\n  %s\n", command->examples[i].purpose, command->examples[i].line);
}

void cli_write_overview(FILE *out, const char *family) {
  fprintf(out, "Usage: vinsctl [OPTION]... %s%sCOMMAND\n\nCommands:\n", family ? family : "",
          family ? " " : "");
  for (const cli_command *const *command = cli_commands; *command; command++)
    if (!family || cli_in_family(*command, family))
      fprintf(out, "  %-14s%s\n", (*command)->name, (*command)->summary);
  write_global_options(out);
  fputs("\nExamples:\n", out);
  for (const cli_command *const *command = cli_commands; *command; command++)
    if (family ? cli_in_family(*command, family) : command - cli_commands < 3)
      fprintf(out, "  %s\n", (*command)->examples[0].line);
  fputs("\n'vinsctl COMMAND --help' describes a command.\n", out);
}
