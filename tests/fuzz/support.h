/* What the fuzz targets share. Each runs in an empty folder of its own, and writes files there. */
#ifndef TESTS_FUZZ_SUPPORT_H
#define TESTS_FUZZ_SUPPORT_H

#include "clients/recording/source.h"

#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition)                                                                         \
  ((condition) ? (void)0                                                                           \
               : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

typedef struct {
  const uint8_t *data;
  size_t size;
} fuzz_input;

/* Takes what comes before the next "\n====\n", or else all that is left. Unlike a length, a
 * separator survives a mutation that inserts or removes bytes. */
fuzz_input fuzz_piece(fuzz_input *input);

/* The next piece as a string, which the caller frees. */
char *fuzz_text(fuzz_input *input);

/* A little-endian integer of up to eight bytes, which are zero past the input's end. */
uint64_t fuzz_integer(fuzz_input *input, int size);

/* Makes the folders too. An empty input removes the file. */
void fuzz_write_file(const char *path, fuzz_input input);

/* A sound rig with tiny cameras. */
vins_rig fuzz_rig(void);

/* Measures and decodes it, unless it is huge. */
void fuzz_decode(const vinsd_picture *picture);

/* Opens a recording with that rig, and reads it to its end. */
void fuzz_play(const char *path);

#endif
