#include "daemon/log.h"

#include "proto/convert.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdlib.h>
#include <time.h>

enum { MESSAGE_SIZE = 2048, STAMP_SIZE = 40, FORMAT_JSON = 1 };

static const char *const LEVELS[] = {"debug", "info", "warning", "error"};

static void stamp_now(char stamp[STAMP_SIZE]) {
  struct timespec now;
  struct tm utc;
  clock_gettime(CLOCK_REALTIME, &now);
  size_t length = strftime(stamp, STAMP_SIZE, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &utc));
  snprintf(stamp + length, STAMP_SIZE - length, ".%03ldZ", now.tv_nsec / 1000000);
}

static void write_json(const char *stamp, const char *level, const char *robot, const char *text) {
  vinsd_arena arena = {.limit = 2 * MESSAGE_SIZE};
  json_t *record = json_pack("{ss ss ss* ss*}", "time", stamp, "level", level, "robot", robot,
                             "message", vinsd_put_text(&arena, text));
  char *line = json_dumps(record, JSON_COMPACT);
  if (line) fprintf(stderr, "%s\n", line);
  free(line);
  json_decref(record);
  vinsd_arena_clear(&arena);
}

static void write_text(const char *stamp, const char *level, const char *robot, char *text) {
  for (char *at = text; *at; at++)
    if ((unsigned char)*at < ' ' || *at == 0x7F) *at = '?';
  fprintf(stderr, "%s %-7s %s%s%s\n", stamp, level, robot ? robot : "", robot ? ": " : "", text);
}

void vinsd_log(const vinsd_config *config, vinsd_level level, const char *robot, const char *format,
               ...) {
  if ((int)level < config->log_level) return;
  char stamp[STAMP_SIZE], text[MESSAGE_SIZE];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments); /* NOLINT(clang-analyzer-valist.Uninitialized) */
  va_end(arguments);
  stamp_now(stamp);
  if (config->log_format == FORMAT_JSON)
    write_json(stamp, LEVELS[level], robot, text);
  else
    write_text(stamp, LEVELS[level], robot, text);
}
