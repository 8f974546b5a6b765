#include "clients/vinsctl/asl_writer.h"

#include "clients/vinsctl/files.h"
#include "clients/vinsctl/poses.h"
#include "clients/vinsctl/terminal.h"
#include "estimator/core/error.h"
#include "estimator/math/vec.h"

#include <inttypes.h>
#include <unistd.h>

static const char *const SENSORS[VINSD_SENSORS] = {"cam0", "cam1", "imu0"};
static const char IMU_HEADER[] =
    "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
    "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]\n";

typedef struct {
  cli_path root;
  cli_output tables[VINSD_SENSORS]; /* each is opened for its first row */
} writer;

static FILE *table_of(writer *w, int sensor, const char *name, const char *header,
                      vins_error *error) {
  cli_output *table = &w->tables[sensor];
  if (table->file) return table->file;
  if (cli_output_open(table, cli_path_of("%s/%s/%s", w->root.text, SENSORS[sensor], name), error))
    return NULL;
  fputs(header, table->file);
  return table->file;
}

static vins_status write_imu(writer *w, const vins_imu_sample *s, vins_error *error) {
  FILE *out = table_of(w, VINSD_IMU, "data.csv", IMU_HEADER, error);
  if (!out) return VINS_FAILED;
  fprintf(out, "%" PRId64 ",%.17g,%.17g,%.17g,%.17g,%.17g,%.17g\n", s->t_ns, s->gyro.x, s->gyro.y,
          s->gyro.z, s->accel.x, s->accel.y, s->accel.z);
  return VINS_OK;
}

static vins_status write_tracks(writer *w, int camera, const vinsd_source_item *item,
                                vins_error *error) {
  FILE *out = table_of(w, camera, "tracks.csv", "#timestamp [ns],id,u,v\n", error);
  if (!out) return VINS_FAILED;
  for (const vins_track *t = item->tracks; t < item->tracks + item->track_count; t++)
    if (t->seen[camera]) /* the wire carries pixels as floats: nine digits give those exactly */
      fprintf(out, "%" PRId64 ",%" PRIu64 ",%.9g,%.9g\n", item->t_ns, t->id,
              (float)t->pixel[camera].x, (float)t->pixel[camera].y);
  return VINS_OK;
}

static vins_status write_picture(writer *w, int camera, const vinsd_source_item *item,
                                 vins_error *error) {
  const vinsd_picture *picture = &item->picture[camera];
  cli_path folder = cli_path_of("%s/%s/data", w->root.text, SENSORS[camera]);
  cli_path name =
      cli_path_of("%" PRId64 ".%s", item->t_ns, vinsd_picture_is_png(picture) ? "png" : "jpg");
  if (!w->tables[camera].file && cli_make_folder(folder.text, error)) return VINS_FAILED;
  FILE *listing = table_of(w, camera, "data.csv", "#timestamp [ns],filename\n", error);
  cli_output out;
  if (!listing || cli_output_open(&out, cli_path_of("%s/%s", folder.text, name.text), error))
    return VINS_FAILED;
  fwrite(picture->data, 1, picture->size, out.file);
  fprintf(listing, "%" PRId64 ",%s\n", item->t_ns, name.text);
  return cli_output_close(&out, VINS_OK, error);
}

static vins_status write_item(writer *w, const vinsd_source_item *item, vins_error *error) {
  if (item->kind == VINSD_SOURCE_IMU) return write_imu(w, &item->imu, error);
  vins_status status = VINS_OK;
  for (int camera = 0; camera < 2 && status == VINS_OK; camera++)
    status =
        (item->kind == VINSD_SOURCE_TRACKS ? write_tracks : write_picture)(w, camera, item, error);
  return status;
}

static vins_status write_items(writer *w, vinsd_source *source, vins_error *error) {
  cli_progress bar = {0};
  vinsd_source_item item;
  vins_status status;
  int64_t first_ns = 0;
  uint64_t frames = 0;
  while (!(status = source->next(source, &item, error)) && item.kind != VINSD_SOURCE_END) {
    if ((status = write_item(w, &item, error))) break;
    if (item.kind == VINSD_SOURCE_IMU) continue;
    if (frames++ == 0) first_ns = item.t_ns;
    cli_progress_draw(&bar, source->progress, frames, vins_seconds(item.t_ns - first_ns));
  }
  cli_progress_clear();
  for (int i = 0; i < VINSD_SENSORS; i++) status = cli_output_close(&w->tables[i], status, error);
  return status;
}

static vins_status describe(const writer *w, const vinsd_calibration *calibration, int sensor,
                            vins_error *error) {
  cli_path folder = cli_path_of("%s/%s", w->root.text, SENSORS[sensor]);
  cli_output out;
  if (cli_make_folder(folder.text, error) ||
      cli_output_open(&out, cli_path_of("%s/sensor.yaml", folder.text), error))
    return VINS_FAILED;
  vinsd_calibration_write_sensor(out.file, calibration, sensor);
  return cli_output_close(&out, VINS_OK, error);
}

vins_status cli_write_truth(const char *path, const vinsd_source *source, vins_error *error) {
  cli_output out;
  if (cli_output_open(&out, cli_path_of("%s", path), error)) return VINS_FAILED;
  cli_write_pose_header(out.file, CLI_EUROC);
  for (const vins_state *s = source->truth; s < source->truth + source->truth_count; s++)
    cli_write_pose(out.file, CLI_EUROC,
                   &(vinsd_pose){s->t_ns, s->T_world_imu, s->velocity, .gyro_bias = s->gyro_bias,
                                 .accel_bias = s->accel_bias, .tracking = VINS_TRACKING});
  return cli_output_close(&out, VINS_OK, error);
}

vins_status cli_write_asl(const char *folder, vinsd_source *source,
                          const vinsd_calibration *calibration, vins_error *error) {
  writer w = {.root = cli_path_of("%s/mav0", folder)};
  if (access(w.root.text, F_OK) == 0)
    return vins_fail(error, VINS_INVALID, "%.300s holds a recording already: name a new folder",
                     folder);
  if (cli_make_folder(folder, error)) return VINS_FAILED;
  for (int sensor = 0; sensor < VINSD_SENSORS; sensor++)
    if (describe(&w, calibration, sensor, error)) return VINS_FAILED;
  cli_path truth = cli_path_of("%s/state_groundtruth_estimate0", w.root.text);
  if (cli_make_folder(truth.text, error) ||
      cli_write_truth(cli_path_of("%s/data.csv", truth.text).text, source, error))
    return VINS_FAILED;
  return write_items(&w, source, error);
}
