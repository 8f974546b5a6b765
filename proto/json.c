#include "proto/json.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

vinsd_enum_text vinsd_enum_name(const ProtobufCEnumDescriptor *descriptor, int value) {
  const ProtobufCEnumValue *known = protobuf_c_enum_descriptor_get_value(descriptor, value);
  vinsd_enum_text name;
  if (known)
    snprintf(name.text, sizeof name.text, "%s", known->name);
  else
    snprintf(name.text, sizeof name.text, "%d", value);
  for (char *c = name.text; *c; c++) *c = (char)tolower((unsigned char)*c);
  return name;
}

static json_t *base64(ProtobufCBinaryData bytes) {
  static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=";
  char *text = malloc(bytes.len / 3 * 4 + 4);
  if (!text) return NULL;
  size_t length = 0;
  for (size_t at = 0; at < bytes.len; at += 3) {
    uint32_t group = 0;
    for (size_t i = 0; i < 3; i++)
      group = group << 8 | (at + i < bytes.len ? bytes.data[at + i] : 0);
    for (size_t i = 0; i < 4; i++)
      text[length++] = digits[at + i <= bytes.len ? group >> (18 - 6 * i) & 63 : 64];
  }
  json_t *value = json_stringn_nocheck(text, length);
  free(text);
  return value;
}

static json_t *real(double value) { return isfinite(value) ? json_real(value) : json_null(); }

/* Bytes that are not UTF-8 have no place in JSON. */
static json_t *text(const char *value) {
  json_t *string = json_string(value ? value : "");
  return string ? string : json_null();
}

/* Element `i` of the array at `values`. */
static json_t *element(const ProtobufCFieldDescriptor *field, const void *values, size_t i) {
  switch (field->type) {
  case PROTOBUF_C_TYPE_UINT32: return json_integer(((const uint32_t *)values)[i]);
  case PROTOBUF_C_TYPE_INT32: return json_integer(((const int32_t *)values)[i]);
  case PROTOBUF_C_TYPE_UINT64: return json_integer(((const int64_t *)values)[i] & INT64_MAX);
  case PROTOBUF_C_TYPE_INT64: return json_sprintf("%" PRId64, ((const int64_t *)values)[i]);
  case PROTOBUF_C_TYPE_FIXED64: return json_sprintf("%" PRIu64, ((const uint64_t *)values)[i]);
  case PROTOBUF_C_TYPE_FLOAT: return real(((const float *)values)[i]);
  case PROTOBUF_C_TYPE_DOUBLE: return real(((const double *)values)[i]);
  case PROTOBUF_C_TYPE_BOOL: return json_boolean(((const protobuf_c_boolean *)values)[i]);
  case PROTOBUF_C_TYPE_STRING: return text(((const char *const *)values)[i]);
  case PROTOBUF_C_TYPE_BYTES: return base64(((const ProtobufCBinaryData *)values)[i]);
  case PROTOBUF_C_TYPE_MESSAGE: return vinsd_json_of(((const ProtobufCMessage *const *)values)[i]);
  case PROTOBUF_C_TYPE_ENUM:
    return json_string(vinsd_enum_name(field->descriptor, ((const int *)values)[i]).text);
  default: return json_null(); /* the schema uses no other type */
  }
}

static const void *member(const ProtobufCMessage *message, unsigned offset) {
  return (const char *)message + offset;
}

static bool is_present(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field) {
  if (field->label == PROTOBUF_C_LABEL_REPEATED) return true;
  if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF &&
      *(const uint32_t *)member(message, field->quantifier_offset) != field->id)
    return false;
  return field->type != PROTOBUF_C_TYPE_MESSAGE ||
         *(const void *const *)member(message, field->offset);
}

static json_t *field_value(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field) {
  const void *value = member(message, field->offset);
  if (field->label != PROTOBUF_C_LABEL_REPEATED) return element(field, value, 0);
  size_t count = *(const size_t *)member(message, field->quantifier_offset);
  json_t *array = json_array();
  for (size_t i = 0; i < count; i++)
    if (json_array_append_new(array, element(field, *(const void *const *)value, i)) != 0) {
      json_decref(array);
      return NULL;
    }
  return array;
}

json_t *vinsd_json_of(const ProtobufCMessage *message) {
  json_t *object = json_object();
  for (unsigned i = 0; i < message->descriptor->n_fields; i++) {
    const ProtobufCFieldDescriptor *field = &message->descriptor->fields[i];
    if (is_present(message, field) &&
        json_object_set_new_nocheck(object, field->name, field_value(message, field)) != 0) {
      json_decref(object);
      return NULL;
    }
  }
  return object;
}

const ProtobufCMessage *vinsd_reply_body(const pb_reply *reply) {
  const ProtobufCFieldDescriptor *field =
      protobuf_c_message_descriptor_get_field(reply->base.descriptor, reply->body_case);
  return field ? *(const ProtobufCMessage *const *)member(&reply->base, field->offset) : NULL;
}
