/* protobuf-c copies every `bytes` field. Images are nearly all of the traffic, so a request is
 * first rewritten without them, and they are then pointed at where they lie. */
#include "proto/request.h"

#include "estimator/core/error.h"

#include <string.h>

enum { VARINT = 0, FIXED64 = 1, DELIMITED = 2, FIXED32 = 5 };
enum { REQUEST_ID = 1, REQUEST_DATA = 3, DATA_FRAME = 5, FRAME_IMAGE0 = 2, IMAGE_DATA = 6 };
enum { IN_REQUEST, IN_DATA, IN_FRAME, IN_IMAGE };
enum { LENGTH_BYTES = 4, REST_BYTES = 16384, MAX_SIDE = 1 << 24 };

typedef struct {
  const uint8_t *at, *end;
} span;

typedef struct {
  uint64_t number, type, value;
  span tag, content;
} field;

typedef struct {
  uint8_t bytes[REST_BYTES];
  size_t size;
  span images[2];
} rewriting;

static bool read_varint(span *in, uint64_t *value) {
  *value = 0;
  for (int shift = 0; shift < 64 && in->at < in->end; shift += 7) {
    *value |= (uint64_t)(*in->at & 0x7F) << shift;
    if (*in->at++ < 0x80) return true;
  }
  return false;
}

static bool read_field(span *in, field *out) {
  uint64_t tag;
  out->tag.at = in->at;
  if (!read_varint(in, &tag)) return false;
  out->tag.end = in->at;
  out->number = tag >> 3;
  out->type = tag & 7;
  if (out->type == VARINT) return read_varint(in, &out->value);
  uint64_t size = out->type == FIXED64 ? 8 : 4;
  bool sized = out->type == DELIMITED ? read_varint(in, &size)
                                      : out->type == FIXED64 || out->type == FIXED32;
  if (!sized || size > (uint64_t)(in->end - in->at)) return false;
  out->content = (span){in->at, in->at + size};
  in->at += size;
  return true;
}

uint64_t vinsd_request_peek_id(const uint8_t *bytes, size_t size) {
  span in = {bytes, bytes + size};
  field first;
  return read_field(&in, &first) && first.number == REQUEST_ID && first.type == VARINT ? first.value
                                                                                       : 0;
}

static bool append(rewriting *out, span in) {
  size_t size = (size_t)(in.end - in.at);
  if (size > REST_BYTES - LENGTH_BYTES || out->size > REST_BYTES - LENGTH_BYTES - size)
    return false;
  memcpy(out->bytes + out->size, in.at, size);
  out->size += size;
  return true;
}

static bool leads_to_image(const field *f, int depth) {
  if (f->type != DELIMITED) return false;
  if (depth == IN_FRAME) return f->number == FRAME_IMAGE0 || f->number == FRAME_IMAGE0 + 1;
  return f->number == (depth == IN_REQUEST ? REQUEST_DATA
                       : depth == IN_DATA  ? DATA_FRAME
                                           : IMAGE_DATA);
}

/* Fails for what is malformed, for a step on the way to an image that is given twice, and if the
 * rest is not small. NOLINTNEXTLINE(misc-no-recursion): at most four deep */
static bool rewrite(rewriting *out, span in, int depth, int camera) {
  unsigned seen = 0;
  for (field f; in.at < in.end;) {
    if (!read_field(&in, &f)) return false;
    if (!leads_to_image(&f, depth)) {
      if (!append(out, (span){f.tag.at, in.at})) return false;
      continue;
    }
    if (seen >> f.number & 1) return false;
    seen |= 1U << f.number;
    if (depth == IN_IMAGE) {
      out->images[camera] = f.content;
    } else {
      if (!append(out, f.tag)) return false;
      size_t start = out->size += LENGTH_BYTES;
      if (!rewrite(out, f.content, depth + 1, f.number != FRAME_IMAGE0)) return false;
      for (size_t i = 0; i < LENGTH_BYTES; i++) /* a varint may be padded */
        out->bytes[start - LENGTH_BYTES + i] =
            (uint8_t)(((out->size - start) >> 7 * i & 0x7F) | (i + 1 < LENGTH_BYTES ? 0x80 : 0));
    }
  }
  return true;
}

const pb_request *vinsd_request_unpack(vinsd_arena *arena, const uint8_t *bytes, size_t size) {
  rewriting rest;
  rest.size = 0;
  rest.images[0] = rest.images[1] = (span){NULL, NULL};
  if (size < REST_BYTES || !rewrite(&rest, (span){bytes, bytes + size}, IN_REQUEST, 0))
    return vinsd_unpack(arena, &vinsd__v1__request__descriptor, bytes, size);
  pb_request *request = vinsd_unpack(arena, &vinsd__v1__request__descriptor, rest.bytes, rest.size);
  if (!request || request->body_case != PB_CASE(REQUEST__BODY, DATA) || !request->data->frame)
    return request;
  pb_image *images[2] = {request->data->frame->image0, request->data->frame->image1};
  for (int i = 0; i < 2; i++)
    if (images[i] && rest.images[i].at)
      images[i]->data = (ProtobufCBinaryData){(size_t)(rest.images[i].end - rest.images[i].at),
                                              (uint8_t *)rest.images[i].at};
  return request;
}

vins_status vinsd_get_picture(vinsd_picture *picture, const pb_image *image, vins_error *error) {
  static const vinsd_picture_format FORMATS[] = {
      VINSD_PICTURE_GREY8,      VINSD_PICTURE_GREY16,     VINSD_PICTURE_RGB8,
      VINSD_PICTURE_BGR8,       VINSD_PICTURE_RGBA8,      VINSD_PICTURE_BGRA8,
      VINSD_PICTURE_COMPRESSED, VINSD_PICTURE_COMPRESSED, VINSD_PICTURE_GREY16_BIG_ENDIAN,
      VINSD_PICTURE_YUYV,       VINSD_PICTURE_UYVY,       VINSD_PICTURE_BAYER8};
  if ((unsigned)image->format >= sizeof FORMATS / sizeof *FORMATS)
    return vins_fail(error, VINS_INVALID, "image format %d is not known", (int)image->format);
  if (image->width > MAX_SIDE || image->height > MAX_SIDE || image->stride > MAX_SIDE)
    return vins_fail(error, VINS_INVALID, "no image is %ux%u with a stride of %u", image->width,
                     image->height, image->stride);
  if (image->bits && (image->bits < 8 || image->bits > 16))
    return vins_fail(error, VINS_INVALID, "an image uses 8 to 16 bits, not %u", image->bits);
  *picture = (vinsd_picture){FORMATS[image->format], image->data.data,   image->data.len,
                             (int)image->width,      (int)image->height, (int)image->stride};
  return VINS_OK;
}
