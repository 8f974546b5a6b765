/* A URL's parameters, as the fields of a query message. */
#ifndef VINSD_DAEMON_HTTP_PARAMETERS_H
#define VINSD_DAEMON_HTTP_PARAMETERS_H

#include "proto/wire.h"

/* Refuses a key that is no field, and a value that does not suit its field. `value` may be NULL,
 * which is true for a flag; otherwise it must outlive the message. */
vins_status vinsd_http_set_field(ProtobufCMessage *message, const char *key, const char *value,
                                 vins_error *error);

#endif
