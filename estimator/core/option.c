#include "estimator/core/option.h"

#include "estimator/core/error.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char BOOLEANS[] = "false|true|off|on|no|yes|0|1";

const vins_option *vins_option_find(const vins_option *table, size_t count, const char *key) {
  for (size_t i = 0; i < count; i++)
    if (strcmp(table[i].key, key) == 0) return &table[i];
  return NULL;
}

/* The word at `index` of a list, or NULL past its end. */
static const char *word_at(const char *words, int index, size_t *length) {
  for (; index > 0; index--) {
    words = strchr(words, '|');
    if (!words) return NULL;
    words++;
  }
  *length = strcspn(words, "|");
  return words;
}

static int index_of(const char *words, const char *text) {
  size_t length = 0;
  const char *word;
  for (int index = 0; (word = word_at(words, index, &length)); index++)
    if (strlen(text) == length && memcmp(word, text, length) == 0) return index;
  return -1;
}

static vins_status parse_word(const vins_option *option, void *field, const char *text,
                              vins_error *error) {
  bool boolean = option->type == VINS_OPTION_BOOL;
  int index = index_of(boolean ? BOOLEANS : option->choices, text);
  if (index < 0)
    return vins_fail(error, VINS_INVALID, "setting %s is \"%.60s\": it takes %s", option->key, text,
                     boolean ? "true|false" : option->choices);
  if (boolean)
    *(bool *)field = index % 2;
  else
    *(int *)field = index;
  return VINS_OK;
}

static vins_status parse_number(const vins_option *option, void *field, const char *text,
                                vins_error *error) {
  bool whole = option->type == VINS_OPTION_INT;
  char *end = NULL;
  double value = strtod(text, &end);
  bool in_range = value >= option->low && value <= option->high;
  if (end == text || *end || !in_range || (whole && value != floor(value)))
    return vins_fail(error, VINS_INVALID,
                     "setting %s is \"%.60s\": it takes a %snumber from %.15g to %.15g",
                     option->key, text, whole ? "whole " : "", option->low, option->high);
  if (whole)
    *(int *)field = (int)value;
  else
    *(double *)field = value;
  return VINS_OK;
}

vins_status vins_option_parse(const vins_option *option, void *target, const char *text,
                              vins_error *error) {
  void *field = (char *)target + option->offset;
  bool number = option->type == VINS_OPTION_INT || option->type == VINS_OPTION_REAL;
  return (number ? parse_number : parse_word)(option, field, text, error);
}

void vins_option_format(const vins_option *option, const void *source, char *text, size_t size) {
  const void *field = (const char *)source + option->offset;
  switch (option->type) {
  case VINS_OPTION_INT: snprintf(text, size, "%d", *(const int *)field); break;
  case VINS_OPTION_REAL: snprintf(text, size, "%.15g", *(const double *)field); break;
  case VINS_OPTION_BOOL: snprintf(text, size, "%s", *(const bool *)field ? "true" : "false"); break;
  case VINS_OPTION_CHOICE: {
    size_t length = 0;
    const char *word = word_at(option->choices, *(const int *)field, &length);
    snprintf(text, size, "%.*s", (int)length, word ? word : "");
  }
  }
}
