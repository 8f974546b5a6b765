#include "daemon/gateway.h"

#include "daemon/endpoint.h"

#include <zmq.h>

enum { GLANCE_MS = 50, GLANCES = 200 };

static bool send_request(void *socket, const pb_request *request, vinsd_arena *arena) {
  uint8_t *bytes = vinsd_arena_array(arena, vinsd__v1__request__get_packed_size(request), 1);
  return bytes && vinsd_socket_set(socket, ZMQ_LINGER, 0) &&
         vinsd_socket_set(socket, ZMQ_RCVTIMEO, GLANCE_MS) &&
         zmq_connect(socket, VINSD_GATEWAY_ENDPOINT) == 0 &&
         zmq_send(socket, bytes, vinsd__v1__request__pack(request, bytes), ZMQ_DONTWAIT) >= 0;
}

const pb_reply *vinsd_gateway_ask(vinsd_gateway *gateway, const pb_request *request,
                                  vinsd_arena *arena) {
  void *socket = zmq_socket(gateway->context, ZMQ_DEALER);
  if (!socket) return NULL;
  zmq_msg_t frame;
  zmq_msg_init(&frame);
  bool sent = send_request(socket, request, arena), answered = false;
  for (int i = 0; sent && !answered && i < GLANCES && !atomic_load(&gateway->closed); i++)
    answered = zmq_msg_recv(&frame, socket, 0) >= 0;
  const pb_reply *reply = answered ? vinsd_unpack(arena, &vinsd__v1__reply__descriptor,
                                                  zmq_msg_data(&frame), zmq_msg_size(&frame))
                                   : NULL;
  zmq_msg_close(&frame);
  zmq_close(socket);
  return reply;
}
