/* Readies a source's pictures for the wire. */
#ifndef VINSCTL_IMAGES_H
#define VINSCTL_IMAGES_H

#include "clients/vinsctl/session.h"

#include <vinsd/client.h>

/* Start from zero, with the first three fields set. */
typedef struct {
  const vins_rig *rig;
  cli_encoding encoding; /* not CLI_AUTO */
  vinsd_notices *notices;
  vinsd_decoder decoder;
  uint8_t *pixels[2];
  vinsd_encoded encoded[2];
  bool fitted[2]; /* the camera has had an image of its calibrated size */
} cli_images;

/* A picture that cannot be read is told of, and leaves its image without data. It is a failure
 * only if a camera's images are of the wrong size from the first. */
vins_status cli_images_prepare(cli_images *images, vinsd_image out[2],
                               const vinsd_source_item *item, vins_error *error);
void cli_images_release(cli_images *images);

/* The same bytes, as the client library describes them. */
vinsd_image cli_image_of(vinsd_picture picture);

#endif
