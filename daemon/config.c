#include "daemon/config.h"

#include "daemon/lines.h"
#include "estimator/core/error.h"

#include <ctype.h>
#include <string.h>

enum { KEY_SIZE = 128 };

#define AT(field) offsetof(vinsd_config, field)

static const vins_option TEXTS[] = {
#define TEXT(name, field, value, text) {.key = (name), .offset = AT(field), .help = (text)},
#define NUMBER(...)
#define COUNT(...)
#define WORD(...)
#define FLAG(...)
#include "daemon/settings.def"
};

static const vins_option VALUES[] = {
#define TEXT(...)
#define NUMBER(key, field, value, low, high, help)                                                 \
  {key, VINS_OPTION_REAL, AT(field), low, high, NULL, help},
#define COUNT(key, field, value, low, high, help)                                                  \
  {key, VINS_OPTION_INT, AT(field), low, high, NULL, help},
#define WORD(key, field, value, words, help)                                                       \
  {key, VINS_OPTION_CHOICE, AT(field), 0, 0, words, help},
#define FLAG(key, field, value, help) {key, VINS_OPTION_BOOL, AT(field), 0, 1, NULL, help},
#include "daemon/settings.def"
};

vinsd_config vinsd_config_default(void) {
  return (vinsd_config){
#define TEXT(key, field, value, ...) .field = value,
#define NUMBER TEXT
#define COUNT TEXT
#define WORD TEXT
#define FLAG TEXT
#include "daemon/settings.def"
      .estimator = vins_settings_default()};
}

/* One setting of the three tables, with its offset taken from the start of a vinsd_config. */
typedef struct {
  vins_option option;
  bool text;
} entry;

static bool entry_at(size_t index, entry *out) {
  size_t texts = sizeof TEXTS / sizeof *TEXTS, own = texts + sizeof VALUES / sizeof *VALUES, count;
  const vins_option *estimator = vins_settings_options(&count);
  if (index >= own + count) return false;
  out->text = index < texts;
  out->option = out->text     ? TEXTS[index]
                : index < own ? VALUES[index - texts]
                              : estimator[index - own];
  if (index >= own) out->option.offset += AT(estimator);
  return true;
}

static vins_status assign(vinsd_config *config, const entry *setting, const char *value,
                          vins_error *error) {
  if (!setting->text) return vins_option_parse(&setting->option, config, value, error);
  if (strlen(value) >= VINSD_SETTING_SIZE)
    return vins_fail(error, VINS_INVALID, "setting %s is longer than %d characters",
                     setting->option.key, VINSD_SETTING_SIZE - 1);
  memcpy((char *)config + setting->option.offset, value, strlen(value) + 1);
  return VINS_OK;
}

vins_status vinsd_config_set(vinsd_config *config, const char *key, const char *value,
                             vins_error *error) {
  entry setting;
  for (size_t i = 0; entry_at(i, &setting); i++)
    if (strcmp(setting.option.key, key) == 0) return assign(config, &setting, value, error);
  return vins_fail(error, VINS_NOT_FOUND,
                   "there is no setting \"%.80s\": `vinsd --print-config` lists them all", key);
}

/* A value ends at its closing quote, or else at a '#' that follows a space. */
static char *value_of(char *text) {
  text = vinsd_trim(text);
  char *close = *text == '"' || *text == '\'' ? strchr(text + 1, *text) : NULL;
  if (close) {
    *close = '\0';
    return text + 1;
  }
  for (char *at = text; *at; at++)
    if (*at == '#' && (at == text || isspace((unsigned char)at[-1]))) *at = '\0';
  return vinsd_trim(text);
}

static vins_status read_line(void *config, char *line, vins_error *error) {
  char *equals = strchr(line, '=');
  if (!equals) return vins_fail(error, VINS_INVALID, "\"%.80s\" is not KEY = VALUE", line);
  *equals = '\0';
  return vinsd_config_set(config, vinsd_trim(line), value_of(equals + 1), error);
}

vins_status vinsd_config_read_file(vinsd_config *config, const char *path, vins_error *error) {
  return vinsd_read_lines(path, read_line, config, error);
}

static bool names(const char *variable, const char *key) {
  for (; *key; key++, variable++)
    if (*variable != (*key == '.' ? '_' : toupper((unsigned char)*key))) return false;
  return *variable == '=';
}

/* Variables with our prefix that are not settings: the file's name, the build folder of the tests,
 * and those that Kubernetes makes for a service called vinsd. */
static bool foreign(const char *variable) {
  static const char *const STARTS[] = {"CONFIG=", "BUILD=", "PORT", "SERVICE_"};
  for (size_t i = 0; i < sizeof STARTS / sizeof *STARTS; i++)
    if (strncmp(variable, STARTS[i], strlen(STARTS[i])) == 0) return true;
  return false;
}

static vins_status read_variable(vinsd_config *config, const char *variable, vins_error *error) {
  int length = (int)strcspn(variable, "=");
  entry setting;
  for (size_t i = 0; entry_at(i, &setting); i++) {
    if (!names(variable, setting.option.key)) continue;
    vins_error cause;
    if (!assign(config, &setting, variable + length + 1, &cause)) return VINS_OK;
    return vins_fail(error, VINS_INVALID, "VINSD_%.*s: %s", length, variable, cause.message);
  }
  return vins_fail(error, VINS_NOT_FOUND,
                   "the environment has VINSD_%.*s, which names no setting: `vinsd --print-config` "
                   "lists them all",
                   length < KEY_SIZE ? length : KEY_SIZE, variable);
}

vins_status vinsd_config_read_environment(vinsd_config *config, char *const *environment,
                                          vins_error *error) {
  vins_status status = VINS_OK;
  for (; !status && *environment; environment++)
    if (strncmp(*environment, "VINSD_", 6) == 0 && !foreign(*environment + 6))
      status = read_variable(config, *environment + 6, error);
  return status;
}

void vinsd_config_print(const vinsd_config *config, FILE *out) {
  entry setting;
  for (size_t i = 0; entry_at(i, &setting); i++) {
    const vins_option *option = &setting.option;
    char value[KEY_SIZE];
    fprintf(out, "%s# %s", i ? "\n" : "", option->help);
    if (setting.text) {
      fprintf(out, "\n%s = \"%s\"\n", option->key, (const char *)config + option->offset);
      continue;
    }
    if (option->type == VINS_OPTION_CHOICE) fprintf(out, " [%s]", option->choices);
    if (option->type == VINS_OPTION_INT || option->type == VINS_OPTION_REAL)
      fprintf(out, " [%.15g to %.15g]", option->low, option->high);
    vins_option_format(option, config, value, sizeof value);
    fprintf(out, "\n%s = %s\n", option->key, value);
  }
}
