/* The blobs that storage itself defines. docs/storage.md gives their layouts. */
#ifndef VINSD_STORAGE_ENCODING_H
#define VINSD_STORAGE_ENCODING_H

#include <vins/rig.h>

enum { VINSD_TRANSFORM_BYTES = 57, VINSD_ESTIMATE_BYTES = 303, VINSD_RIG_BYTES = 428 };

/* Each decoder returns false for a wrong size or version, or for a value that cannot be right. */

void vinsd_transform_encode(uint8_t bytes[VINSD_TRANSFORM_BYTES], vins_pose T);
bool vinsd_transform_decode(vins_pose *T, const uint8_t *bytes, size_t size);

/* The stamp is not in the blob, and decoding leaves it alone. */
void vinsd_estimate_encode(uint8_t bytes[VINSD_ESTIMATE_BYTES], const vins_estimate *estimate,
                           bool placed);
bool vinsd_estimate_decode(vins_estimate *estimate, bool *placed, const uint8_t *bytes,
                           size_t size);

void vinsd_rig_encode(uint8_t bytes[VINSD_RIG_BYTES], const vins_rig *rig);
bool vinsd_rig_decode(vins_rig *rig, const uint8_t *bytes, size_t size);

#endif
