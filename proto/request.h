/* Reading a request from its bytes. */
#ifndef VINSD_PROTO_REQUEST_H
#define VINSD_PROTO_REQUEST_H

#include "proto/codec.h"
#include "proto/wire.h"

/* The id of a request that may be too large or too damaged to unpack; zero if it has none. */
uint64_t vinsd_request_peek_id(const uint8_t *bytes, size_t size);

/* As vinsd_unpack, but the data of a frame's images is not copied: it points into `bytes`. */
const pb_request *vinsd_request_unpack(vinsd_arena *arena, const uint8_t *bytes, size_t size);

/* Borrows the image's data. Refuses an unknown format, and numbers too large to mean anything. */
vins_status vinsd_get_picture(vinsd_picture *picture, const pb_image *image, vins_error *error);

#endif
