#include "clients/recording/asl.h"

#include "clients/recording/table.h"
#include "estimator/math/pose.h"

#include <limits.h>

enum { TRACKS_MAX = 100000, NAME_SIZE = 64 };

#define XYZ(glob) glob "x", glob "y", glob "z"
#define GYRO(axis) "[wg]*" axis " omega*" axis " *angularvel*" axis
#define ACCEL(axis) "a" axis " ars*" axis " acc*" axis " alpha*" axis " *linearacc*" axis

static const char *const IMU_COLUMNS[] = {GYRO("x"),  GYRO("y"),  GYRO("z"),
                                          ACCEL("x"), ACCEL("y"), ACCEL("z")};
static const char *const IMAGE_COLUMNS[] = {"file*"};
static const char *const TRACK_COLUMNS[] = {"*id", "[ux]", "[vy]"};
static const char *const TRUTH_COLUMNS[] = {XYZ("[pt]*"), "q*w",         XYZ("q*"),
                                            XYZ("v*"),    XYZ("b[wg]*"), XYZ("ba*")};

/* A table whose rows start with a stamp. */
typedef struct {
  vinsd_table *table;
  int exponent; /* from the stamps' unit to nanoseconds */
  int64_t t_ns; /* of the current row */
  bool ended;
  long rows;
} listing;

typedef struct {
  vinsd_container base;
  vinsd_folder *folder;
  vinsd_notices *notices;
  listing listing[VINSD_SENSORS]; /* each is at the row that is to be read next */
  int column[VINSD_SENSORS][6];   /* of the values after the stamp */
  long total_rows;                /* of cam0 */
} asl;

/* ---- Tables ---- */

static int declared_exponent(const char *heading) {
  static const struct {
    const char *unit;
    int exponent;
  } units[] = {{"s", 9}, {"sec", 9}, {"ms", 6}, {"us", 3}, {"\u00b5s", 3}, {"\u03bcs", 3}};
  const char *unit = strpbrk(heading, "[(");
  size_t length = unit ? strcspn(++unit, "])") : 0;
  for (size_t i = 0; length && i < sizeof units / sizeof *units; i++)
    if (strlen(units[i].unit) == length && strncmp(unit, units[i].unit, length) == 0)
      return units[i].exponent;
  return 0;
}

/* Moves to the next row, or sets `ended`. A last row that stops short is where writing stopped. */
static vins_status step(listing *l, vinsd_notices *notices, vins_error *error) {
  vins_error cause;
  vins_status status;
  while ((status = vinsd_table_next(l->table, &cause)) == VINS_INVALID &&
         vinsd_table_lacks_stamp(l->table))
    vinsd_notify(notices, "row_without_stamp", "%s. It is dropped", cause.message);
  bool cut = status == VINS_INVALID && vinsd_text_unterminated(vinsd_table_text(l->table));
  if (cut && l->rows > 0)
    vinsd_notify(notices, "recording_cut_short", "%s: the file ends there", cause.message);
  l->ended = l->rows > 0 && (cut || status == VINS_NOT_FOUND);
  if (l->ended) return VINS_OK;
  if (status != VINS_OK) return vins_fail(error, VINS_INVALID, "%s", cause.message);
  if (l->rows++ == 0) l->exponent = declared_exponent(vinsd_table_heading(l->table, 0));
  return vinsd_table_stamp(l->table, l->exponent, &l->t_ns, error);
}

static vins_status open_listing(listing *l, vinsd_folder *folder, const char *name, int columns,
                                vinsd_notices *notices, vins_error *error) {
  *l = (listing){.table = vinsd_table_new(vinsd_folder_text(folder, name, error), columns, error)};
  return l->table ? step(l, notices, error) : VINS_INVALID;
}

static vins_status read_columns(const listing *l, const int *columns, int count, double *values,
                                vins_error *error) {
  for (int i = 0; i < count; i++)
    if (vinsd_table_numbers(l->table, columns[i], 1, &values[i], error)) return VINS_INVALID;
  return VINS_OK;
}

/* ---- The IMU ---- */

static vins_status read_imu(asl *self, vinsd_reading *reading, vins_error *error) {
  double v[6];
  if (read_columns(&self->listing[VINSD_IMU], self->column[VINSD_IMU], 6, v, error))
    return VINS_INVALID;
  reading->gyro = v3_load(v), reading->accel = v3_load(v + 3);
  return step(&self->listing[VINSD_IMU], self->notices, error);
}

/* ---- Cameras ---- */

static vins_status read_image(asl *self, int camera, vinsd_reading *reading, vins_error *error) {
  const char *file = vinsd_table_cell(self->listing[camera].table, self->column[camera][0]);
  for (const char *c = file; *c; c++)
    if (*c == '/' || *c == '\\') file = c + 1;
  char name[PATH_MAX];
  snprintf(name, sizeof name, "cam%d/data/%s", camera, file);
  vins_error cause;
  reading->picture = (vinsd_picture){.format = VINSD_PICTURE_COMPRESSED};
  if (vinsd_folder_read(self->folder, name, &reading->bytes, &cause) == VINS_OK)
    reading->picture.data = reading->bytes.data, reading->picture.size = reading->bytes.size;
  else
    vinsd_notify(self->notices, "image_missing", "%s. That image is dropped", cause.message);
  return step(&self->listing[camera], self->notices, error);
}

static vins_status read_sighting(asl *self, int camera, vinsd_bytes *tracks, vins_error *error) {
  const vinsd_table *table = self->listing[camera].table;
  const char *id_text = vinsd_table_cell(table, self->column[camera][0]);
  double pixel[2];
  int64_t id;
  if (!vinsd_parse_scaled(id_text, 0, &id) || id < 0)
    return vinsd_table_fail(table, error, "'%.40s' is no landmark's id", id_text);
  if (read_columns(&self->listing[camera], self->column[camera] + 1, 2, pixel, error))
    return VINS_INVALID;
  if (tracks->size >= TRACKS_MAX * sizeof(vins_track))
    return vinsd_table_fail(table, error, "over %d tracks have this stamp", TRACKS_MAX);
  if (!isfinite(pixel[0]) || !isfinite(pixel[1])) {
    vinsd_notify(self->notices, "track_not_finite", "%s, line %ld: that sighting is dropped",
                 self->base.name[camera], vinsd_text_line_number(vinsd_table_text(table)));
    return VINS_OK;
  }
  vins_track track = {.id = (uint64_t)id};
  track.pixel[camera] = v2(pixel[0], pixel[1]), track.seen[camera] = true;
  return vinsd_bytes_append(tracks, &track, sizeof track) ? VINS_OK : vinsd_out_of_memory(error);
}

static vins_status read_tracks(asl *self, int camera, vinsd_reading *reading, vins_error *error) {
  listing *l = &self->listing[camera];
  vins_status status = VINS_OK;
  reading->bytes.size = 0;
  while (status == VINS_OK && !l->ended && l->t_ns == reading->t_ns) {
    status = read_sighting(self, camera, &reading->bytes, error);
    if (status == VINS_OK) status = step(l, self->notices, error);
  }
  return status;
}

/* ---- The container ---- */

static vins_status read_next(vinsd_container *container, int sensor, vinsd_reading *reading,
                             vins_error *error) {
  asl *self = (asl *)container;
  if (self->listing[sensor].ended) return VINS_NOT_FOUND;
  reading->t_ns = self->listing[sensor].t_ns;
  container->progress = (double)self->listing[VINSD_CAM0].rows / (double)self->total_rows;
  if (sensor == VINSD_IMU) return read_imu(self, reading, error);
  return (container->has_tracks ? read_tracks : read_image)(self, sensor, reading, error);
}

static void free_asl(vinsd_container *container) {
  asl *self = (asl *)container;
  for (int i = 0; i < VINSD_SENSORS; i++) vinsd_table_free(self->listing[i].table);
  free(self);
}

/* Checks the rows' shape and stamps, counts them, and finds when the sensor ends. */
static vins_status survey(asl *self, int sensor, const char *name, int columns, vins_error *error) {
  listing l;
  vins_status status = open_listing(&l, self->folder, name, columns, NULL, error);
  while (status == VINS_OK && !l.ended) status = step(&l, NULL, error);
  self->base.last_ns[sensor] = l.t_ns;
  if (sensor == VINSD_CAM0) self->total_rows = l.rows;
  vinsd_table_free(l.table);
  return status;
}

static vins_status open_sensor(asl *self, int sensor, vins_error *error) {
  bool tracks = self->base.has_tracks;
  char name[NAME_SIZE] = VINSD_ASL_LANDMARK;
  if (sensor != VINSD_IMU)
    snprintf(name, sizeof name, "cam%d/%s.csv", sensor, tracks ? "tracks" : "data");
  int columns = sensor == VINSD_IMU ? 7 : tracks ? 4 : 2;
  listing *l = &self->listing[sensor];
  if (survey(self, sensor, name, columns, error) ||
      open_listing(l, self->folder, name, columns, self->notices, error))
    return VINS_INVALID;
  self->base.name[sensor] = vinsd_text_name(vinsd_table_text(l->table));
  const char *const *headings = sensor == VINSD_IMU ? IMU_COLUMNS
                                : tracks            ? TRACK_COLUMNS
                                                    : IMAGE_COLUMNS;
  vinsd_table_find_columns(l->table, headings, columns - 1, 1, self->column[sensor]);
  return VINS_OK;
}

vinsd_container *vinsd_asl_open(vinsd_folder *folder, vinsd_notices *notices, vins_error *error) {
  asl *self = calloc(1, sizeof *self);
  if (!self) return (void)vinsd_out_of_memory(error), NULL;
  self->base = (vinsd_container){.knows_ends = true, .read = read_next, .free = free_asl};
  self->base.has_tracks =
      !vinsd_folder_has(folder, "cam0/data.csv") && vinsd_folder_has(folder, "cam0/tracks.csv");
  self->folder = folder, self->notices = notices;
  for (int sensor = 0; sensor < VINSD_SENSORS; sensor++)
    if (open_sensor(self, sensor, error) != VINS_OK) return free_asl(&self->base), NULL;
  return &self->base;
}

/* ---- Calibration and truth ---- */

vins_status vinsd_asl_calibration(vinsd_folder *folder, vinsd_calibration *calibration,
                                  const bool given[VINSD_SENSORS], vinsd_notices *notices,
                                  vins_error *error) {
  /* TUM-VI keeps Kalibr's files beside mav0, where EuRoC has one in each sensor's folder. */
  static const char *const names[][2] = {{"cam0/sensor.yaml", "../dso/camchain.yaml"},
                                         {"cam1/sensor.yaml", "../dso/camchain.yaml"},
                                         {"imu0/sensor.yaml", "../dso/imu_config.yaml"}};
  for (int sensor = 0; sensor < VINSD_SENSORS; sensor++) {
    const char *name = names[sensor][!vinsd_folder_has(folder, names[sensor][0])];
    if (calibration->has[sensor] || !vinsd_folder_has(folder, name)) continue;
    if (given[sensor] && sensor != VINSD_IMU) continue; /* the IMU's file also places it in B */
    vins_status status = vinsd_calibration_read(calibration, vinsd_folder_text(folder, name, error),
                                                given[sensor] ? NULL : notices, error);
    if (status != VINS_OK && !given[sensor]) return status;
  }
  return VINS_OK;
}

/* Position, then the quaternion with w first; then perhaps velocity, and the two biases. */
static vins_status append_state(vinsd_bytes *states, const listing *l, const int *columns,
                                int count, vins_error *error) {
  double v[16] = {0};
  if (read_columns(l, columns, count, v, error)) return VINS_INVALID;
  vins_quat q = {v[4], v[5], v[6], v[3]};
  vins_state state = {
      l->t_ns, {quat_unit(q), v3_load(v)}, v3_load(v + 7), v3_load(v + 10), v3_load(v + 13)};
  if (!state_is_finite(&state)) return VINS_OK;
  return vinsd_bytes_append(states, &state, sizeof state) ? VINS_OK : vinsd_out_of_memory(error);
}

vins_status vinsd_asl_truth(vinsd_folder *folder, vinsd_bytes *states, bool *has_velocity,
                            vins_error *error) {
  const char *name = "state_groundtruth_estimate0/data.csv";
  if (!vinsd_folder_has(folder, name)) name = "mocap0/data.csv";
  if (!vinsd_folder_has(folder, name))
    return vins_fail(error, VINS_NOT_FOUND, "the recording has no ground truth");
  listing l;
  vins_status status = open_listing(&l, folder, name, 8, NULL, error);
  int columns[16], width = status == VINS_OK ? vinsd_table_columns(l.table) : 0;
  int count = width > 16 ? 16 : width > 10 ? 10 : 7;
  if (status == VINS_OK) vinsd_table_find_columns(l.table, TRUTH_COLUMNS, count, 1, columns);
  *has_velocity = count > 7;
  while (status == VINS_OK && !l.ended) {
    status = append_state(states, &l, columns, count, error);
    if (status == VINS_OK) status = step(&l, NULL, error);
  }
  vinsd_table_free(l.table);
  return status;
}
