/* Named, bounded, documented fields of a struct, set from text. */
#ifndef VINS_CORE_OPTION_H
#define VINS_CORE_OPTION_H

#include <vins/types.h>

typedef enum {
  VINS_OPTION_INT,    /* int */
  VINS_OPTION_REAL,   /* double */
  VINS_OPTION_BOOL,   /* bool */
  VINS_OPTION_CHOICE, /* int: the index of the word in `choices` */
} vins_option_type;

typedef struct {
  const char *key;
  vins_option_type type;
  size_t offset;
  double low, high;    /* inclusive bounds of a number */
  const char *choices; /* "one|two|three" */
  const char *help;
} vins_option;

/* Returns NULL if the table has no such key. */
const vins_option *vins_option_find(const vins_option *table, size_t count, const char *key);

vins_status vins_option_parse(const vins_option *option, void *target, const char *text,
                              vins_error *error);

/* Writes the value as text that vins_option_parse takes back. */
void vins_option_format(const vins_option *option, const void *source, char *text, size_t size);

#endif
