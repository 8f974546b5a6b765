/* Requests that the public interface does not wrap, for the project's own tools. */
#ifndef VINSD_CLIENT_CALL_H
#define VINSD_CLIENT_CALL_H

#include "proto/wire.h"

#include <vinsd/client.h>

/* Sends a query to the node that holds the robot or map that it names, and waits for the reply,
 * which is valid until the client's next call. A refusal is a failure with the daemon's message. */
vins_status vinsd_client_call(vinsd_client *client, pb_request *request, const pb_reply **reply,
                              vins_error *error);

/* The same for one given node, as for a status or a listing of each in turn. */
vins_status vinsd_client_call_node(vinsd_client *client, size_t node, pb_request *request,
                                   const pb_reply **reply, vins_error *error);
size_t vinsd_client_node_count(const vinsd_client *client);
const char *vinsd_client_endpoint(const vinsd_client *client, size_t node);

#endif
