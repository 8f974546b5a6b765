#include "proto/codec.h"

#include "estimator/core/error.h"

#include <spng.h>
#include <stdlib.h>
#include <string.h>
#include <turbojpeg.h>

enum {
  SIDE_MAX = 65535,
  PNG_CHUNK_MAX = 1 << 20, /* of the chunks that hold no pixels */
  STRAY_PIXELS = 16,       /* so few bright pixels are defects, not a sign of more bits in use */
};

static int bytes_per_pixel(vinsd_picture_format format) {
  switch (format) {
  case VINSD_PICTURE_GREY8:
  case VINSD_PICTURE_BAYER8: return 1;
  case VINSD_PICTURE_RGB8:
  case VINSD_PICTURE_BGR8: return 3;
  case VINSD_PICTURE_RGBA8:
  case VINSD_PICTURE_BGRA8: return 4;
  default: return 2;
  }
}

static size_t stride_of(const vinsd_picture *p) {
  return (size_t)(p->stride ? p->stride : p->width * bytes_per_pixel(p->format));
}

static const uint8_t *row_of(const vinsd_picture *p, int y) { return p->data + stride_of(p) * y; }

/* ---- Raw pictures ---- */

static vins_status measure_raw(const vinsd_picture *p, vins_error *error) {
  if (p->width < 1 || p->height < 1 || p->width > SIDE_MAX || p->height > SIDE_MAX)
    return vins_fail(error, VINS_INVALID, "an image cannot be %dx%d", p->width, p->height);
  int row = p->width * bytes_per_pixel(p->format);
  if (p->stride != 0 && p->stride < row)
    return vins_fail(error, VINS_INVALID, "the image's stride is %d bytes, but a row takes %d",
                     p->stride, row);
  size_t needed = stride_of(p) * (size_t)(p->height - 1) + (size_t)row;
  if (p->size < needed)
    return vins_fail(error, VINS_INVALID, "the image is truncated: %dx%d takes %zu bytes, not %zu",
                     p->width, p->height, needed, p->size);
  return VINS_OK;
}

/* BT.601 luma. The weights sum to 256, so grey stays as it is. */
static void convert_colour(uint8_t *out, const vinsd_picture *p, int red, int blue) {
  int step = bytes_per_pixel(p->format);
  for (int y = 0; y < p->height; y++) {
    const uint8_t *in = row_of(p, y);
    for (int x = 0; x < p->width; x++, in += step)
      *out++ = (uint8_t)((77 * in[red] + 150 * in[1] + 29 * in[blue] + 128) >> 8);
  }
}

static void convert_yuv(uint8_t *out, const vinsd_picture *p, int luma) {
  for (int y = 0; y < p->height; y++) {
    const uint8_t *in = row_of(p, y) + luma;
    for (int x = 0; x < p->width; x++) *out++ = in[2 * x];
  }
}

/* The neighbour of index i, mirrored at the border so that it keeps its colour. */
static int mirrored(int i, int step, int count) {
  if (count < 2) return i;
  return i + step < 0 || i + step >= count ? i - step : i + step;
}

/* A centred [1 2 1] kernel weighs any Bayer pattern as (R + 2G + B) / 4, with no shift. */
static void convert_bayer(uint8_t *out, const vinsd_picture *p) {
  for (int y = 0; y < p->height; y++) {
    const uint8_t *a = row_of(p, mirrored(y, -1, p->height)), *b = row_of(p, y),
                  *c = row_of(p, mirrored(y, 1, p->height));
    for (int x = 0; x < p->width; x++) {
      int l = mirrored(x, -1, p->width), r = mirrored(x, 1, p->width);
      int corners = a[l] + a[r] + c[l] + c[r], sides = a[x] + c[x] + b[l] + b[r];
      *out++ = (uint8_t)((corners + 2 * sides + 4 * b[x] + 8) >> 4);
    }
  }
}

/* Counts the pixels that a shift would clip. All ones is how some drivers mark a bad pixel. */
static int count_clipped(const vinsd_picture *p, int high, int shift) {
  int count = 0;
  for (int y = 0; y < p->height && count <= STRAY_PIXELS; y++) {
    const uint8_t *in = row_of(p, y);
    for (int x = 0; x < p->width; x++) {
      int value = in[2 * x + high] << 8 | in[2 * x + 1 - high];
      count += value >> shift > 255 && value != 0xffff;
    }
  }
  return count;
}

static void convert_16(uint8_t *out, const vinsd_picture *p, int high, vinsd_decoder *decoder) {
  while (decoder->spare_bits < 8 && count_clipped(p, high, decoder->spare_bits) > STRAY_PIXELS)
    decoder->spare_bits += 2;
  int shift = decoder->spare_bits;
  for (int y = 0; y < p->height; y++) {
    const uint8_t *in = row_of(p, y);
    for (int x = 0; x < p->width; x++) {
      int value = (in[2 * x + high] << 8 | in[2 * x + 1 - high]) >> shift;
      *out++ = (uint8_t)(value > 255 ? 255 : value);
    }
  }
}

static void convert(uint8_t *out, const vinsd_picture *p, vinsd_decoder *decoder) {
  switch (p->format) {
  case VINSD_PICTURE_GREY16: convert_16(out, p, 1, decoder); break;
  case VINSD_PICTURE_GREY16_BIG_ENDIAN: convert_16(out, p, 0, decoder); break;
  case VINSD_PICTURE_RGB8:
  case VINSD_PICTURE_RGBA8: convert_colour(out, p, 0, 2); break;
  case VINSD_PICTURE_BGR8:
  case VINSD_PICTURE_BGRA8: convert_colour(out, p, 2, 0); break;
  case VINSD_PICTURE_YUYV: convert_yuv(out, p, 0); break;
  case VINSD_PICTURE_UYVY: convert_yuv(out, p, 1); break;
  default: convert_bayer(out, p);
  }
}

/* ---- PNG ---- */

bool vinsd_picture_is_png(const vinsd_picture *p) {
  return p->format == VINSD_PICTURE_COMPRESSED && p->size >= 8 &&
         memcmp(p->data, "\x89PNG\r\n\x1a\n", 8) == 0;
}

static vins_status png_verdict(int code, vins_error *error) {
  if (code == 0) return VINS_OK;
  if (code == SPNG_EMEM) return vins_fail(error, VINS_NO_MEMORY, "out of memory for a PNG image");
  return vins_fail(error, VINS_INVALID, "the PNG image is truncated or damaged (%s)",
                   spng_strerror(code));
}

static int png_open(spng_ctx *png, struct spng_ihdr *header, const vinsd_picture *p) {
  if (!png) return SPNG_EMEM;
  spng_set_image_limits(png, SIDE_MAX, SIDE_MAX);
  spng_set_chunk_limits(png, PNG_CHUNK_MAX, PNG_CHUNK_MAX);
  int code = spng_set_png_buffer(png, p->data, p->size);
  return code ? code : spng_get_ihdr(png, header);
}

static vins_status measure_png(const vinsd_picture *p, int *width, int *height, vins_error *error) {
  struct spng_ihdr header = {0};
  spng_ctx *png = spng_ctx_new(0);
  int code = png_open(png, &header, p);
  spng_ctx_free(png);
  *width = (int)header.width, *height = (int)header.height;
  return png_verdict(code, error);
}

/* Decodes 16-bit grey or colour of any kind to a raw picture, and converts that. */
static int png_decode_wide(uint8_t *out, spng_ctx *png, const struct spng_ihdr *header,
                           vinsd_decoder *decoder) {
  bool grey = header->color_type == SPNG_COLOR_TYPE_GRAYSCALE;
  vinsd_picture raw = {.format = grey ? VINSD_PICTURE_GREY16_BIG_ENDIAN : VINSD_PICTURE_RGB8,
                       .width = (int)header->width,
                       .height = (int)header->height};
  raw.size = stride_of(&raw) * header->height;
  uint8_t *pixels = malloc(raw.size);
  if (!pixels) return SPNG_EMEM;
  int code = spng_decode_image(png, pixels, raw.size, grey ? SPNG_FMT_RAW : SPNG_FMT_RGB8, 0);
  raw.data = pixels;
  if (code == 0) convert(out, &raw, decoder);
  free(pixels);
  return code;
}

static vins_status decode_png(uint8_t *out, const vinsd_picture *p, vinsd_decoder *decoder,
                              vins_error *error) {
  struct spng_ihdr header = {0};
  /* Each chunk's CRC already covers the pixels. */
  spng_ctx *png = spng_ctx_new(SPNG_CTX_IGNORE_ADLER32);
  int code = png_open(png, &header, p);
  if (code == 0 && header.color_type == SPNG_COLOR_TYPE_GRAYSCALE && header.bit_depth <= 8)
    code = spng_decode_image(png, out, (size_t)header.width * header.height, SPNG_FMT_G8, 0);
  else if (code == 0)
    code = png_decode_wide(out, png, &header, decoder);
  if (code == 0) code = spng_decode_chunks(png);
  spng_ctx_free(png);
  return png_verdict(code, error);
}

/* ---- JPEG ---- */

bool vinsd_picture_is_jpeg(const vinsd_picture *p) {
  return p->format == VINSD_PICTURE_COMPRESSED && p->size >= 3 &&
         memcmp(p->data, "\xff\xd8\xff", 3) == 0;
}

/* Reads the header, and the pixels too unless `out` is NULL. A truncated image is only a warning
 * to libjpeg, which would fill the rest with grey. */
static vins_status read_jpeg(uint8_t *out, const vinsd_picture *p, int *width, int *height,
                             vins_error *error) {
  tjhandle jpeg = tjInitDecompress();
  if (!jpeg) return vins_fail(error, VINS_NO_MEMORY, "out of memory for a JPEG image");
  int sampling, space, flags = TJFLAG_STOPONWARNING | TJFLAG_LIMITSCANS | TJFLAG_ACCURATEDCT;
  *width = *height = 0;
  int code = tjDecompressHeader3(jpeg, p->data, p->size, width, height, &sampling, &space);
  if (code == 0 && out)
    code = tjDecompress2(jpeg, p->data, p->size, out, *width, 0, *height, TJPF_GRAY, flags);
  vins_status status = VINS_OK;
  if (code != 0 || *width < 1)
    status = vins_fail(error, VINS_INVALID, "the JPEG image is truncated or damaged (%s)",
                       code ? tjGetErrorStr2(jpeg) : "it has no pixels");
  tjDestroy(jpeg);
  return status;
}

/* ---- Any picture ---- */

vins_status vinsd_picture_measure(const vinsd_picture *picture, int *width, int *height,
                                  vins_error *error) {
  if (vinsd_picture_is_png(picture)) return measure_png(picture, width, height, error);
  if (vinsd_picture_is_jpeg(picture)) return read_jpeg(NULL, picture, width, height, error);
  *width = picture->width, *height = picture->height;
  if (picture->format != VINSD_PICTURE_COMPRESSED) return measure_raw(picture, error);
  return vins_fail(error, VINS_INVALID, "the image (%zu bytes) is neither PNG nor JPEG",
                   picture->size);
}

vins_status vinsd_picture_decode(vins_image *image, uint8_t *buffer, int width, int height,
                                 const vinsd_picture *picture, vinsd_decoder *decoder,
                                 vins_error *error) {
  int w, h;
  vins_status status = vinsd_picture_measure(picture, &w, &h, error);
  if (status != VINS_OK) return status;
  if (w != width || h != height)
    return vins_fail(error, VINS_INVALID,
                     "the image is %dx%d, but the calibration's resolution is %dx%d", w, h, width,
                     height);
  *image = (vins_image){buffer, w, h, w};
  if (vinsd_picture_is_png(picture)) return decode_png(buffer, picture, decoder, error);
  if (vinsd_picture_is_jpeg(picture)) return read_jpeg(buffer, picture, &w, &h, error);
  if (picture->format == VINSD_PICTURE_GREY8)
    *image = (vins_image){picture->data, w, h, (int)stride_of(picture)};
  else
    convert(buffer, picture, decoder);
  return VINS_OK;
}

/* ---- Encoding ---- */

static bool reserve(vinsd_encoded *out, size_t capacity) {
  if (capacity <= out->capacity) return true;
  uint8_t *data = realloc(out->data, 2 * capacity);
  if (!data) return false;
  out->data = data, out->capacity = 2 * capacity;
  return true;
}

static int png_append(spng_ctx *png, void *context, void *data, size_t size) {
  (void)png;
  vinsd_encoded *out = context;
  if (!reserve(out, out->size + size)) return SPNG_IO_ERROR;
  memcpy(out->data + out->size, data, size);
  out->size += size;
  return 0;
}

/* Camera noise leaves no repeats to find, so runs and Huffman codes of the differences from the
 * left pixel are all that pays. */
static int png_write(spng_ctx *png, vinsd_encoded *out, vins_image image) {
  enum { ZLIB_RLE = 3 };
  struct spng_ihdr header = {.width = (uint32_t)image.width,
                             .height = (uint32_t)image.height,
                             .bit_depth = 8,
                             .color_type = SPNG_COLOR_TYPE_GRAYSCALE};
  spng_set_option(png, SPNG_IMG_COMPRESSION_STRATEGY, ZLIB_RLE);
  spng_set_option(png, SPNG_FILTER_CHOICE, SPNG_FILTER_CHOICE_SUB);
  int code = spng_set_png_stream(png, png_append, out);
  if (code == 0) code = spng_set_ihdr(png, &header);
  int flags = SPNG_ENCODE_PROGRESSIVE | SPNG_ENCODE_FINALIZE;
  if (code == 0) code = spng_encode_image(png, NULL, 0, SPNG_FMT_PNG, flags);
  for (int y = 0; code == 0 && y < image.height; y++)
    code = spng_encode_row(png, image.data + (size_t)image.stride * y, (size_t)image.width);
  return code == SPNG_EOI ? 0 : code;
}

vins_status vinsd_encode_png(vinsd_encoded *out, vins_image image, vins_error *error) {
  out->size = 0;
  spng_ctx *png = spng_ctx_new(SPNG_CTX_ENCODER);
  int code = png ? png_write(png, out, image) : SPNG_EMEM;
  spng_ctx_free(png);
  if (code) return vins_fail(error, VINS_FAILED, "cannot encode a PNG: %s", spng_strerror(code));
  return VINS_OK;
}

vins_status vinsd_encode_jpeg(vinsd_encoded *out, vins_image image, int quality,
                              vins_error *error) {
  unsigned long size = tjBufSize(image.width, image.height, TJSAMP_GRAY);
  tjhandle jpeg = size != (unsigned long)-1 && reserve(out, size) ? tjInitCompress() : NULL;
  if (!jpeg) return vins_fail(error, VINS_NO_MEMORY, "out of memory for a JPEG image");
  vins_status status = VINS_OK;
  if (tjCompress2(jpeg, image.data, image.width, image.stride, image.height, TJPF_GRAY, &out->data,
                  &size, TJSAMP_GRAY, quality, TJFLAG_NOREALLOC | TJFLAG_ACCURATEDCT) != 0)
    status = vins_fail(error, VINS_FAILED, "cannot encode a JPEG: %s", tjGetErrorStr2(jpeg));
  out->size = status == VINS_OK ? size : 0;
  tjDestroy(jpeg);
  return status;
}
