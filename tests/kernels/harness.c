#include "tests/kernels/harness.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MAX_BUFFERS = 16, SKIPPED = 77 };

struct kernel_harness {
  vins_random random;
  char name[160];
  int cases, comparisons, buffer_count;
  struct {
    uint8_t *pages;
    size_t size;
  } buffers[MAX_BUFFERS];
};

/* kernels.cmake lists the check_*.c files in kernel_groups.def. */
#define GROUP(name) kernel_checks check_##name;
#include "kernel_groups.def"
#undef GROUP

static _Noreturn void give_up(const kernel_harness *harness, const char *why) {
  printf("FAILED %s: %s\n", harness->name, why);
  exit(EXIT_FAILURE);
}

void kernel_case(kernel_harness *harness, const char *format, ...) {
  for (int i = 0; i < harness->buffer_count; i++)
    munmap(harness->buffers[i].pages, harness->buffers[i].size);
  harness->buffer_count = 0;
  harness->cases++;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(harness->name, sizeof harness->name, format, arguments); // NOLINT(*valist*)
  va_end(arguments);
}

void *kernel_buffer(kernel_harness *harness, size_t size) {
  size_t page = (size_t)sysconf(_SC_PAGESIZE), room = size ? (size + page - 1) / page * page : page;
  if (harness->buffer_count == MAX_BUFFERS) give_up(harness, "too many buffers in one case");
  uint8_t *pages = mmap(NULL, room + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED || mprotect(pages + page, room, PROT_READ | PROT_WRITE))
    give_up(harness, "no memory");
  harness->buffers[harness->buffer_count].pages = pages;
  harness->buffers[harness->buffer_count++].size = room + 2 * page;
  uint8_t *data = pages + page + (harness->cases % 2 ? room - size : 0);
  for (size_t i = 0; i < size; i++) data[i] = (uint8_t)vins_random_bits(&harness->random);
  return data;
}

void *kernel_copy(kernel_harness *harness, const void *data, size_t size) {
  return memcpy(kernel_buffer(harness, size), data, size);
}

vins_image kernel_image(kernel_harness *harness, int width, int height, size_t slack) {
  int stride = width + vins_random_index(&harness->random, 4);
  size_t size = (size_t)(height - 1) * (size_t)stride + (size_t)width + slack;
  uint8_t *data = kernel_buffer(harness, size);
  if (harness->cases % 3 == 0)
    for (size_t i = 0; i < size; i++) data[i] = data[i] < 64 ? 0 : 255;
  return (vins_image){data, width, height, stride};
}

void kernel_expect_same(kernel_harness *harness, const void *vector, const void *portable,
                        size_t size) {
  const uint8_t *a = vector, *b = portable;
  harness->comparisons++;
  for (size_t i = 0; i < size; i++) {
    if (a[i] == b[i]) continue;
    char why[96];
    snprintf(why, sizeof why, "byte %zu of %zu is %d, but %d in portable C", i, size, a[i], b[i]);
    give_up(harness, why);
  }
}

void kernel_expect_near(kernel_harness *harness, double vector, double portable, double tolerance) {
  harness->comparisons++;
  if (fabs(vector - portable) <= tolerance) return;
  char why[128];
  snprintf(why, sizeof why, "%.17g, but %.17g in portable C", vector, portable);
  give_up(harness, why);
}

static void run_group(const char *name, kernel_checks *checks, vins_cpu cpu) {
  kernel_harness harness = {.random = {1}};
  vins_random random = {2};
  printf("%s, %s: ", name, cpu == VINS_CPU_AVX2 ? "AVX2" : "NEON");
  fflush(stdout); /* so that a crash on a guard page has a name */
  checks(&harness, cpu, &random);
  if (harness.comparisons == 0) give_up(&harness, "nothing was compared");
  printf("%d cases agree with portable C\n", harness.cases);
  kernel_case(&harness, "the end");
}

int main(void) {
  vins_cpu cpu = vins_cpu_best();
  if (cpu == VINS_CPU_PORTABLE) {
    puts("skipped: this CPU runs none of the vector kernels");
    return SKIPPED;
  }
#define GROUP(name) run_group(#name, check_##name, cpu);
#include "kernel_groups.def"
  return EXIT_SUCCESS;
}
