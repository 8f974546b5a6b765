#include "clients/vinsctl/session.h"

#include "clients/vinsctl/terminal.h"
#include "estimator/core/settings.h"
#include "proto/wire.h"

#include <math.h>
#include <string.h>
#include <vinsd/client.h>

const cli_option cli_session_options[] = {
    {"map", "NAME", "The map to open or create; by default, the robot's name", 0},
    {"estimates", "LIST", "Any of vio,direct,fused; by default, all three", 0},
    {"imu-model", "cpi1|cpi2|discrete", "How IMU samples are preintegrated", 0},
    {"init", "auto|truth", "Start unaided (the default), or from the first true state", 0},
    {"calib", "FILE", "A calibration by Kalibr, OpenVINS, EuRoC or Basalt", CLI_REPEATS},
    {"set", "KEY=VALUE", "A setting, or a field of the rig such as rig.imu.timing=before",
     CLI_REPEATS},
    {"localise-only", NULL, "Use the stored map, and leave it unchanged", 0},
    {"encoding", "auto|raw|jpeg|png|original",
     "Images on the wire; auto is raw to this machine, and original to another", 0},
    {0}};

const cli_option cli_recording_options[] = {
    {"cam0-topic", "TOPIC", "In a bag, the images of the calibration's cam0", 0},
    {"cam1-topic", "TOPIC", "In a bag, the images of cam1", 0},
    {"imu-topic", "TOPIC", "In a bag, the IMU's samples", 0},
    {"cam0-mask", "FILE", "An image that is black where cam0 is to take no features", 0},
    {"cam1-mask", "FILE", "The same for cam1", 0},
    {"start", "SECONDS", "Skip this much of the recording", 0},
    {"duration", "SECONDS", "Stop after this much more", 0},
    {0}};

static vins_status try_on_estimator(const char *setting, vins_error *error) {
  char key[128];
  size_t length = strcspn(setting, "=");
  snprintf(key, sizeof key, "%.*s", (int)length, setting);
  vins_settings settings = vins_settings_default();
  return vins_settings_set(&settings, key, setting + length + (setting[length] == '='), error);
}

bool cli_is_estimator_setting(const char *setting) {
  return try_on_estimator(setting, NULL) != VINS_NOT_FOUND;
}

/* A key that is not known here is left for the daemon to judge: it may be newer. */
static int take_settings(cli_session *session, const cli_args *args) {
  const char *setting;
  for (int i = 0; (setting = cli_nth(args, "set", i)); i++) {
    if (i == CLI_SETTINGS - 1) return cli_usage(args, "--set is given too often");
    if (!strchr(setting, '=')) return cli_usage(args, "--set takes KEY=VALUE, not '%s'", setting);
    vins_error error;
    vinsd_calibration trial = vinsd_calibration_blank();
    bool rig = vinsd_calibration_owns(setting);
    if (rig ? vinsd_calibration_set(&trial, setting, &error) != VINS_OK
            : try_on_estimator(setting, &error) == VINS_INVALID)
      return cli_usage(args, "%s", error.message);
    if (rig)
      session->rig_settings[session->recording.setting_count++] = setting;
    else
      session->settings[session->setting_count++] = setting;
  }
  if (!cli_has(args, "imu-model")) return CLI_OK;
  snprintf(session->imu_model, sizeof session->imu_model, "imu.model=%s",
           cli_text(args, "imu-model", ""));
  session->settings[session->setting_count++] = session->imu_model;
  return CLI_OK;
}

static int take_estimates(cli_session *session, const cli_args *args) {
  const char *list = cli_text(args, "estimates", "vio,direct,fused");
  for (const char *word = list + strspn(list, ", "); *word; word += strspn(word, ", ")) {
    size_t length = strcspn(word, ", ");
    int found = 0;
    for (int estimate = VINSD_VIO; estimate <= VINSD_FUSED; estimate++) {
      const char *name = vinsd_estimate_name(estimate);
      if (strlen(name) == length && strncmp(word, name, length) == 0) found = estimate;
    }
    if (!found) return cli_usage(args, "--estimates takes any of vio,direct,fused, not '%s'", list);
    session->estimates |= 1u << found;
    word += length;
  }
  if (session->estimates >> VINSD_FUSED & 1) session->estimates |= 1u << VINSD_VIO;
  return session->estimates ? CLI_OK : cli_usage(args, "--estimates names none");
}

static int take_recording(cli_session *session, const cli_args *args) {
  vinsd_recording_options *options = &session->recording;
  *options = (vinsd_recording_options){
      .calibration_files = session->calibration_files,
      .settings = session->rig_settings,
      .topic = {cli_nth(args, "cam0-topic", 0), cli_nth(args, "cam1-topic", 0),
                cli_nth(args, "imu-topic", 0)},
      .mask = {cli_nth(args, "cam0-mask", 0), cli_nth(args, "cam1-mask", 0)},
      .notices = &session->notices};
  for (const char *file; (file = cli_nth(args, "calib", (int)options->calibration_count));) {
    if (options->calibration_count == CLI_CALIBRATIONS)
      return cli_usage(args, "--calib is given too often");
    session->calibration_files[options->calibration_count++] = file;
  }
  return CLI_OK;
}

int cli_session_parse(cli_session *session, const cli_args *args) {
  *session = (cli_session){.robot = cli_text(args, "robot", "robot"),
                           .duration_s = INFINITY,
                           .init_truth = cli_choice(args, "init", 0),
                           .localise_only = cli_has(args, "localise-only"),
                           .encoding = (cli_encoding)cli_choice(args, "encoding", CLI_AUTO),
                           .notices.on_kept = cli_print_notice};
  session->map = cli_text(args, "map", session->robot);
  vins_error error;
  if (vinsd_name_check("robot", session->robot, &error) ||
      vinsd_name_check("map", session->map, &error))
    return cli_usage(args, "%s", error.message);
  if (!cli_number(args, "speed", 0.001, 1e6, &session->speed) ||
      !cli_number(args, "start", 0, 1e9, &session->start_s) ||
      !cli_number(args, "duration", 0.001, 1e9, &session->duration_s))
    return CLI_USAGE;
  bool wrong = take_recording(session, args) || take_settings(session, args) ||
               take_estimates(session, args);
  return wrong ? CLI_USAGE : CLI_OK;
}
