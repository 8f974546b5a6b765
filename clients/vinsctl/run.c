/* vinsctl run: processes a recording with a private daemon. */
#include "clients/vinsctl/private_daemon.h"
#include "clients/vinsctl/results.h"
#include "clients/vinsctl/terminal.h"

/* A disk that is slow to sync is no reason to give up on a daemon whose death would be noticed. */
static const double PATIENCE_S = 300;

/* Moves the settings that are not the estimator's to `out`, for the daemon itself. The size of the
 * cache goes to both: a shared map takes the daemon's, and a private one the session's. */
static size_t take_daemon_settings(const char *out[CLI_SETTINGS], cli_session *session) {
  static const char cache[] = "map.cache_keyframes=";
  size_t count = 0, kept = 0;
  for (size_t i = 0; i < session->setting_count; i++) {
    const char *setting = session->settings[i];
    bool estimators = cli_is_estimator_setting(setting);
    if (estimators) session->settings[kept++] = setting;
    if (!estimators || strncmp(setting, cache, strlen(cache)) == 0) out[count++] = setting;
  }
  session->setting_count = kept;
  return count;
}

/* What was estimated before a failure is still collected. Returns whether it was. */
static bool process(cli_results *results, vinsd_source *source, const char *endpoint,
                    double timeout_s, int *status) {
  vins_error error;
  vinsd_client_options options = {
      .endpoints = endpoint, .timeout_s = timeout_s, .outage_s = timeout_s};
  vinsd_client *client = vinsd_client_new(&options, &error);
  if (!client || cli_stream(&results->streamed, client, source, results->session, &error))
    *status = cli_fail("%s", error.message);
  bool collected = results->streamed.frames > 0;
  if (collected && cli_results_collect(results, client, &error))
    collected = false, *status = cli_fail("%s", error.message);
  vinsd_client_free(client);
  return collected;
}

static void print_topics(const char *const topic[VINSD_SENSORS]) {
  static const char *const labels[] = {"Topics: cam0 ", ", cam1 ", ", IMU "};
  for (int i = 0; i < VINSD_SENSORS; i++)
    fputs(labels[i], stdout), cli_write_plain(stdout, topic[i]);
  putchar('\n');
}

static void print_outcome(const cli_results *results) {
  const json_t *summary = results->summary;
  if (results->source->topic[0]) print_topics(results->source->topic);
  printf("%lld frames, %.1f s, in %.1f s: %lld keyframes, %lld loops, %lld resets\n",
         json_integer_value(json_object_get(summary, "frames")), results->streamed.sensor_s,
         results->streamed.wall_s, json_integer_value(json_object_get(summary, "keyframes")),
         json_integer_value(json_object_get(summary, "loops")),
         json_integer_value(json_object_get(summary, "resets")));
  for (size_t i = 0; i < results->count; i++) {
    const eval_trajectory *t = &results->trajectories[i];
    const json_t *figures = json_object_get(json_object_get(summary, "trajectories"), t->name);
    const json_t *ate = json_object_get(figures, "ate_m");
    printf("  %-12s%6zu poses %9.2f m", t->name, t->count,
           json_number_value(json_object_get(figures, "path_m")));
    if (ate) printf(", error %.4f m", json_number_value(ate));
    putchar('\n');
  }
  printf("Report: %s/report.html\n", results->folder);
}

static int conclude(const cli_args *args, cli_results *results, double daemon_cpu_s) {
  vins_error error;
  if (cli_results_finish(results, daemon_cpu_s, &error)) return cli_fail("%s", error.message);
  if (cli_has(args, "json"))
    cli_print_json(json_incref(results->summary));
  else
    print_outcome(results);
  if (results->poses > 0) return CLI_OK;
  return cli_fail("no pose was estimated. %s the rig with 'vinsctl calib'",
                  results->session->notices.count ? "See the warnings, and check" : "Check");
}

static int run_source(const cli_args *args, cli_session *session, vinsd_source *source,
                      double timeout_s) {
  cli_results results = {
      .folder = cli_text(args, "out", ""), cli_operand(args, 0), source, session};
  const char *settings[CLI_SETTINGS];
  size_t count = take_daemon_settings(settings, session);
  cli_private_daemon daemon;
  int status = cli_private_daemon_start(&daemon, cli_text(args, "data-dir", NULL), settings, count);
  if (status != CLI_OK) return status;
  vins_error error;
  if (cli_results_prepare(&results, &error)) status = cli_fail("%s", error.message);
  bool collected =
      status == CLI_OK && process(&results, source, daemon.endpoint, timeout_s, &status);
  if (cli_private_daemon_stop(&daemon)) status = CLI_FAILED;
  if (collected && conclude(args, &results, daemon.cpu_s)) status = CLI_FAILED;
  cli_results_release(&results);
  return status;
}

static int run(const cli_args *args) {
  cli_session session;
  if (cli_session_parse(&session, args)) return CLI_USAGE;
  if (cli_has(args, "connect"))
    return cli_usage(args, "run starts a daemon of its own: 'vinsctl replay' uses a running one");
  double timeout_s = PATIENCE_S;
  if (!cli_number(args, "timeout", 0.01, 1e6, &timeout_s)) return CLI_USAGE;
  vins_error error;
  vinsd_source *source = vinsd_recording_open(cli_operand(args, 0), &session.recording, &error);
  int status =
      source ? run_source(args, &session, source, timeout_s) : cli_fail("%s", error.message);
  vinsd_source_free(source);
  return status;
}

static const cli_option options[] = {
    {"out", "DIR", "Where the results go", CLI_REQUIRED},
    {"data-dir", "DIR", "Keep the map there, or use the one that is; by default it is discarded",
     0},
    {"robot", "NAME", "The robot's name in the map; by default 'robot'", 0},
    {0}};

const cli_command cli_run_command = {
    .name = "run",
    .operands = "RECORDING",
    .summary = "Process a recording into trajectories and a report",
    .description =
        "Starts a private daemon, replays a recording to it losslessly, and writes to DIR: "
        "vio.tum, "
        "direct-live.tum and fused-live.tum, with each pose as it was first served; direct.tum and "
        "fused.tum, after the last correction; a .csv of each, with velocity, state and "
        "covariance; "
        "calibration.yaml, as refined online; summary.json; and report.html.\n"
        "RECORDING is an ASL folder, its mav0 or its zip, a ROS 1 bag, or a ROS 2 bag.",
    .options = {options, cli_session_options, cli_recording_options},
    .examples =
        {{"An EuRoC or TUM-VI recording", "vinsctl run MH_01_easy.zip --out results"},
         {"A bag, with Kalibr's files",
          "vinsctl run walk.bag --calib camchain-imucam.yaml --calib imu.yaml --out results"},
         {"Keep the map, for a daemon to serve",
          "vinsctl run survey --out results --data-dir data --map warehouse"}},
    .run = run};
