/* Any message as JSON, under the field names of vinsd.proto.
 *
 * Every field appears, but for absent messages and the other cases of a oneof. Enumerators are
 * their names in lower case, and bytes are base64. Stamps (int64) and tokens (fixed64) are strings,
 * as many readers round numbers of that size. A number that is not finite is null. */
#ifndef VINSD_PROTO_JSON_H
#define VINSD_PROTO_JSON_H

#include "proto/wire.h"

#include <jansson.h>

/* A new reference; NULL without memory. */
json_t *vinsd_json_of(const ProtobufCMessage *message);

/* The case of the reply's body that is set, or NULL. */
const ProtobufCMessage *vinsd_reply_body(const pb_reply *reply);

/* An enumerator's name in lower case; its number if it has no name. */
typedef struct {
  char text[32];
} vinsd_enum_text;

vinsd_enum_text vinsd_enum_name(const ProtobufCEnumDescriptor *descriptor, int value);

#endif
