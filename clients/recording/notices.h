/* Warnings for the user, gathered so that a fault met a thousand times is told once and counted. */
#ifndef VINSD_RECORDING_NOTICES_H
#define VINSD_RECORDING_NOTICES_H

#include <vins/types.h>

enum { VINSD_NOTICES = 96, VINSD_NOTICES_PER_CODE = 3 };

typedef struct {
  char code[40]; /* a stable name, listed in docs/recordings.md or docs/troubleshooting.md */
  char message[640];
  uint64_t count; /* this one, and those like it that were not kept */
} vinsd_notice;

/* Zero it to start. */
typedef struct {
  vinsd_notice kept[VINSD_NOTICES];
  int count;
  void (*on_kept)(void *context, const vinsd_notice *notice); /* may be NULL */
  void *context;
} vinsd_notices;

/* Keeps the first few different messages of each code. `notices` may be NULL. */
__attribute__((format(printf, 3, 4))) void vinsd_notify(vinsd_notices *notices, const char *code,
                                                        const char *format, ...);

/* How many times a code was raised. */
uint64_t vinsd_notices_count(const vinsd_notices *notices, const char *code);

#endif
