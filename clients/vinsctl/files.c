#include "clients/vinsctl/files.h"

#include "estimator/core/error.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

cli_path cli_path_of(const char *format, ...) {
  cli_path path;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(path.text, sizeof path.text, format, arguments);
  va_end(arguments);
  return path;
}

vins_status cli_make_folder(const char *path, vins_error *error) {
  cli_path inside = cli_path_of("%s/.", path);
  for (char *slash = inside.text; (slash = strchr(slash + 1, '/'));) {
    *slash = 0;
    if (mkdir(inside.text, 0777) != 0 && errno != EEXIST)
      return vins_fail(error, VINS_FAILED, "cannot make the folder %s: %s", inside.text,
                       strerror(errno));
    *slash = '/';
  }
  if (access(inside.text, W_OK) == 0) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "cannot write in %s: %s", path, strerror(errno));
}

vins_status cli_output_open(cli_output *output, cli_path path, vins_error *error) {
  *output = (cli_output){fopen(path.text, "wbe"), path};
  if (output->file) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "cannot create %s: %s", path.text, strerror(errno));
}

vins_status cli_output_close(cli_output *output, vins_status status, vins_error *error) {
  if (!output->file) return status;
  bool failed = ferror(output->file);
  failed |= fclose(output->file) != 0;
  output->file = NULL;
  if (status != VINS_OK || !failed) return status;
  return vins_fail(error, VINS_FAILED, "cannot write %s: %s", output->path.text, strerror(errno));
}
