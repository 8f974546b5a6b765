/* The rows of a ROS 2 bag's table of messages, read off the pages of an SQLite file that is cut
 * short or damaged. SQLite itself reaches them only through pages that are often lost. */
#ifndef VINSD_RECORDING_SALVAGE_H
#define VINSD_RECORDING_SALVAGE_H

#include "clients/recording/bag/part.h"

typedef struct {
  int file;
  uint64_t pages; /* that are whole */
  size_t page_size, usable_size;
  bool cut_short;
  vinsd_bytes page, overflow, row;
} vinsd_salvage;

/* Takes the file, and reads its header. False without memory. Release it either way. */
bool vinsd_salvage_start(vinsd_salvage *salvage, int file);
void vinsd_salvage_release(vinsd_salvage *salvage);

/* False after the topic's last whole message. */
bool vinsd_salvage_next(vinsd_salvage *salvage, const vinsd_part *part, const char *topic,
                        vinsd_cursor *cursor, vinsd_message *message);

#endif
