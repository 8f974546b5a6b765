/* Help for people, from the descriptions of the commands. */
#ifndef VINSCTL_HELP_H
#define VINSCTL_HELP_H

#include "clients/vinsctl/cli.h"

#include <stdio.h>

/* The index-th of a command's options, over all its lists. NULL past the last. */
const cli_option *cli_option_at(const cli_command *command, int index);

/* Writes "vinsctl NAME OPERANDS --required VALUE [OPTION]...", with no line end. */
void cli_write_synopsis(FILE *out, const cli_command *command);

void cli_write_help(FILE *out, const cli_command *command);

/* Lists the commands whose first word is `family`, or all of them for NULL. */
void cli_write_overview(FILE *out, const char *family);

/* Whether the first word of the command's name is `word`. */
bool cli_in_family(const cli_command *command, const char *word);

#endif
