/* The files under a directory or in a zip archive, by their relative names. */
#ifndef VINSD_RECORDING_FOLDER_H
#define VINSD_RECORDING_FOLDER_H

#include "clients/recording/bytes.h"
#include "clients/recording/text.h"

typedef struct vinsd_folder vinsd_folder;

/* Opens the folder in which `landmark`, a relative name, is found: `path` itself, or one at most
 * two levels down; in an archive, at any depth. VINS_NOT_FOUND if there is none. */
vinsd_folder *vinsd_folder_open(const char *path, const char *landmark, vins_error *error);
void vinsd_folder_free(vinsd_folder *folder);

/* A name may start with "../". */
bool vinsd_folder_has(vinsd_folder *folder, const char *name);

/* Free the text before the folder. */
vinsd_text *vinsd_folder_text(vinsd_folder *folder, const char *name, vins_error *error);

/* These replace the contents of `bytes` with a whole file, of at most 256 MB. */
vins_status vinsd_folder_read(vinsd_folder *folder, const char *name, vinsd_bytes *bytes,
                              vins_error *error);
vins_status vinsd_file_read(const char *path, vinsd_bytes *bytes, vins_error *error);

#endif
