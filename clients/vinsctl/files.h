/* Output files whose every failure is reported, with the file's name. */
#ifndef VINSCTL_FILES_H
#define VINSCTL_FILES_H

#include <stdio.h>
#include <vins/types.h>

typedef struct {
  char text[4352]; /* longer than any path that the system takes, so a cut one is refused */
} cli_path;

__attribute__((format(printf, 1, 2))) cli_path cli_path_of(const char *format, ...);

/* Makes its parents too. It may exist already, and must be writable. */
vins_status cli_make_folder(const char *path, vins_error *error);

typedef struct {
  FILE *file;
  cli_path path;
} cli_output;

vins_status cli_output_open(cli_output *output, cli_path path, vins_error *error);

/* Closes it if it is open. Returns `status` if that is a failure, or else any failure to write. */
vins_status cli_output_close(cli_output *output, vins_status status, vins_error *error);

#endif
