/* vinsctl calib: a rig as it is understood, from files or from a robot. */
#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/rig_view.h"
#include "clients/vinsctl/session.h"

#include <string.h>
#include <sys/stat.h>

/* A part of a rig is shown with a warning, since files come one for the cameras and one for the
 * IMU. One camera alone, or a rig that cannot work, is shown and then refused. */
static vins_status judge(const vinsd_calibration *c, vinsd_notices *notices, vins_error *error) {
  vinsd_calibration_doubt(c, notices);
  vins_status status = vinsd_calibration_check(c, error);
  bool cameras = c->has[VINSD_CAM0] && c->has[VINSD_CAM1];
  bool imu_alone = c->has[VINSD_IMU] && !c->has[VINSD_CAM0] && !c->has[VINSD_CAM1];
  if (!imu_alone && (!cameras || c->has[VINSD_IMU])) return status;
  vinsd_notify(notices, "calibration_incomplete", "%s", error->message);
  vins_rig rig = c->rig; /* with any sound IMU, so that the cameras are judged */
  rig.imu.gyro_noise = rig.imu.accel_noise = rig.imu.gyro_walk = rig.imu.accel_walk = 1e-3;
  return imu_alone ? VINS_OK : vins_rig_check(&rig, error);
}

static int show(const cli_args *args, const vinsd_calibration *c, vinsd_notices *notices) {
  bool json = cli_has(args, "json");
  if (cli_has(args, "yaml"))
    vinsd_calibration_write(stdout, c);
  else if (!json)
    cli_write_rig(stdout, c);
  fflush(stdout);
  vins_error error;
  vins_status status = judge(c, notices, &error);
  json_t *rig = json ? cli_json_calibration(c) : NULL;
  json_object_set_new(rig, "warnings", cli_json_warnings(notices));
  if (json && cli_print_json(rig)) return CLI_FAILED;
  return status == VINS_OK ? CLI_OK : cli_fail("%s", error.message);
}

static bool is_recording(const char *path) {
  struct stat info;
  const char *extension = strrchr(path, '.');
  return (stat(path, &info) == 0 && S_ISDIR(info.st_mode)) ||
         (extension && strcmp(extension, ".zip") == 0);
}

static int show_files(const cli_args *args) {
  cli_session session;
  if (cli_session_parse(&session, args)) return CLI_USAGE;
  if (session.setting_count)
    return cli_usage(args, "'%s' is not a field of the rig, whose keys start with 'rig.'",
                     session.settings[0]);
  const char *recording = NULL, *path;
  for (int i = 0; (path = cli_operand(args, i)); i++) {
    if (i == CLI_CALIBRATIONS) return cli_usage(args, "there are too many files");
    if (!recording && is_recording(path))
      recording = path;
    else
      session.calibration_files[session.recording.calibration_count++] = path;
  }
  vinsd_calibration calibration;
  vins_error error;
  if (vinsd_recording_calibration(&calibration, recording, &session.recording, &error))
    return cli_fail("%s", error.message);
  return show(args, &calibration, &session.notices);
}

static int show_robot(const cli_args *args, vinsd_client *client) {
  vinsd_query query;
  cli_session session;
  if (!cli_query(args, &query) || cli_session_parse(&session, args)) return CLI_USAGE;
  vins_rig rig;
  vins_error error;
  if (vinsd_client_calibration(client, query, &rig, &error) || vins_rig_check(&rig, &error))
    return cli_fail("%s", error.message);
  vinsd_calibration calibration = cli_calibration_of(&rig);
  return show(args, &calibration, &session.notices);
}

static int calib(const cli_args *args) {
  bool robot = cli_has(args, "robot");
  if (robot == (cli_operand(args, 0) != NULL))
    return cli_usage(args, "calib needs either FILE... or --robot NAME");
  if (cli_has(args, robot ? "set" : "session"))
    return cli_usage(args, "--set goes with files, and --session with --robot");
  if (cli_has(args, "yaml") && cli_has(args, "json"))
    return cli_usage(args, "give --json or --yaml, not both");
  return robot ? cli_with_client(args, show_robot) : show_files(args);
}

static const cli_option options[] = {
    {"robot", "NAME", "In place of files, this robot's rig as calibrated online", 0},
    CLI_SESSION_OPTION,
    {"yaml", NULL, "Print it as Kalibr's YAML", 0},
    {"set", "KEY=VALUE", "Change a field, such as rig.time_shift_s=0.004", CLI_REPEATS},
    {0}};

const cli_command cli_calib_command = {
    .name = "calib",
    .operands = "[FILE...]",
    .summary = "Show, check, convert or export a calibration",
    .description = "Prints a rig as it is understood, and flags what is implausible. A FILE is a "
                   "Kalibr or OpenVINS camchain or IMU file, an EuRoC sensor.yaml, Basalt's JSON, "
                   "or an ASL recording. Later files replace the sensors of earlier ones.",
    .options = {options},
    .examples = {{"Check Kalibr's results", "vinsctl calib camchain-imucam.yaml imu.yaml"},
                 {"Convert Basalt's", "vinsctl calib calibration.json --yaml > rig.yaml"},
                 {"Keep what a robot has learnt", "vinsctl calib --robot cart --yaml > cart.yaml"}},
    .run = calib};
