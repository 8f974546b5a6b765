#include "clients/recording/asl.h"

#include "clients/recording/table.h"
#include "estimator/math/pose.h"

#include <ctype.h>
#include <limits.h>

enum { TRACKS_MAX = 100000, NAME_SIZE = 64 };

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
  int imu_column[6];
  long total_rows; /* of cam0 */
} asl;

/* ---- Tables ---- */

/* The heading in lower case, without its unit or punctuation: "w_RS_S_x [rad/s]" is "wrssx". */
static void squeeze(char name[NAME_SIZE], const char *heading) {
  int length = 0;
  for (; *heading && !strchr("[(", *heading) && length < NAME_SIZE - 1; heading++)
    if (isalnum((unsigned char)*heading)) name[length++] = (char)tolower((unsigned char)*heading);
  name[length] = 0;
}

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
  vins_status status = vinsd_table_next(l->table, &cause);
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
                                vins_error *error) {
  *l = (listing){.table = vinsd_table_new(vinsd_folder_text(folder, name, error), columns, error)};
  return l->table ? step(l, NULL, error) : VINS_INVALID;
}

/* ---- The IMU ---- */

static bool starts_with_any(const char *name, const char *const *prefixes) {
  for (; *prefixes; prefixes++)
    if (strncmp(name, *prefixes, strlen(*prefixes)) == 0) return true;
  return false;
}

/* 0 to 2 for the gyroscope's axes, 3 to 5 for the accelerometer's, or -1. */
static int imu_axis_of(const char *heading) {
  static const char *const gyro[] = {"w", "g", "omega", "angularvel", "fieldangularvel", NULL};
  static const char *const accel[] = {"a", "linearacc", "fieldlinearacc", NULL};
  char name[NAME_SIZE];
  squeeze(name, heading);
  size_t length = strlen(name);
  if (length < 2 || name[length - 1] < 'x') return -1;
  int axis = name[length - 1] - 'x';
  return starts_with_any(name, gyro) ? axis : starts_with_any(name, accel) ? 3 + axis : -1;
}

/* The header decides where it names each of the six once. Otherwise the layout's order holds. */
static void find_imu_columns(int column[6], const vinsd_table *table) {
  int named[6] = {0};
  for (int i = 1; *vinsd_table_heading(table, i); i++) {
    int axis = imu_axis_of(vinsd_table_heading(table, i));
    if (axis >= 0) named[axis]++, column[axis] = i;
  }
  bool all = true;
  for (int axis = 0; axis < 6; axis++) all &= named[axis] == 1;
  for (int axis = 0; axis < 6 && !all; axis++) column[axis] = axis + 1;
}

static vins_status read_imu(asl *self, vinsd_reading *reading, vins_error *error) {
  double v[6];
  for (int i = 0; i < 6; i++)
    if (vinsd_table_numbers(self->listing[VINSD_IMU].table, self->imu_column[i], 1, &v[i], error))
      return VINS_INVALID;
  reading->gyro = v3_load(v), reading->accel = v3_load(v + 3);
  return step(&self->listing[VINSD_IMU], self->notices, error);
}

/* ---- Cameras ---- */

static vins_status read_image(asl *self, int camera, vinsd_reading *reading, vins_error *error) {
  const char *file = vinsd_table_cell(self->listing[camera].table, 1);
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
  double pixel[2];
  int64_t id;
  if (!vinsd_parse_scaled(vinsd_table_cell(table, 1), 0, &id) || id < 0)
    return vinsd_table_fail(table, error, "'%.40s' is no landmark's id",
                            vinsd_table_cell(table, 1));
  if (vinsd_table_numbers(table, 2, 2, pixel, error)) return VINS_INVALID;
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
  vins_status status = open_listing(&l, self->folder, name, columns, error);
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
      open_listing(l, self->folder, name, columns, error))
    return VINS_INVALID;
  self->base.name[sensor] = vinsd_text_name(vinsd_table_text(l->table));
  if (sensor == VINSD_IMU) find_imu_columns(self->imu_column, l->table);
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
static vins_status append_state(vinsd_bytes *states, const listing *l, int count,
                                vins_error *error) {
  double v[16] = {0};
  if (vinsd_table_numbers(l->table, 1, count, v, error)) return VINS_INVALID;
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
  vins_status status = open_listing(&l, folder, name, 8, error);
  int columns = status == VINS_OK ? vinsd_table_columns(l.table) : 0;
  *has_velocity = columns >= 11;
  while (status == VINS_OK && !l.ended) {
    status = append_state(states, &l, columns >= 17 ? 16 : columns >= 11 ? 10 : 7, error);
    if (status == VINS_OK) status = step(&l, NULL, error);
  }
  vinsd_table_free(l.table);
  return status;
}
