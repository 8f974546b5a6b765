#include "clients/vinsctl/images.h"

#include "clients/recording/bytes.h"

enum { JPEG_QUALITY = 92 };

vinsd_image cli_image_of(vinsd_picture p) {
  static const vinsd_image_format formats[] = {[VINSD_PICTURE_GREY8] = VINSD_MONO8,
                                               [VINSD_PICTURE_GREY16] = VINSD_MONO16,
                                               [VINSD_PICTURE_GREY16_BIG_ENDIAN] =
                                                   VINSD_MONO16_BIG_ENDIAN,
                                               [VINSD_PICTURE_RGB8] = VINSD_RGB8,
                                               [VINSD_PICTURE_BGR8] = VINSD_BGR8,
                                               [VINSD_PICTURE_RGBA8] = VINSD_RGBA8,
                                               [VINSD_PICTURE_BGRA8] = VINSD_BGRA8,
                                               [VINSD_PICTURE_YUYV] = VINSD_YUYV,
                                               [VINSD_PICTURE_UYVY] = VINSD_UYVY,
                                               [VINSD_PICTURE_BAYER8] = VINSD_BAYER8,
                                               [VINSD_PICTURE_COMPRESSED] = VINSD_JPEG};
  return (vinsd_image){.format = vinsd_picture_is_png(&p) ? VINSD_PNG : formats[p.format],
                       .width = p.width,
                       .height = p.height,
                       .stride = p.stride,
                       .data = p.data,
                       .size = p.size};
}

static vins_status transcode(cli_images *images, int camera, vinsd_picture *picture,
                             vins_error *error) {
  cli_encoding encoding = images->encoding;
  if (encoding == CLI_ORIGINAL || (encoding == CLI_JPEG && vinsd_picture_is_jpeg(picture)) ||
      (encoding == CLI_PNG && vinsd_picture_is_png(picture)))
    return VINS_OK;
  const vins_lens *lens = &images->rig->camera[camera].lens;
  if (!images->pixels[camera])
    images->pixels[camera] = malloc((size_t)lens->width * (size_t)lens->height);
  if (!images->pixels[camera]) return vinsd_out_of_memory(error);
  vins_image grey;
  vins_status status = vinsd_picture_decode(&grey, images->pixels[camera], lens->width,
                                            lens->height, picture, &images->decoder, error);
  if (status != VINS_OK) return status;
  *picture = vinsd_picture_of(grey);
  if (encoding == CLI_RAW) return VINS_OK;
  vinsd_encoded *out = &images->encoded[camera];
  status = encoding == CLI_PNG ? vinsd_encode_png(out, grey, error)
                               : vinsd_encode_jpeg(out, grey, JPEG_QUALITY, error);
  *picture = (vinsd_picture){.format = VINSD_PICTURE_COMPRESSED, out->data, out->size};
  return status;
}

static vins_status prepare(cli_images *images, int camera, vinsd_image *out,
                           const vinsd_source_item *item, vins_error *error) {
  const vins_lens *lens = &images->rig->camera[camera].lens;
  vinsd_picture picture = item->picture[camera];
  vins_error cause;
  int width, height;
  vins_status status = vinsd_picture_measure(&picture, &width, &height, &cause);
  if (status == VINS_OK && (width != lens->width || height != lens->height)) {
    status = vins_fail(&cause, VINS_INVALID,
                       "the image is %dx%d, but the calibration's resolution is %dx%d", width,
                       height, lens->width, lens->height);
    if (!images->fitted[camera])
      return vins_fail(error, status, "cam%d: %s. Give the calibration that was made at this size",
                       camera, cause.message);
  }
  images->fitted[camera] |= status == VINS_OK;
  if (status == VINS_OK) status = transcode(images, camera, &picture, &cause);
  if (status == VINS_OK) *out = cli_image_of(picture);
  if (status == VINS_INVALID)
    vinsd_notify(images->notices, "image_unreadable", "cam%d, stamp %lld: %s. It is dropped",
                 camera, (long long)item->t_ns, cause.message);
  else if (status != VINS_OK)
    return vins_fail(error, status, "%s", cause.message);
  return VINS_OK;
}

vins_status cli_images_prepare(cli_images *images, vinsd_image out[2],
                               const vinsd_source_item *item, vins_error *error) {
  vins_status status = VINS_OK;
  for (int camera = 0; camera < 2; camera++) {
    out[camera] = (vinsd_image){0};
    if (status == VINS_OK && item->picture[camera].data)
      status = prepare(images, camera, &out[camera], item, error);
  }
  return status;
}

void cli_images_release(cli_images *images) {
  for (int i = 0; i < 2; i++) free(images->pixels[i]), free(images->encoded[i].data);
}
