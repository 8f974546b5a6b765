/* The compressions that bags use. Data that is cut short or damaged yields what came before. */
#ifndef VINSD_RECORDING_INFLATE_H
#define VINSD_RECORDING_INFLATE_H

#include "clients/recording/bag/span.h"
#include "clients/recording/bytes.h"

#include <stdio.h>

enum { VINSD_INFLATED_MAX = 256 << 20 }; /* of one chunk or message */

#define VINSD_ZSTD_MAGIC "\x28\xb5\x2f\xfd"

/* Replaces the contents of `out`. `method` is "bz2", "lz4", "zstd", "none" or empty.
 * VINS_NOT_FOUND for another; VINS_INVALID for bad data; VINS_LIMIT past the bound above. */
vins_status vinsd_inflate(vinsd_bytes *out, span method, span in);

/* Copies a zstd file's contents. False, with errno set, only if they cannot be written, or once
 * `is_interrupted` says so. */
bool vinsd_inflate_file(FILE *out, FILE *in, bool (*is_interrupted)(void));

#endif
