/* vinsctl pose, trajectory and reset: one request about one robot. */
#include "clients/recording/number.h"
#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/poses.h"
#include "estimator/math/vec.h"

/* ---- pose ---- */

static void print_vector(const char *name, vins_vec3 v, int decimals, const char *unit) {
  printf("%-13s%10.*f %10.*f %10.*f  %s\n", name, decimals, v.x, decimals, v.y, decimals, v.z,
         unit);
}

static vins_vec3 deviations(const vinsd_pose *pose, int first, double scale) {
  const double *c = pose->covariance + 7 * first;
  return v3_scale(v3(sqrt(c[0]), sqrt(c[7]), sqrt(c[14])), scale);
}

static void print_pose(const char *robot, const vinsd_pose *pose) {
  const char *estimate = vinsd_estimate_name(pose->estimate);
  const char *frame = pose->estimate == VINSD_VIO ? "odom"
                      : pose->placed              ? "map"
                                                  : "its own frame, not yet placed in the map";
  vins_quat q = pose->T_world_body.q;
  printf("%s, session %u: %s in %s\n", robot, pose->session, estimate ? estimate : "pose", frame);
  printf("%-13s%s, %u resets\n", "state", cli_tracking_name(pose->tracking), pose->resets);
  printf("%-13s%s s\n", "time", cli_seconds(pose->t_ns).text);
  print_vector("position", pose->T_world_body.p, 4, "m");
  print_vector("  deviation", deviations(pose, 0, 1), 4, "m");
  print_vector("orientation", cli_euler_degrees(q), 2, "degrees of roll, pitch, yaw");
  print_vector("  deviation", deviations(pose, 3, 180 / M_PI), 2, "degrees about x, y, z");
  printf("%-13s%10.6f %10.6f %10.6f %10.6f  x y z w\n", "quaternion", q.x, q.y, q.z, q.w);
  print_vector("velocity", pose->velocity, 3, "m/s");
  print_vector("gyro bias", pose->gyro_bias, 5, "rad/s");
  print_vector("accel bias", pose->accel_bias, 4, "m/s^2");
}

static int ask_pose(const cli_args *args, vinsd_client *client) {
  vinsd_query query;
  if (!cli_query(args, &query)) return CLI_USAGE;
  const char *at = cli_text(args, "at", NULL);
  int64_t t_ns = 0;
  if (at && !vinsd_parse_scaled(at, 9, &t_ns))
    return cli_usage(args, "--at takes seconds on the robot's clock, as in 1403636590.25, not '%s'",
                     at);
  vinsd_pose pose;
  vins_error error;
  if (at ? vinsd_client_pose_at(client, query, t_ns, &pose, &error)
         : vinsd_client_pose(client, query, &pose, &error))
    return cli_fail("%s", error.message);
  if (cli_has(args, "json")) return cli_print_json(cli_json_pose(&pose));
  print_pose(query.robot, &pose);
  return CLI_OK;
}

static int run_pose(const cli_args *args) { return cli_with_client(args, ask_pose); }

static const cli_option pose_options[] = {
    CLI_ROBOT_OPTION,
    CLI_ESTIMATE_OPTION,
    {"at", "SECONDS", "A time on the robot's IMU clock, in place of the latest", 0},
    CLI_SESSION_OPTION,
    {0}};

const cli_command cli_pose_command = {
    .name = "pose",
    .summary = "Print where a robot is, or was",
    .description = "Prints a robot's latest pose, propagated to its newest IMU sample, or its pose "
                   "at a time, with its velocity, biases, uncertainty and tracking state.",
    .options = {pose_options},
    .examples = {{"Where it is now", "vinsctl pose --robot drone"},
                 {"Where its odometry had it, as JSON",
                  "vinsctl --json pose --robot drone --estimate vio --at 1403636590.25"}},
    .run = run_pose};

/* ---- trajectory ---- */

typedef struct {
  cli_format format;
  bool json, started;
} printer;

static void start_printing(printer *p) {
  if (p->json)
    fputs(p->started ? ",\n" : "[\n", stdout);
  else if (!p->started)
    cli_write_pose_header(stdout, p->format);
  p->started = true;
}

static bool print_row(void *context, const vinsd_pose *pose) {
  printer *p = context;
  start_printing(p);
  json_t *row = p->json ? cli_json_pose(pose) : NULL;
  if (row) json_dumpf(row, stdout, CLI_JSON_FLAGS), json_decref(row);
  if (!p->json) cli_write_pose(stdout, p->format, pose);
  return !ferror(stdout);
}

static int ask_trajectory(const cli_args *args, vinsd_client *client) {
  vinsd_query query;
  if (!cli_query(args, &query)) return CLI_USAGE;
  printer p = {.format = (cli_format)cli_choice(args, "format", CLI_TUM), cli_has(args, "json")};
  if (p.json && cli_has(args, "format"))
    return cli_usage(args, "give --json or --format, not both");
  vins_error error;
  if (vinsd_client_trajectory(client, query, cli_has(args, "as-served"), print_row, &p, &error))
    return cli_fail("%s", error.message);
  if (!p.started) start_printing(&p);
  if (p.json) puts("\n]");
  return CLI_OK;
}

static int run_trajectory(const cli_args *args) { return cli_with_client(args, ask_trajectory); }

static const cli_option trajectory_options[] = {
    CLI_ROBOT_OPTION,
    CLI_ESTIMATE_OPTION,
    CLI_SESSION_OPTION,
    {"format", CLI_FORMAT_NAMES,
     "By default tum; full is euroc, with the tracking state and the covariance", 0},
    {"as-served", NULL, "Each pose as it was first served, not as loops have corrected it", 0},
    {0}};

const cli_command cli_trajectory_command = {
    .name = "trajectory",
    .summary = "Print a session's poses",
    .description = "Prints the pose of each frame of a session. Poses from while the robot was "
                   "lost appear only in the full format and in JSON, which can say so.",
    .options = {trajectory_options},
    .examples = {{"The latest session, for evo", "vinsctl trajectory --robot drone > drone.tum"},
                 {"The odometry of its first",
                  "vinsctl trajectory --robot drone --estimate vio --session 1 --format euroc"}},
    .run = run_trajectory};

/* ---- reset ---- */

static int ask_reset(const cli_args *args, vinsd_client *client) {
  const char *robot = cli_text(args, "robot", "");
  vins_error error;
  if (vinsd_client_reset(client, robot, &error)) return cli_fail("%s", error.message);
  if (cli_has(args, "json"))
    return cli_print_json(json_pack("{ss sb}", "robot", robot, "reset", 1));
  printf("%s starts again at its next frame\n", robot);
  return CLI_OK;
}

static int run_reset(const cli_args *args) { return cli_with_client(args, ask_reset); }

static const cli_option reset_options[] = {CLI_ROBOT_OPTION, {0}};

const cli_command cli_reset_command = {
    .name = "reset",
    .summary = "Have a robot's odometry start again",
    .description = "Has a live robot's odometry start again at its next frame, with a new reset "
                   "count. Its session and its map are kept.",
    .options = {reset_options},
    .examples = {{"After carrying it off with its cameras covered", "vinsctl reset --robot cart"}},
    .run = run_reset};
