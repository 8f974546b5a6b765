/* vinsctl completion: scripts for bash, zsh and fish. */
#include "clients/vinsctl/help.h"

#include <string.h>

static bool names_paths(const char *placeholder) {
  return placeholder && (strstr(placeholder, "FILE") || strstr(placeholder, "DIR") ||
                         strstr(placeholder, "RECORDING"));
}

static void write_choices(const char *value) {
  for (; *value; value++) putchar(*value == '|' ? ' ' : *value);
}

/* The command's own options, then the global ones. */
static const cli_option *option_at(const cli_command *command, int index) {
  int own = 0;
  while (command && cli_option_at(command, own)) own++;
  if (index < own) return cli_option_at(command, index);
  return cli_global_options[index - own].name ? &cli_global_options[index - own] : NULL;
}

/* A `case` on the previous word, which sets `words` and `paths`. */
static void write_bash_options(const cli_command *command) {
  const cli_option *option;
  puts("    case $previous in");
  for (int i = 0; (option = option_at(command, i)); i++) {
    if (!option->value) continue;
    printf("    --%s) words='", option->name);
    if (strchr(option->value, '|')) write_choices(option->value);
    printf("' paths=%s ;;\n", names_paths(option->value) ? "yes" : "");
  }
  fputs("    *) options='", stdout);
  for (int i = 0; (option = option_at(command, i)); i++) printf(" --%s", option->name);
  const char *operands = command ? command->operands : NULL;
  printf("' paths=%s", names_paths(operands) ? "yes" : "");
  if (operands && strchr(operands, '|'))
    fputs(" words='", stdout), write_choices(operands), putchar('\'');
  puts(" ;;\n    esac ;;");
}

static void write_bash(void) {
  puts("_vinsctl_complete() {\n"
       "  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD-1]}\n"
       "  local command= words= options= paths= word name i");
  fputs("  local -a names=(", stdout);
  for (const cli_command *const *c = cli_commands; *c; c++) printf(" '%s'", (*c)->name);
  puts(" )\n"
       "  for ((i = 1; i < COMP_CWORD; i++)); do\n"
       "    word=${COMP_WORDS[i]}\n"
       "    for name in \"${names[@]}\"; do\n"
       "      [[ \"$name \" == \"$command$word \"* ]] && { command+=\"$word \"; break; }\n"
       "    done\n"
       "  done\n"
       "  for name in \"${names[@]}\"; do\n"
       "    [[ $name == \"$command\"?* ]] || continue\n"
       "    name=${name#\"$command\"} words+=\" ${name%% *}\"\n"
       "  done\n"
       "  case $command in");
  for (const cli_command *const *c = cli_commands; *c; c++) {
    printf("  '%s ')\n", (*c)->name);
    write_bash_options(*c);
  }
  puts("  *)");
  write_bash_options(NULL);
  puts(
      "  esac\n"
      "  [[ $current == -* || -z $words$paths ]] && words=$options paths=\n"
      "  COMPREPLY=($(compgen -W \"$words\" -- \"$current\"))\n"
      "  [[ -z $paths ]] && return\n"
      "  compopt -o filenames 2>/dev/null\n"
      "  while IFS= read -r name; do COMPREPLY+=(\"$name\"); done < <(compgen -f -- \"$current\")\n"
      "}\ncomplete -F _vinsctl_complete vinsctl");
}

static void write_fish_description(const char *text) {
  fputs(" -d '", stdout);
  for (; *text; text++) printf(*text == '\'' || *text == '\\' ? "\\%c" : "%c", *text);
  puts("'");
}

static void write_fish_option(const char *condition, const cli_option *option) {
  printf("complete -c vinsctl -n '%s' -l %s", condition, option->name);
  if (option->value) fputs(names_paths(option->value) ? " -rF" : " -x", stdout);
  if (option->value && strchr(option->value, '|'))
    fputs(" -a '", stdout), write_choices(option->value), putchar('\'');
  write_fish_description(option->help);
}

static void write_fish_command(const cli_command *command) {
  int first = (int)strcspn(command->name, " ");
  const char *second = command->name + first + (command->name[first] == ' ');
  char seen[160];
  int length =
      snprintf(seen, sizeof seen, "__fish_seen_subcommand_from %.*s", first, command->name);
  printf("complete -c vinsctl -n __fish_use_subcommand -a %.*s", first, command->name);
  if (*second) {
    printf("\ncomplete -c vinsctl -n '%s' -a %s", seen, second);
    snprintf(seen + length, sizeof seen - length, "; and __fish_seen_subcommand_from %s", second);
  }
  write_fish_description(command->summary);
  if (names_paths(command->operands)) printf("complete -c vinsctl -n '%s' -F\n", seen);
  const cli_option *option;
  for (int i = 0; (option = cli_option_at(command, i)); i++) write_fish_option(seen, option);
}

static void write_fish(void) {
  puts("complete -c vinsctl -f");
  for (const cli_option *option = cli_global_options; option->name; option++)
    write_fish_option("true", option);
  for (const cli_command *const *c = cli_commands; *c; c++) write_fish_command(*c);
}

/* zsh runs bash's function. Loaded from a file on its $fpath, it must also complete at once. */
static void write_zsh(void) {
  puts("#compdef vinsctl\nautoload -U +X bashcompinit && bashcompinit");
  write_bash();
  puts("if [[ $funcstack[1] == _vinsctl ]]; then _bash_complete -F _vinsctl_complete; fi");
}

static int completion(const cli_args *args) {
  const char *shell = cli_operand(args, 0);
  if (strcmp(shell, "bash") == 0)
    write_bash();
  else if (strcmp(shell, "zsh") == 0)
    write_zsh();
  else if (strcmp(shell, "fish") == 0)
    write_fish();
  else
    return cli_usage(args, "the shell is bash, zsh or fish, not '%s'", shell);
  return CLI_OK;
}

const cli_command cli_completion_command = {
    .name = "completion",
    .operands = "bash|zsh|fish",
    .summary = "Print a script that completes commands in a shell",
    .description = "Prints a script that completes vinsctl's commands, options and choices.",
    .examples = {{"In ~/.bashrc", "source <(vinsctl completion bash)"},
                 {"In ~/.zshrc, after compinit", "source <(vinsctl completion zsh)"},
                 {"In fish's config.fish", "vinsctl completion fish | source"}},
    .run = completion};
