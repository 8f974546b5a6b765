/* vinsctl replay: streams a recording to a running daemon. */
#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/stream.h"

static int replay(const cli_args *args, vinsd_client *client) {
  cli_session session;
  if (cli_session_parse(&session, args)) return CLI_USAGE;
  vins_error error;
  vinsd_source *source = vinsd_recording_open(cli_operand(args, 0), &session.recording, &error);
  if (!source) return cli_fail("%s", error.message);
  int status = cli_stream_and_report(args, client, source, &session);
  vinsd_source_free(source);
  return status;
}

static int run(const cli_args *args) { return cli_with_client(args, replay); }

static const cli_option options[] = {
    CLI_ROBOT_OPTION,
    {"speed", "X", "Play as a live robot, at X times real time; frames may then be dropped", 0},
    {0}};

const cli_command cli_replay_command = {
    .name = "replay",
    .operands = "RECORDING",
    .summary = "Stream a recording to a running daemon",
    .description = "Streams a recording to a running daemon as one robot: losslessly and as fast "
                   "as the daemon takes it, or with --speed, live and paced. RECORDING is an ASL "
                   "folder, its mav0 or its zip, a ROS 1 bag, or a ROS 2 bag.",
    .options = {options, cli_session_options, cli_recording_options},
    .examples = {{"Build a map from an EuRoC flight", "vinsctl replay MH_01_easy --robot drone"},
                 {"Play a bag in real time, in that map",
                  "vinsctl replay walk.bag --calib camchain.yaml --calib imu.yaml --robot cart "
                  "--map drone --speed 1"}},
    .run = run};
