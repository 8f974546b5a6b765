/* Text as people save it: lines of UTF-8 out of UTF-8, UTF-16, UTF-32 or Windows-1252, with or
 * without a byte-order mark, and with any line ends. Every reader of text goes through this. */
#ifndef VINSD_RECORDING_TEXT_H
#define VINSD_RECORDING_TEXT_H

#include <stdio.h>
#include <vins/types.h>

typedef struct vinsd_text vinsd_text;

/* Takes `file`, which it closes even on failure. `name` is copied, for messages. */
vinsd_text *vinsd_text_new(FILE *file, const char *name, vins_error *error);
vinsd_text *vinsd_text_open(const char *path, vins_error *error);
void vinsd_text_free(vinsd_text *text);

/* The next line without its end, or NULL after the last. The caller may change it in place. */
vins_status vinsd_text_line(vinsd_text *text, char **line, vins_error *error);

/* Whether the last line given was cut off by the end of the file, with no line end. */
bool vinsd_text_unterminated(const vinsd_text *text);

const char *vinsd_text_name(const vinsd_text *text);
long vinsd_text_line_number(const vinsd_text *text);

/* The length of the well-formed UTF-8 character that starts a string, or 0 if there is none. */
int vinsd_utf8_length(const char *text);

#endif
