#include "daemon/http/parameters.h"

#include "estimator/core/error.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool parse_integer(const char *text, int64_t low, int64_t high, int64_t *value) {
  const char *digits = text + (text[0] == '-');
  if (!digits[0] || digits[strspn(digits, "0123456789")]) return false;
  errno = 0;
  *value = strtoll(text, NULL, 10);
  return errno == 0 && *value >= low && *value <= high;
}

static bool parse_flag(const char *text, protobuf_c_boolean *value) {
  *value = !text[0] || !strcmp(text, "true") || !strcmp(text, "1");
  return *value || !strcmp(text, "false") || !strcmp(text, "0");
}

static bool parse_enumerator(const char *text, const ProtobufCEnumDescriptor *type, int *value) {
  for (unsigned i = 0; i < type->n_values; i++)
    if (strcasecmp(text, type->values[i].name) == 0) {
      *value = type->values[i].value;
      return true;
    }
  return false;
}

/* Returns what the value should have been, or NULL if it was. */
static const char *parse(void *member, const ProtobufCFieldDescriptor *field, const char *text) {
  int64_t number = 0;
  switch (field->type) {
  case PROTOBUF_C_TYPE_STRING: *(const char **)member = text; return NULL;
  case PROTOBUF_C_TYPE_BOOL: return parse_flag(text, member) ? NULL : "true or false";
  case PROTOBUF_C_TYPE_ENUM:
    return parse_enumerator(text, field->descriptor, member) ? NULL : "one of its listed names";
  case PROTOBUF_C_TYPE_INT64:
    return parse_integer(text, INT64_MIN, INT64_MAX, member) ? NULL : "whole nanoseconds";
  case PROTOBUF_C_TYPE_UINT32:
    if (!parse_integer(text, 0, UINT32_MAX, &number)) return "a whole number, from zero";
    *(uint32_t *)member = (uint32_t)number;
    return NULL;
  default: return "sent over ZeroMQ";
  }
}

static vins_status refuse_key(const ProtobufCMessageDescriptor *type, const char *key,
                              vins_error *error) {
  char known[256] = "";
  for (unsigned i = 0; i < type->n_fields; i++) {
    size_t length = strlen(known);
    snprintf(known + length, sizeof known - length, "%s%s", i ? ", " : "", type->fields[i].name);
  }
  return vins_fail(error, VINS_INVALID, "there is no parameter '%.64s'; this path takes %s", key,
                   known);
}

vins_status vinsd_http_set_field(ProtobufCMessage *message, const char *key, const char *value,
                                 vins_error *error) {
  const ProtobufCFieldDescriptor *field =
      protobuf_c_message_descriptor_get_field_by_name(message->descriptor, key);
  if (!field || field->label == PROTOBUF_C_LABEL_REPEATED)
    return refuse_key(message->descriptor, key, error);
  if (!value) value = "";
  const char *expected = parse((char *)message + field->offset, field, value);
  if (expected)
    return vins_fail(error, VINS_INVALID, "'%s' must be %s, not '%.64s'", key, expected, value);
  if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF)
    memcpy((char *)message + field->quantifier_offset, &field->id, sizeof field->id);
  return VINS_OK;
}
