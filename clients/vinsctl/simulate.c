/* vinsctl simulate: writes a simulated robot's recording, or streams it to a daemon. */
#include "clients/vinsctl/asl_writer.h"
#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/rig_view.h"
#include "clients/vinsctl/sim_source.h"
#include "clients/vinsctl/stream.h"
#include "clients/vinsctl/trajectory_file.h"

#include <math.h>
#include <string.h>

static int unknown_setting(const cli_args *args, const char *setting) {
  char keys[1024] = "";
  size_t count, used = 0;
  const vins_option *options = sim_config_options(&count);
  for (size_t i = 0; i < count && used < sizeof keys; i++)
    used +=
        (size_t)snprintf(keys + used, sizeof keys - used, "%s%s", i ? ", " : "", options[i].key);
  return cli_usage(args, "--sim takes KEY=VALUE, not '%s'. The keys are %s", setting, keys);
}

static int set(sim_config *config, const cli_args *args, const char *key, const char *value) {
  size_t count;
  const vins_option *options = sim_config_options(&count);
  const vins_option *option = vins_option_find(options, count, key);
  vins_error error;
  if (!option) return unknown_setting(args, key);
  if (value && vins_option_parse(option, config, value, &error))
    return cli_usage(args, "%s", error.message);
  return CLI_OK;
}

static int configure(sim_config *config, const cli_args *args) {
  static const char *const SHORTHANDS[][2] = {{"duration", "duration"},
                                              {"seed", "seed"},
                                              {"imu-rate", "imu_rate"},
                                              {"frame-rate", "frame_rate"}};
  *config = sim_config_default((sim_path)cli_choice(args, "path", SIM_PATH_LOOP));
  for (size_t i = 0; i < sizeof SHORTHANDS / sizeof *SHORTHANDS; i++)
    if (set(config, args, SHORTHANDS[i][1], cli_text(args, SHORTHANDS[i][0], NULL)))
      return CLI_USAGE;
  const char *setting;
  for (int i = 0; (setting = cli_nth(args, "sim", i)); i++) {
    const char *equals = strchr(setting, '=');
    if (!equals) return unknown_setting(args, setting);
    char key[64];
    snprintf(key, sizeof key, "%.*s", (int)(equals - setting), setting);
    if (set(config, args, key, equals + 1)) return CLI_USAGE;
  }
  return CLI_OK;
}

static vins_status choose_rig(vinsd_calibration *calibration, const cli_args *args,
                              const vinsd_recording_options *options, vins_error *error) {
  if (options->calibration_count) {
    if (vinsd_recording_calibration(calibration, NULL, options, error)) return VINS_INVALID;
  } else {
    vins_rig rig = sim_rig((sim_rig_kind)cli_choice(args, "rig", SIM_RIG_STANDARD));
    *calibration = cli_calibration_of(&rig);
    for (size_t i = 0; i < options->setting_count; i++)
      if (vinsd_calibration_set(calibration, options->settings[i], error)) return VINS_INVALID;
  }
  return vinsd_calibration_check(calibration, error);
}

static sim_robot *make_robot(sim_config config, const vins_rig *rig, const char *trajectory_file,
                             vins_error *error) {
  if (!trajectory_file) return sim_new(&config, rig, error);
  static const vins_state NONE = {0};
  eval_trajectory trajectory;
  vins_status status = cli_trajectory_read(&trajectory, trajectory_file, error);
  config.waypoints = trajectory.count ? trajectory.states : &NONE;
  config.waypoint_count = trajectory.count;
  sim_robot *sim = status == VINS_OK ? sim_new(&config, rig, error) : NULL;
  cli_trajectory_release(&trajectory);
  return sim;
}

static void print_seeds(FILE *out, const sim_config *c) {
  fprintf(out, "Seeds: imu_seed=%d bias_seed=%d pixel_seed=%d landmark_seed=%d scene_seed=%d\n",
          c->imu_seed, c->bias_seed, c->pixel_seed, c->landmark_seed, c->scene_seed);
}

static int write_out(const cli_args *args, const sim_robot *sim, vinsd_source *source,
                     const vinsd_calibration *calibration) {
  const char *folder = cli_text(args, "out", "");
  const sim_config *c = sim_configuration(sim);
  vins_error error;
  if (cli_write_asl(folder, source, calibration, &error)) return cli_fail("%s", error.message);
  if (cli_has(args, "json"))
    return cli_print_json(
        json_pack("{so sI sI sf s{si si si si si}}", "recording", cli_json_text(folder), "frames",
                  (json_int_t)sim_frame_count(sim), "imu_samples", (json_int_t)sim_imu_count(sim),
                  "duration_s", c->duration, "seeds", "imu_seed", c->imu_seed, "bias_seed",
                  c->bias_seed, "pixel_seed", c->pixel_seed, "landmark_seed", c->landmark_seed,
                  "scene_seed", c->scene_seed));
  printf("Wrote %zu frames and %zu IMU samples, over %.1f s, to %s\n", sim_frame_count(sim),
         sim_imu_count(sim), c->duration, folder);
  print_seeds(stdout, c);
  return CLI_OK;
}

/* Without a client, it writes the recording. */
static int deliver(const cli_args *args, vinsd_client *client, cli_session *session, sim_robot *sim,
                   const vinsd_calibration *calibration) {
  int frames = cli_choice(args, "frames", client ? CLI_FRAMES_RAW : CLI_FRAMES_PNG);
  vinsd_source *source = cli_sim_source_new(sim, &calibration->rig, (cli_frames)frames);
  if (!source) return cli_fail("no memory for the simulation");
  if (frames != CLI_FRAMES_RAW && session->encoding == CLI_AUTO) session->encoding = CLI_ORIGINAL;
  if (client && !cli_has(args, "json")) print_seeds(stderr, sim_configuration(sim));
  vins_error error;
  int status;
  if (cli_has(args, "truth") && cli_write_truth(cli_text(args, "truth", ""), source, &error))
    status = cli_fail("%s", error.message);
  else if (client)
    status = cli_stream_and_report(args, client, source, session);
  else
    status = write_out(args, sim, source, calibration);
  vinsd_source_free(source);
  return status;
}

static int simulate(const cli_args *args, vinsd_client *client) {
  sim_config config;
  cli_session session;
  if (configure(&config, args) || cli_session_parse(&session, args)) return CLI_USAGE;
  session.duration_s = INFINITY; /* the simulator has taken --duration */
  vins_error error;
  vinsd_calibration calibration;
  if (choose_rig(&calibration, args, &session.recording, &error))
    return cli_fail("%s", error.message);
  calibration.imu_hz = config.imu_rate;
  sim_robot *sim = make_robot(config, &calibration.rig, cli_text(args, "trajectory", NULL), &error);
  int status =
      sim ? deliver(args, client, &session, sim, &calibration) : cli_fail("%s", error.message);
  sim_free(sim);
  return status;
}

static int check_writing(const cli_args *args) {
  static const char *const STREAMING[] = {"connect",   "speed", "map",           "estimates",
                                          "imu-model", "init",  "localise-only", "encoding"};
  for (size_t i = 0; i < sizeof STREAMING / sizeof *STREAMING; i++)
    if (cli_has(args, STREAMING[i]))
      return cli_usage(args, "--%s is for streaming with --robot, not for --out", STREAMING[i]);
  const char *setting;
  for (int i = 0; (setting = cli_nth(args, "set", i)); i++)
    if (!vinsd_calibration_owns(setting))
      return cli_usage(args,
                       "with --out, --set takes only rig.*; the simulator's keys go to --sim");
  if (cli_choice(args, "frames", CLI_FRAMES_PNG) == CLI_FRAMES_RAW)
    return cli_usage(args, "a folder holds png, jpeg or tracks, not raw frames");
  return CLI_OK;
}

static int run(const cli_args *args) {
  if (cli_has(args, "out") == cli_has(args, "robot"))
    return cli_usage(args, "give --out DIR to write a recording, or --robot NAME to stream one");
  if (cli_has(args, "path") && cli_has(args, "trajectory"))
    return cli_usage(args, "give --path or --trajectory, not both");
  if (cli_has(args, "rig") && cli_has(args, "calib"))
    return cli_usage(args, "give --rig or --calib, not both");
  if (cli_has(args, "robot")) return cli_with_client(args, simulate);
  return check_writing(args) ? CLI_USAGE : simulate(args, NULL);
}

static const cli_option OPTIONS[] = {
    {"out", "DIR", "Write an ASL recording there", 0},
    {"robot", "NAME", "Or stream to a running daemon under this name", 0},
    {"path", SIM_PATH_NAMES, "A built-in path; loop by default", 0},
    {"trajectory", "FILE", "Or follow the IMU's poses in a TUM or EuRoC file", 0},
    {"rig", SIM_RIG_NAMES, "A built-in rig, if no --calib is given; standard by default", 0},
    {"frames", CLI_FRAMES_NAMES, "By default png in a folder, and raw in a stream", 0},
    {"duration", "SECONDS", "By default, the path's own", 0},
    {"imu-rate", "HZ", "200 by default", 0},
    {"frame-rate", "HZ", "20 by default", 0},
    {"seed", "N", "Of all the noise; 1 by default", 0},
    {"sim", "KEY=VALUE", "A setting of the simulator, such as vibration=5", CLI_REPEATS},
    {"truth", "FILE", "Write the true states there too, for 'vinsctl eval'", 0},
    {"speed", "X", "Stream as a live robot, at X times real time", 0},
    {0}};

const cli_command cli_simulate_command = {
    .name = "simulate",
    .summary = "Write or stream the recording of a simulated robot",
    .description = "Simulates a stereo rig and a noisy IMU on a smooth path through a textured "
                   "scene, with exact ground truth. The same options give the same recording.",
    .options = {OPTIONS, cli_session_options},
    .examples = {{"Laps of a room", "vinsctl simulate --out room"},
                 {"A live robot", "vinsctl simulate --robot walker --path building --speed 1"},
                 {"Your own rig on your own path",
                  "vinsctl simulate --out mine --trajectory path.tum --calib camchain.yaml --calib "
                  "imu.yaml"},
                 {"Feature tracks and a shaking IMU",
                  "vinsctl simulate --out shaky --frames tracks --imu-rate 400 --sim vibration=5"}},
    .run = run};
