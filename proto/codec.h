/* Pictures as cameras and files give them, to the 8-bit grey that the estimator takes, and back. */
#ifndef VINSD_PROTO_CODEC_H
#define VINSD_PROTO_CODEC_H

#include <vins/types.h>

typedef enum {
  VINSD_PICTURE_GREY8,
  VINSD_PICTURE_GREY16, /* little-endian; the low 8, 10, 12, 14 or all 16 bits are in use */
  VINSD_PICTURE_GREY16_BIG_ENDIAN,
  VINSD_PICTURE_RGB8,
  VINSD_PICTURE_BGR8,
  VINSD_PICTURE_RGBA8,
  VINSD_PICTURE_BGRA8,
  VINSD_PICTURE_YUYV,
  VINSD_PICTURE_UYVY,
  VINSD_PICTURE_BAYER8,     /* any of the four patterns */
  VINSD_PICTURE_COMPRESSED, /* PNG or JPEG, told apart by their first bytes */
} vinsd_picture_format;

/* Borrowed bytes. A compressed picture holds its own dimensions, and leaves these three unset. */
typedef struct {
  vinsd_picture_format format;
  const uint8_t *data;
  size_t size;
  int width, height;
  int stride; /* in bytes; 0 for rows without padding */
} vinsd_picture;

/* What decoding remembers between frames. Zero it to start, and give both cameras the same one. */
typedef struct {
  int spare_bits; /* 16-bit pixels are shifted down by this. It only grows: brightness is steady */
} vinsd_decoder;

/* Bytes that an encoder reuses from call to call. Zero it to start, and free() `data`. */
typedef struct {
  uint8_t *data;
  size_t size, capacity;
} vinsd_encoded;

static inline vinsd_picture vinsd_picture_of(vins_image image) {
  size_t size = (size_t)image.stride * (size_t)(image.height - 1) + (size_t)image.width;
  return (vinsd_picture){VINSD_PICTURE_GREY8, image.data,   size,
                         image.width,         image.height, image.stride};
}

bool vinsd_picture_is_png(const vinsd_picture *picture);
bool vinsd_picture_is_jpeg(const vinsd_picture *picture);

/* The dimensions, without decoding. Refuses a bad header, and raw bytes too few for their size. */
vins_status vinsd_picture_measure(const vinsd_picture *picture, int *width, int *height,
                                  vins_error *error);

/* Gives the picture as grey, in `buffer` of width * height bytes; a GREY8 picture is not copied,
 * and `image` then points into it. Refuses other dimensions before decoding, and a picture that is
 * cut short or damaged. */
vins_status vinsd_picture_decode(vins_image *image, uint8_t *buffer, int width, int height,
                                 const vinsd_picture *picture, vinsd_decoder *decoder,
                                 vins_error *error);

vins_status vinsd_encode_png(vinsd_encoded *out, vins_image image, vins_error *error);

/* `quality` runs from 1 to 100. */
vins_status vinsd_encode_jpeg(vinsd_encoded *out, vins_image image, int quality, vins_error *error);

#endif
