/* The one harness that checks every vector kernel against its portable version. It needs only libc,
 * so that it cross-compiles. To add kernels, write check_NAME.c with `KERNEL_CHECKS(NAME) { ... }`.
 * For NEON it is linked with every estimator file X_neon.c and the X.c beside it. */
#ifndef TESTS_KERNELS_HARNESS_H
#define TESTS_KERNELS_HARNESS_H

#include "estimator/core/cpu.h"
#include "estimator/math/random.h"

typedef struct kernel_harness kernel_harness;

/* `cpu` is the level to compare with VINS_CPU_PORTABLE. */
typedef void kernel_checks(kernel_harness *harness, vins_cpu cpu, vins_random *random);

#define KERNEL_CHECKS(name)                                                                        \
  kernel_checks check_##name;                                                                      \
  void check_##name(kernel_harness *harness, vins_cpu cpu, vins_random *random)

/* Begins a case, named for the report of a failure, and frees the buffers of the case before. */
__attribute__((format(printf, 2, 3))) void kernel_case(kernel_harness *harness, const char *format,
                                                       ...);

/* Random bytes, hard against a page that may not be touched: after them in one case, before them in
 * the next. The start is aligned as far as `size` is a multiple of a power of two. */
void *kernel_buffer(kernel_harness *harness, size_t size);

/* A second buffer with the same bytes, so that stray writes show as differences. */
void *kernel_copy(kernel_harness *harness, const void *data, size_t size);

/* Noise, or in some cases black and white alone, with padded rows and `slack` bytes after them. */
vins_image kernel_image(kernel_harness *harness, int width, int height, size_t slack);

void kernel_expect_same(kernel_harness *harness, const void *vector, const void *portable,
                        size_t size);

/* Fails on NaN. */
void kernel_expect_near(kernel_harness *harness, double vector, double portable, double tolerance);

#endif
