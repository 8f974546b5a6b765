/* What a long command shows and heeds while it works. */
#ifndef VINSCTL_TERMINAL_H
#define VINSCTL_TERMINAL_H

#include "clients/recording/notices.h"

#include <stdio.h>

double cli_now_s(void);

/* Returns early on a signal. */
void cli_sleep_until(double until_s);

/* From here on, a first SIGINT or SIGTERM is only noted, and a second ends the program. */
void cli_catch_interrupts(void);
bool cli_interrupted(void);

/* Writes text from a file or a daemon, with '?' for each control character. */
void cli_write_plain(FILE *out, const char *text);

/* For vinsd_notices.on_kept: prints the warning on standard error. */
void cli_print_notice(void *unused, const vinsd_notice *notice);

/* Prints how often each warning came, for those that came more often than they were shown. */
void cli_print_notice_totals(const vinsd_notices *notices);

/* A bar on standard error, drawn only on a terminal. Zero it to start. */
typedef struct {
  double start_s, drawn_s;
} cli_progress;

void cli_progress_draw(cli_progress *bar, double share, uint64_t frames, double sensor_s);
void cli_progress_clear(void);

#endif
