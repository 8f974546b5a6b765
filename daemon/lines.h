/* Small text files that people edit: settings, keys and tokens. */
#ifndef VINSD_DAEMON_LINES_H
#define VINSD_DAEMON_LINES_H

#include <vins/types.h>

typedef vins_status vinsd_line_reader(void *context, char *line, vins_error *error);

/* Gives `read` each line, trimmed, unless it is blank or begins with '#', as no Z85 key can. The
 * file may be UTF-8 or UTF-16, with any line ends. An error gains the file's name and line. */
vins_status vinsd_read_lines(const char *path, vinsd_line_reader *read, void *context,
                             vins_error *error);

/* The only line of a file that holds a secret. No error repeats it. */
vins_status vinsd_read_secret(const char *path, char *secret, size_t size, vins_error *error);

/* Whether the first `length` characters of `text` are a CURVE key. */
bool vinsd_is_key(const char *text, size_t length);

char *vinsd_trim(char *text);

#endif
