#include "clients/recording/number.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static const char *take_digits(const char *text, vinsd_decimal *decimal, bool fraction) {
  for (; is_digit(*text); text++) {
    bool fits = decimal->digits < 1000000000000000000;
    if (fits) decimal->digits = 10 * decimal->digits + (uint64_t)(*text - '0');
    decimal->exponent += fits ? -fraction : !fraction;
  }
  return text;
}

static bool take_exponent(const char *text, vinsd_decimal *decimal) {
  int sign = *text == '-' ? -1 : 1, exponent = 0;
  text += *text == '-' || *text == '+';
  if (!is_digit(*text)) return false;
  for (; is_digit(*text); text++)
    if (exponent < 10000) exponent = 10 * exponent + (*text - '0');
  decimal->exponent += sign * exponent;
  decimal->scientific = true;
  return !*text;
}

bool vinsd_parse_decimal(const char *text, vinsd_decimal *decimal) {
  *decimal = (vinsd_decimal){.negative = *text == '-'};
  text += *text == '-' || *text == '+';
  if (!is_digit(text[*text == '.'])) return false;
  text = take_digits(text, decimal, false);
  if (*text == '.' || (*text == ',' && is_digit(text[1])))
    text = take_digits(text + 1, decimal, true);
  return *text == 'e' || *text == 'E' ? take_exponent(text + 1, decimal) : !*text;
}

static bool parse_special(const char *text, double *value) {
  static const char *const missing[] = {"nan",  ".nan",  "na",   "n/a",
                                        "#n/a", "#num!", "null", "none"};
  double sign = *text == '-' ? -1 : 1;
  text += *text == '-' || *text == '+';
  *value = NAN;
  for (size_t i = 0; i < sizeof missing / sizeof *missing; i++)
    if (strcasecmp(text, missing[i]) == 0) return true;
  *value = sign * INFINITY;
  return strcasecmp(text + (*text == '.'), "inf") == 0 || strcasecmp(text, "infinity") == 0;
}

bool vinsd_parse_real(const char *text, double *value) {
  vinsd_decimal decimal;
  if (!vinsd_parse_decimal(text, &decimal)) return parse_special(text, value);
  char plain[48]; /* with no decimal mark, strtod reads it alike in every locale */
  snprintf(plain, sizeof plain, "%s%llue%d", decimal.negative ? "-" : "",
           (unsigned long long)decimal.digits, decimal.exponent);
  *value = strtod(plain, NULL);
  return true;
}

bool vinsd_parse_scaled(const char *text, int exponent, int64_t *value) {
  vinsd_decimal decimal;
  if (!vinsd_parse_decimal(text, &decimal)) return false;
  uint64_t digits = decimal.digits;
  for (exponent += decimal.exponent; exponent > 0 && digits; exponent--) {
    if (digits > VINSD_STAMP_MAX / 10) return false;
    digits *= 10;
  }
  for (; exponent < 0 && digits; exponent++) digits = (digits + (exponent == -1 ? 5 : 0)) / 10;
  if (digits > VINSD_STAMP_MAX) return false;
  *value = decimal.negative ? -(int64_t)digits : (int64_t)digits;
  return true;
}
