#include "daemon/lines.h"

#include "estimator/core/error.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

enum { MAX_FILE_BYTES = 4 << 20, KEY_LENGTH = 40 };

char *vinsd_trim(char *text) {
  text += strspn(text, " \t");
  for (size_t end = strlen(text); end && strchr(" \t", text[end - 1]);) text[--end] = '\0';
  return text;
}

bool vinsd_is_key(const char *text, size_t length) {
  char word[KEY_LENGTH + 1] = "";
  uint8_t bytes[32];
  if (length != KEY_LENGTH) return false;
  memcpy(word, text, KEY_LENGTH);
  /* ZeroMQ's decoder has a table for printable ASCII alone. */
  for (size_t i = 0; i < length; i++)
    if (word[i] <= ' ' || word[i] > '~') return false;
  return zmq_z85_decode(bytes, word);
}

/* Replaces UTF-16 by UTF-8, which takes at most three bytes for every two. */
static bool narrow(char **text, size_t *size) {
  iconv_t converter = iconv_open("UTF-8", "UTF-16");
  if ((intptr_t)converter == -1) return false;
  size_t room = 2 * *size;
  char *narrowed = malloc(room + 1), *in = *text, *out = narrowed;
  bool done = narrowed && iconv(converter, &in, size, &out, &room) != (size_t)-1;
  iconv_close(converter);
  free(done ? *text : narrowed);
  if (!done) return false;
  *text = narrowed;
  *size = (size_t)(out - narrowed);
  return true;
}

/* The caller frees `*text`, whatever this returns. */
static vins_status load(const char *path, char **text, vins_error *error) {
  FILE *file = fopen(path, "rbe");
  *text = file ? malloc(MAX_FILE_BYTES + 1) : NULL;
  size_t size = *text ? fread(*text, 1, MAX_FILE_BYTES + 1, file) : 0;
  int cause = errno;
  bool failed = !*text || ferror(file);
  if (file) fclose(file);
  if (failed) return vins_fail(error, VINS_FAILED, "cannot read %s: %s", path, strerror(cause));
  if (size > MAX_FILE_BYTES)
    return vins_fail(error, VINS_LIMIT, "%s is larger than %d MB", path, MAX_FILE_BYTES >> 20);
  bool wide = size >= 2 && (!memcmp(*text, "\xFF\xFE", 2) || !memcmp(*text, "\xFE\xFF", 2));
  if ((wide && !narrow(text, &size)) || memchr(*text, '\0', size))
    return vins_fail(error, VINS_INVALID, "%s is not text: save it as UTF-8", path);
  (*text)[size] = '\0';
  return VINS_OK;
}

static char *next_line(char **rest) {
  char *line = *rest, *end = line + strcspn(line, "\r\n");
  *rest = end + (!*end ? 0 : strncmp(end, "\r\n", 2) ? 1 : 2);
  *end = '\0';
  return vinsd_trim(line);
}

vins_status vinsd_read_lines(const char *path, vinsd_line_reader *read, void *context,
                             vins_error *error) {
  char *text;
  vins_status status = load(path, &text, error);
  char *rest = status || strncmp(text, "\xEF\xBB\xBF", 3) != 0 ? text : text + 3;
  for (int number = 1; !status && *rest; number++) {
    char *line = next_line(&rest);
    if (!*line || *line == '#') continue;
    vins_error cause;
    status = read(context, line, &cause);
    if (status) vins_error_set(error, status, "%s:%d: %s", path, number, cause.message);
  }
  free(text);
  return status;
}

typedef struct {
  char *text;
  size_t size;
} secret_buffer;

static vins_status keep_secret(void *context, char *line, vins_error *error) {
  secret_buffer *secret = context;
  if (*secret->text) return vins_fail(error, VINS_INVALID, "the file must hold one line");
  if (strlen(line) >= secret->size)
    return vins_fail(error, VINS_INVALID, "the line is over %zu characters", secret->size - 1);
  memcpy(secret->text, line, strlen(line) + 1);
  return VINS_OK;
}

vins_status vinsd_read_secret(const char *path, char *secret, size_t size, vins_error *error) {
  *secret = '\0';
  vins_status status = vinsd_read_lines(path, keep_secret, &(secret_buffer){secret, size}, error);
  return status || *secret ? status : vins_fail(error, VINS_INVALID, "%s is empty", path);
}
