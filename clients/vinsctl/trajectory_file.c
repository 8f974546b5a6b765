#include "clients/vinsctl/trajectory_file.h"

#include "clients/recording/bytes.h"
#include "clients/recording/recording.h"
#include "clients/recording/table.h"
#include "estimator/math/pose.h"

#include <strings.h>
#include <sys/stat.h>

enum { POSE_COLUMNS = 8, KITTI_COLUMNS = 12, TRACKING_COLUMN = 17, COVARIANCE_COLUMN = 20 };
static const double LATEST_S = 1e10; /* a larger stamp cannot be in seconds */

typedef struct {
  int exponent; /* from the stamps' unit to nanoseconds */
  bool w_first, has_covariance;
} layout;

/* As in "qw" and "q_RS_w []". */
static bool names_w(const char *heading) {
  size_t length = strcspn(heading, " [(");
  return length > 0 && strncasecmp(heading + length - 1, "w", 1) == 0;
}

/* TUM has seconds and x y z w; EuRoC has nanoseconds and w x y z. A header outranks both. */
static vins_status find_layout(layout *l, const vinsd_table *table, vins_error *error) {
  double stamp;
  if (vinsd_table_numbers(table, 0, 1, &stamp, error)) return VINS_INVALID;
  int columns = vinsd_table_columns(table);
  bool ns = fabs(stamp) > LATEST_S || strstr(vinsd_table_heading(table, 0), "[ns]");
  bool w_first = names_w(vinsd_table_heading(table, 4));
  bool named = w_first || names_w(vinsd_table_heading(table, 7));
  if (!named && columns == KITTI_COLUMNS)
    return vinsd_table_fail(table, error,
                            "12 numbers a row is KITTI's format, which has no stamps");
  if (!named && ns && columns < 17)
    return vinsd_table_fail(table, error,
                            "the stamp is too large for seconds, so the order of the quaternion is "
                            "in doubt. Add a header, such as: timestamp [ns],x,y,z,qw,qx,qy,qz");
  *l = (layout){ns ? 0 : 9, named ? w_first : ns, ns && columns == COVARIANCE_COLUMN + 36};
  return VINS_OK;
}

static vins_status read_state(vins_state *state, const vinsd_table *table, layout l,
                              vins_error *error) {
  double v[7];
  *state = (vins_state){0};
  if (vinsd_table_stamp(table, l.exponent, &state->t_ns, error) ||
      vinsd_table_numbers(table, 1, 7, v, error))
    return VINS_INVALID;
  vins_quat q =
      l.w_first ? (vins_quat){v[4], v[5], v[6], v[3]} : (vins_quat){v[3], v[4], v[5], v[6]};
  if (!(v3_norm(v3_load(v)) < 1e100))
    return vinsd_table_fail(table, error, "the position is missing or not finite");
  if (!(fabs(quat_norm(q) - 1) < 0.02))
    return vinsd_table_fail(
        table, error, "the quaternion's length is %g, not 1. A row is: time x y z qx qy qz qw",
        quat_norm(q));
  state->T_world_imu = (vins_pose){quat_unit(q), v3_load(v)};
  return VINS_OK;
}

static vins_status read_rows(vinsd_bytes *states, vinsd_bytes *covariances, vinsd_table *table,
                             vins_error *error) {
  layout l = {0};
  if (vinsd_table_next(table, error) || find_layout(&l, table, error)) return VINS_INVALID;
  vins_status status = VINS_OK;
  for (int64_t last_ns = INT64_MIN; status == VINS_OK; status = vinsd_table_next(table, error)) {
    vins_state state;
    double extras[3 + 36] = {VINS_TRACKING}, *P = extras + COVARIANCE_COLUMN - TRACKING_COLUMN;
    if (read_state(&state, table, l, error) ||
        (l.has_covariance && vinsd_table_numbers(table, TRACKING_COLUMN, 3 + 36, extras, error)))
      return VINS_INVALID;
    if (extras[0] != VINS_TRACKING && extras[0] != VINS_INERTIAL_ONLY) continue;
    if (state.t_ns < last_ns)
      return vinsd_table_fail(table, error, "time goes back: give one session, sorted by time");
    last_ns = state.t_ns;
    if (!vinsd_bytes_append(states, &state, sizeof state) ||
        (l.has_covariance && !vinsd_bytes_append(covariances, P, sizeof(double[36]))))
      return vinsd_out_of_memory(error);
  }
  return status == VINS_NOT_FOUND ? VINS_OK : status;
}

static vins_status read_table(vinsd_bytes *states, vinsd_bytes *covariances, const char *path,
                              vins_error *error) {
  vinsd_table *table = vinsd_table_new(vinsd_text_open(path, error), POSE_COLUMNS, error);
  vins_status status = table ? read_rows(states, covariances, table, error) : VINS_INVALID;
  vinsd_table_free(table);
  return status;
}

static vins_status read_truth(vinsd_bytes *states, const char *path, vins_error *error) {
  vinsd_source *source = vinsd_recording_open(path, &(vinsd_recording_options){0}, error);
  vins_status status = source ? VINS_OK : VINS_INVALID;
  if (source && source->truth_count == 0)
    status = vins_fail(error, VINS_NOT_FOUND, "%s has no ground truth", path);
  else if (source &&
           !vinsd_bytes_append(states, source->truth, source->truth_count * sizeof *source->truth))
    status = vinsd_out_of_memory(error);
  vinsd_source_free(source);
  return status;
}

static bool is_recording(const char *path) {
  struct stat info;
  const char *dot = strrchr(path, '.');
  return (stat(path, &info) == 0 && S_ISDIR(info.st_mode)) || (dot && !strcasecmp(dot, ".zip"));
}

vins_status cli_trajectory_read(eval_trajectory *trajectory, const char *path, vins_error *error) {
  vinsd_bytes states = {0}, covariances = {0};
  vins_status status = is_recording(path) ? read_truth(&states, path, error)
                                          : read_table(&states, &covariances, path, error);
  const char *slash = strrchr(path, '/');
  *trajectory = (eval_trajectory){slash && slash[1] ? slash + 1 : path, (void *)states.data,
                                  states.size / sizeof(vins_state), (void *)covariances.data};
  return status;
}

void cli_trajectory_release(eval_trajectory *trajectory) {
  free((void *)trajectory->states);
  free((void *)trajectory->covariances);
}
