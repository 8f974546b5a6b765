#include "daemon/log.h"

#include "daemon/log_queue.h"
#include "proto/convert.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdarg.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { MESSAGE_SIZE = 2048, STAMP_SIZE = 40, FORMAT_JSON = 1 };

static const char *const LEVELS[] = {"debug", "info", "warning", "error"};

static void stamp_now(char stamp[STAMP_SIZE]) {
  struct timespec now;
  struct tm utc;
  clock_gettime(CLOCK_REALTIME, &now);
  size_t length = strftime(stamp, STAMP_SIZE, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &utc));
  snprintf(stamp + length, STAMP_SIZE - length, ".%03ldZ", now.tv_nsec / 1000000);
}

static void write_line(const vinsd_config *config, const char *line) {
  if (config->log_queue)
    vinsd_log_queue_add(config->log_queue, line);
  else
    fprintf(stderr, "%s\n", line);
}

static void write_json(const vinsd_config *config, const char *stamp, const char *level,
                       const char *robot, const char *text) {
  vinsd_arena arena = {.limit = 2 * MESSAGE_SIZE};
  json_t *record = json_pack("{ss ss ss* ss*}", "time", stamp, "level", level, "robot", robot,
                             "message", vinsd_put_text(&arena, text));
  char *line = json_dumps(record, JSON_COMPACT);
  if (line) write_line(config, line);
  free(line);
  json_decref(record);
  vinsd_arena_clear(&arena);
}

static void write_text(const vinsd_config *config, const char *stamp, const char *level,
                       const char *robot, char *text) {
  for (char *at = text; *at; at++)
    if ((unsigned char)*at < ' ' || *at == 0x7F) *at = '?';
  char line[MESSAGE_SIZE + 256];
  snprintf(line, sizeof line, "%s %-7s %s%s%s", stamp, level, robot ? robot : "", robot ? ": " : "",
           text);
  write_line(config, line);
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
    write_json(config, stamp, LEVELS[level], robot, text);
  else
    write_text(config, stamp, LEVELS[level], robot, text);
}

static void log_gap(const void *config, uint64_t lines) {
  vinsd_log(config, VINSD_ERROR, NULL,
            "%" PRIu64 " lines of this log were dropped, as standard error was not being read",
            lines);
}

void vinsd_log_start(vinsd_config *config) {
  config->log_queue = vinsd_log_queue_new(STDERR_FILENO, log_gap, config);
}

void vinsd_log_stop(vinsd_config *config) {
  vinsd_log_queue_free(config->log_queue);
  config->log_queue = NULL;
}
