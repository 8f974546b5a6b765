/* A map's file on disk: recognising, making, opening, syncing and removing it. */
#ifndef VINSD_STORAGE_FILE_H
#define VINSD_STORAGE_FILE_H

#include "storage/database.h"

enum { VINSD_PATH_SIZE = 4096, VINSD_PAGE_BYTES = 8192 };

typedef struct {
  char text[VINSD_PATH_SIZE];
} vinsd_path;

/* FOLDER/NAME.db and then the suffix. `folder` is absolute, and short enough. */
vinsd_path vinsd_file_path(const char *folder, const char *name, const char *suffix);

/* Tells whether a file was changed or replaced. All zero if there is none. */
typedef struct {
  uint64_t inode, bytes, log_bytes;
  int64_t changed_s, changed_ns;
} vinsd_file_mark;

vinsd_file_mark vinsd_file_look(const char *folder, const char *name);

/* Opens a file that no connection of this process has open, in a way that cannot change it, and
 * checks that it is a map of a known version; with `thorough`, also that its pages are sound.
 * VINS_INVALID if it is corrupt, foreign or newer. `db` is left open only on success. */
vins_status vinsd_file_examine(vinsd_db *db, const char *folder, const char *name, bool thorough,
                               vins_error *error);

/* A read-only connection that makes no side files, and ignores the log. */
int vinsd_file_connect_immutable(vinsd_db *db, const char *path);

/* Makes an empty map, which appears whole or not at all. */
int vinsd_file_create(const char *folder, const char *name);

/* Opens an examined file for writing, and migrates it. `db` is left open only on success. */
int vinsd_file_open(vinsd_db *db, const char *folder, const char *name);

/* An empty map in memory, which answers reads while the disk has no room for the real one. */
int vinsd_file_open_stand_in(vinsd_db *db);

/* Makes every committed transaction durable. */
int vinsd_file_sync(vinsd_db *db);

/* Removes the log and its index, which SQLite would apply to whatever file has the name. */
void vinsd_file_remove_log(const char *folder, const char *name);

/* Returns 0 or an errno. */
int vinsd_file_remove(const char *folder, const char *name);

#endif
