#include "clients/recording/notices.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* The notice under which to count this one, or NULL if it is to be kept for itself. */
static vinsd_notice *find_like(vinsd_notices *notices, const vinsd_notice *notice) {
  int alike = 0;
  for (vinsd_notice *kept = notices->kept; kept < notices->kept + notices->count; kept++) {
    if (strcmp(kept->code, notice->code) != 0) continue;
    if (++alike == VINSD_NOTICES_PER_CODE || strcmp(kept->message, notice->message) == 0)
      return kept;
  }
  return NULL;
}

void vinsd_notify(vinsd_notices *notices, const char *code, const char *format, ...) {
  if (!notices) return;
  vinsd_notice notice = {.count = 1};
  snprintf(notice.code, sizeof notice.code, "%s", code);
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(notice.message, sizeof notice.message, format, arguments);
  va_end(arguments);
  vinsd_notice *like = find_like(notices, &notice);
  if (like) like->count++;
  if (like || notices->count == VINSD_NOTICES) return;
  notices->kept[notices->count++] = notice;
  if (notices->on_kept) notices->on_kept(notices->context, &notice);
}

uint64_t vinsd_notices_count(const vinsd_notices *notices, const char *code) {
  uint64_t count = 0;
  for (int i = 0; i < notices->count; i++)
    if (strcmp(notices->kept[i].code, code) == 0) count += notices->kept[i].count;
  return count;
}
