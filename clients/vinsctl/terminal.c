#include "clients/vinsctl/terminal.h"

#include <math.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

double cli_now_s(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void cli_sleep_until(double until_s) {
  struct timespec until = {(time_t)until_s, (long)(1e9 * (until_s - floor(until_s)))};
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

/* Delivery puts the default action back, and that is the only record needed. */
static void note_interrupt(int number) { (void)number; }

void cli_catch_interrupts(void) {
  struct sigaction action = {.sa_handler = note_interrupt, .sa_flags = SA_RESETHAND | SA_RESTART};
  sigaction(SIGINT, &action, NULL);
  sigaction(SIGTERM, &action, NULL);
}

bool cli_interrupted(void) {
  struct sigaction interrupt, terminate;
  sigaction(SIGINT, NULL, &interrupt);
  sigaction(SIGTERM, NULL, &terminate);
  return interrupt.sa_handler != note_interrupt || terminate.sa_handler != note_interrupt;
}

void cli_write_plain(FILE *out, const char *text) {
  for (; *text; text++) fputc((unsigned char)*text < ' ' || *text == 0x7f ? '?' : *text, out);
}

void cli_print_notice(void *unused, const vinsd_notice *notice) {
  (void)unused;
  cli_progress_clear();
  char line[sizeof *notice + 16];
  snprintf(line, sizeof line, "warning: %s: %s", notice->code, notice->message);
  cli_write_plain(stderr, line);
  fputc('\n', stderr);
}

void cli_print_notice_totals(const vinsd_notices *notices) {
  for (const vinsd_notice *notice = notices->kept; notice < notices->kept + notices->count;
       notice++) {
    if (notice->count == 1) continue;
    vinsd_notice total = *notice;
    snprintf(total.message, sizeof total.message, "%llu times in all",
             (unsigned long long)vinsd_notices_count(notices, notice->code));
    cli_print_notice(NULL, &total);
  }
}

void cli_progress_draw(cli_progress *bar, double share, uint64_t frames, double sensor_s) {
  double now_s = cli_now_s();
  if (bar->start_s == 0) bar->start_s = now_s;
  if (now_s < bar->drawn_s + 0.1 || !isatty(STDERR_FILENO)) return;
  bar->drawn_s = now_s;
  share = fmin(fmax(share, 0), 1);
  double spent_s = now_s - bar->start_s;
  char line[128], filled[25] = "";
  memset(filled, '#', (size_t)(24 * share));
  int length = snprintf(line, sizeof line, "[%-24s] %3.0f%%  %llu frames", filled, 100 * share,
                        (unsigned long long)frames);
  if (spent_s > 0.5 && share > 0)
    snprintf(line + length, sizeof line - (size_t)length, "  %.1fx real time  %.0f s left",
             sensor_s / spent_s, spent_s * (1 - share) / share);
  struct winsize size = {0};
  ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
  fprintf(stderr, "\r%.*s\033[K", size.ws_col ? size.ws_col - 1 : 79, line);
}

void cli_progress_clear(void) {
  if (isatty(STDERR_FILENO)) fputs("\r\033[K", stderr);
}
