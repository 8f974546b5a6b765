/* Numbers from text, with a decimal point or a decimal comma, whatever the locale. */
#ifndef VINSD_RECORDING_NUMBER_H
#define VINSD_RECORDING_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

/* Two stamps of this size can be added or subtracted without overflow. */
#define VINSD_STAMP_MAX 4000000000000000000

/* The value is digits * 10^exponent. Digits past the nineteenth are dropped. */
typedef struct {
  bool negative, scientific;
  uint64_t digits;
  int exponent;
} vinsd_decimal;

/* Each takes the whole text, and returns false if it is no number. */
bool vinsd_parse_decimal(const char *text, vinsd_decimal *decimal);

/* Also takes the usual spellings of NaN and infinity. */
bool vinsd_parse_real(const char *text, double *value);

/* The number times 10^exponent, to the nearest integer. False too if that is past VINSD_STAMP_MAX.
 */
bool vinsd_parse_scaled(const char *text, int exponent, int64_t *value);

#endif
