/* vinsctl map backup and export: a snapshot of a map, fetched into a file. */
#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/files.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/terminal.h"
#include "estimator/core/error.h"

#include <errno.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

/* Leaves the size in `query->offset`. A failure to write is found as the file is closed. */
static vins_status fetch(vinsd_client *client, pb_export_map *query, FILE *file,
                         vins_error *error) {
  while (!cli_interrupted()) {
    const pb_reply *reply = NULL;
    vins_status status =
        vinsd_client_call(client, &PB_REQUEST(EXPORT_MAP, .export_map = query), &reply, error);
    if (status != VINS_OK) return status;
    const pb_chunk *chunk = reply->body_case == PB_CASE(REPLY__BODY, CHUNK) ? reply->chunk : NULL;
    if (!chunk || (!chunk->data.len && query->offset < chunk->size))
      return vins_fail(error, VINS_FAILED, "the daemon did not answer with a piece of the map");
    if (chunk->data.len) fwrite(chunk->data.data, 1, chunk->data.len, file);
    query->snapshot = chunk->snapshot;
    query->offset += chunk->data.len;
    if (query->offset >= chunk->size || ferror(file)) return VINS_OK;
  }
  return vins_fail(error, VINS_FAILED, "interrupted");
}

/* The file is replaced only by a whole new one, so a failure never costs the last backup.
 * A pipe, a device or a link is written through. */
static vins_status save(vinsd_client *client, pb_export_map *query, const char *path,
                        vins_error *error) {
  struct stat existing;
  bool through = lstat(path, &existing) == 0 && !S_ISREG(existing.st_mode);
  cli_path draft = through ? cli_path_of("%s", path) : cli_path_of("%s.%d.part", path, getpid());
  cli_output output = {0};
  vins_status status = cli_output_open(&output, draft, error);
  if (status != VINS_OK) return status;
  status = fetch(client, query, output.file, error);
  if (status == VINS_OK && !through && (fflush(output.file) || fsync(fileno(output.file))))
    status = vins_fail(error, VINS_FAILED, "%s cannot be written: %s", path, strerror(errno));
  status = cli_output_close(&output, status, error);
  if (through) return status;
  if (status == VINS_OK && rename(draft.text, path) != 0)
    status = vins_fail(error, VINS_FAILED, "%s cannot be written: %s", path, strerror(errno));
  if (status != VINS_OK) unlink(draft.text);
  return status;
}

static int save_as(const cli_args *args, vinsd_client *client, pb_map_format format) {
  pb_export_map query = VINSD__V1__EXPORT_MAP__INIT;
  query.map = (char *)cli_operand(args, 0);
  query.format = format;
  const char *path = cli_operand(args, 1);
  vins_error error;
  if (vinsd_name_check("map", query.map, &error)) return cli_usage(args, "%s", error.message);
  cli_catch_interrupts();
  if (save(client, &query, path, &error)) return cli_fail("%s", error.message);
  if (cli_has(args, "json"))
    return cli_print_json(json_pack("{ss so sI}", "map", query.map, "file", cli_json_text(path),
                                    "bytes", (json_int_t)query.offset));
  fprintf(stderr, "Wrote %s, %.2f MB.\n", path, (double)query.offset / 1e6);
  return CLI_OK;
}

static int back_up(const cli_args *args, vinsd_client *client) {
  return save_as(args, client, PB_ENUM(MAP_FORMAT, DATABASE));
}

static int run_backup(const cli_args *args) { return cli_with_client(args, back_up); }

const cli_command cli_map_backup_command = {
    .name = "map backup",
    .operands = "NAME FILE",
    .summary = "Copy a map to a file, even while robots use it",
    .description = "Writes a consistent copy of a map to a file on this machine. To restore it, "
                   "move it into a daemon's data directory as maps/NAME.db. The daemon makes the "
                   "copy before it answers, so a map of gigabytes needs a longer --timeout.",
    .examples = {{"A dated copy", "vinsctl map backup warehouse warehouse-$(date +%F).db"}},
    .run = run_backup};

static int export(const cli_args *args, vinsd_client *client) {
  const char *dot = strrchr(cli_operand(args, 1), '.');
  const char *format = cli_text(args, "format", dot ? dot + 1 : "");
  if (strcasecmp(format, "ply") == 0) return save_as(args, client, PB_ENUM(MAP_FORMAT, PLY));
  if (strcasecmp(format, "g2o") == 0) return save_as(args, client, PB_ENUM(MAP_FORMAT, G2O));
  return cli_usage(args, "end the file's name in .ply or .g2o, or give --format");
}

static int run_export(const cli_args *args) { return cli_with_client(args, export); }

static const cli_option export_options[] = {
    {"format", "ply|g2o", "By default, what the file's name ends in", 0}, {0}};

const cli_command cli_map_export_command = {
    .name = "map export",
    .operands = "NAME FILE",
    .summary = "Write a map's point cloud or its pose graph",
    .description = "Writes the keyframes' points as a binary PLY cloud with grey levels, or the "
                   "keyframe graph as g2o text, in the map's frame.",
    .options = {export_options},
    .examples = {{"For MeshLab or CloudCompare", "vinsctl map export warehouse cloud.ply"},
                 {"For g2o or GTSAM", "vinsctl map export warehouse graph.g2o"}},
    .run = run_export};
