/* vinsctl status and watch: daemons and their robots at a glance. */
#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/poses.h"
#include "clients/vinsctl/terminal.h"
#include "proto/convert.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const double SILENT_S = 2; /* an open session that has sent nothing for longer says so */
static const double SLOW_DISK_S = 2;

typedef unsigned long long count_t;

/* ---- For people ---- */

static const char *state_of(const pb_session_status *s) {
  return !s->open ? "closed" : s->idle_s > SILENT_S ? "silent" : cli_tracking_name(s->tracking);
}

static void print_state(FILE *out, const pb_session_status *s) {
  const char *state = state_of(s), *term = getenv("TERM");
  bool plain = !isatty(STDOUT_FILENO) || getenv("NO_COLOR") || (term && strcmp(term, "dumb") == 0);
  int colour = !s->open                                 ? 2
               : strcmp(state, "tracking") == 0         ? 32
               : s->tracking == PB_ENUM(TRACKING, LOST) ? 31
                                                        : 33;
  if (plain)
    fprintf(out, "%-13s", state);
  else
    fprintf(out, "\033[%dm%-13s\033[0m", colour, state);
}

static void print_padded(FILE *out, const char *text, int width) {
  cli_write_plain(out, text);
  fprintf(out, "%*s", width - (int)strlen(text) + 2, "");
}

static void print_row(FILE *out, const pb_session_status *s, int robot_width, int map_width) {
  print_padded(out, s->robot, robot_width);
  print_padded(out, s->map, map_width);
  fprintf(out, "%3u  ", s->session);
  print_state(out, s);
  vins_vec3 p = vinsd_get_transform(s->pose ? s->pose->t_world_body : NULL).p;
  bool adrift = s->pose && s->pose->estimate != PB_ENUM(ESTIMATE, VIO) && !s->placed;
  if (s->pose)
    fprintf(out, "%7.2f %7.2f %7.2f%c", p.x, p.y, p.z, adrift ? '*' : ' ');
  else
    fprintf(out, "%23s ", "-");
  fprintf(out, " %3.0f/%-4.0f %7llu %5llu %6u %6.1f %5llu\n", s->frame_hz, s->imu_hz,
          (count_t)s->frames_processed, (count_t)s->frames_dropped + s->frames_rejected, s->tracks,
          s->latency ? 1000 * s->latency->p99_s : 0, (count_t)s->loops);
}

static void print_remark(FILE *out, const char *code, const char *message) {
  fputs("  ! ", out);
  cli_write_plain(out, code);
  fputs(": ", out);
  cli_write_plain(out, message);
  fputc('\n', out);
}

static void print_remarks(FILE *out, const pb_session_status *s, bool all) {
  if (s->pose && s->pose->estimate != PB_ENUM(ESTIMATE, VIO) && !s->placed)
    fputs("  * in its own frame: not yet placed in the map\n", out);
  if (s->open && s->idle_s > SILENT_S) fprintf(out, "  ! nothing heard for %.0f s\n", s->idle_s);
  if (s->resets) fprintf(out, "  ! resets: %u\n", s->resets);
  if (*s->storage_error) print_remark(out, "storage", s->storage_error);
  for (size_t i = all || s->n_warnings < 2 ? 0 : s->n_warnings - 2; i < s->n_warnings; i++)
    print_remark(out, s->warnings[i]->code, s->warnings[i]->message);
}

static void print_details(FILE *out, const pb_session_status *s) {
  fprintf(out, "  frames   %llu received, %llu dropped as late, %llu rejected, %llu unmapped\n",
          (count_t)s->frames_received, (count_t)s->frames_dropped, (count_t)s->frames_rejected,
          (count_t)s->frames_unmapped);
  fprintf(out, "  IMU      %llu received, %llu dropped, %llu reordered\n", (count_t)s->imu_received,
          (count_t)s->imu_dropped, (count_t)s->imu_reordered);
  fprintf(out, "  waiting  %u frames for odometry, %u for mapping, %.2f s for the disk\n",
          s->odometry_queue, s->mapping_queue, s->storage_lag_s);
  fprintf(out, "  map      %llu keyframes, %llu loops\n", (count_t)s->keyframes, (count_t)s->loops);
  if (s->latency)
    fprintf(out, "  latency  %.1f ms median, %.1f ms at the 99th percentile, %.1f ms at worst\n",
            1000 * s->latency->p50_s, 1000 * s->latency->p99_s, 1000 * s->latency->max_s);
  for (size_t i = 0; i < s->n_stages && s->frames_processed; i++) {
    fprintf(out, "  %-8s %6.2f ms a frame in ", i ? "" : "CPU",
            1000 * s->stages[i]->cpu_s / (double)s->frames_processed);
    cli_write_plain(out, s->stages[i]->name);
    fputc('\n', out);
  }
}

static void print_sessions(FILE *out, const pb_status *status, bool detailed) {
  int robot_width = 5, map_width = 3;
  for (size_t i = 0; i < status->n_sessions; i++) {
    int robot = (int)strlen(status->sessions[i]->robot),
        map = (int)strlen(status->sessions[i]->map);
    robot_width = robot > robot_width ? robot : robot_width;
    map_width = map > map_width ? map : map_width;
  }
  fprintf(out, "\n%-*s  %-*s  %3s  %-13s%23s  %-8s %7s %5s %6s %6s %5s\n", robot_width, "ROBOT",
          map_width, "MAP", "#", "STATE", "POSITION (m)", " Hz", "FRAMES", "DROPS", "TRACKS",
          "P99 ms", "LOOPS");
  for (int open = 1; open >= 0; open--)
    for (size_t i = 0; i < status->n_sessions; i++) {
      const pb_session_status *s = status->sessions[i];
      if (!s->open != !open) continue;
      print_row(out, s, robot_width, map_width);
      if (detailed) print_details(out, s);
      print_remarks(out, s, detailed);
    }
}

static void print_troubles(FILE *out, const pb_status *status) {
  if (*status->storage_error) print_remark(out, "storage", status->storage_error);
  if (status->storage_lag_s > SLOW_DISK_S)
    fprintf(out, "  ! results have waited %.0f s for the disk\n", status->storage_lag_s);
  if (status->storage_dropped)
    fprintf(out, "  ! %llu writes are lost: the log names their maps\n",
            (count_t)status->storage_dropped);
  if (status->log_dropped)
    fprintf(out, "  ! %llu lines of the log were dropped\n", (count_t)status->log_dropped);
  for (size_t i = 0; i < status->n_refused_maps; i++)
    print_remark(out, "refused", status->refused_maps[i]->error);
}

static void print_node(FILE *out, const char *endpoint, const pb_status *status, bool detailed) {
  long long up_s = (long long)status->uptime_s;
  fputs("vinsd ", out);
  cli_write_plain(out, status->version);
  fprintf(out, " at %s: %s, up %lld:%02lld:%02lld, %.1f s of CPU, %.0f MB, %llu refusals\n",
          endpoint, status->ready ? "ready" : "NOT READY", up_s / 3600, up_s / 60 % 60, up_s % 60,
          status->cpu_s, (double)status->rss_bytes / 1e6, (count_t)status->refusals);
  print_troubles(out, status);
  if (status->n_sessions)
    print_sessions(out, status, detailed);
  else
    fputs("No robot has streamed since it started.\n", out);
}

/* ---- Every node ---- */

static json_t *json_node(const char *endpoint, const pb_status *status, const vins_error *error) {
  json_t *node = status ? vinsd_json_of(&status->base)
                        : json_pack("{so}", "error", cli_json_text(error->message));
  json_object_set_new(node, "endpoint", cli_json_text(endpoint));
  return node;
}

/* Prints each node, and why it is silent if it is. JSON is an object for one node, and an array for
 * a fleet. Returns whether all answered. */
static bool print_nodes(FILE *out, FILE *errors, const cli_args *args, vinsd_client *client,
                        int indent) {
  const char *robot = cli_text(args, "robot", NULL);
  json_t *nodes = cli_has(args, "json") ? json_array() : NULL;
  bool all = true;
  for (size_t i = 0; i < vinsd_client_node_count(client); i++) {
    const pb_status *status = NULL;
    vins_error error;
    if (i > 0 && !nodes) fputc('\n', out);
    if (cli_get_status(client, i, robot, &status, &error))
      fputs("vinsctl: ", errors), cli_write_plain(errors, error.message), fputc('\n', errors);
    const char *endpoint = vinsd_client_endpoint(client, i);
    if (nodes) json_array_append_new(nodes, json_node(endpoint, status, &error));
    if (status && !nodes) print_node(out, endpoint, status, robot);
    all &= status != NULL;
  }
  if (!nodes) return all;
  json_dumpf(json_array_size(nodes) == 1 ? json_array_get(nodes, 0) : nodes, out,
             CLI_JSON_FLAGS | JSON_INDENT(indent));
  fputc('\n', out);
  json_decref(nodes);
  return all;
}

static int ask_status(const cli_args *args, vinsd_client *client) {
  return print_nodes(stdout, stderr, args, client, 2) ? CLI_OK : CLI_FAILED;
}

static int run_status(const cli_args *args) { return cli_with_client(args, ask_status); }

#define ONE_ROBOT                                                                                  \
  { "robot", "NAME", "Only this robot, in detail", 0 }
static const cli_option status_options[] = {ONE_ROBOT, {0}};

const cli_command cli_status_command = {
    .name = "status",
    .summary = "Show the daemon and its robots",
    .description = "Shows each daemon, and a line for each open or recent session: its state, "
                   "position, frame and IMU rates, frames processed and dropped, landmarks "
                   "tracked, latency and loops closed, with its latest warnings below it.",
    .options = {status_options},
    .examples = {{"Every robot", "vinsctl status"},
                 {"One, with its counters and where its CPU time goes",
                  "vinsctl status --robot cart"},
                 {"A fleet", "vinsctl --connect tcp://node1:5570,tcp://node2:5570 status"}},
    .run = run_status};

/* ---- watch ---- */

/* A screen is drawn at once, over the last, so that it does not flicker. */
static bool draw_screen(const cli_args *args, vinsd_client *client) {
  char *screen = NULL;
  size_t size;
  FILE *out = open_memstream(&screen, &size);
  if (!out) return false;
  bool all = print_nodes(out, out, args, client, 0);
  fclose(out);
  fputs("\033[H", stdout);
  for (const char *c = screen; c && *c; c++) *c == '\n' ? fputs("\033[K\n", stdout) : putchar(*c);
  fputs("\033[J", stdout);
  free(screen);
  return all;
}

static int watch_status(const cli_args *args, vinsd_client *client, double interval_s,
                        int64_t count) {
  bool json = cli_has(args, "json"), screen = isatty(STDOUT_FILENO) && !json, all = true;
  for (int64_t i = 0; i < count && !cli_interrupted() && !ferror(stdout); i++) {
    double next_s = cli_now_s() + interval_s;
    if (i > 0 && !screen && !json) putchar('\n');
    all = screen ? draw_screen(args, client) : print_nodes(stdout, stderr, args, client, 0);
    fflush(stdout);
    if (i + 1 < count && !cli_interrupted()) cli_sleep_until(next_s);
  }
  return all ? CLI_OK : CLI_FAILED;
}

static void print_published(const char *robot, const vinsd_pose *pose, bool json) {
  if (json) {
    json_t *line = cli_json_pose(pose);
    json_object_set_new(line, "robot", cli_json_text(robot));
    json_dumpf(line, stdout, CLI_JSON_FLAGS), json_decref(line);
  } else {
    const char *estimate = vinsd_estimate_name(pose->estimate);
    vins_vec3 p = pose->T_world_body.p;
    cli_write_plain(stdout, robot);
    printf(" %-6s %s %-13s %8.3f %8.3f %8.3f m  yaw %6.1f", estimate ? estimate : "?",
           cli_seconds(pose->t_ns).text, cli_tracking_name(pose->tracking), p.x, p.y, p.z,
           cli_euler_degrees(pose->T_world_body.q).z);
  }
  putchar('\n'), fflush(stdout);
}

static int watch_poses(const cli_args *args, vinsd_client *client, int64_t count) {
  vinsd_query query;
  if (!cli_query(args, &query)) return CLI_USAGE;
  vins_error error;
  vinsd_subscription *subscription =
      vinsd_subscribe(client, cli_text(args, "poses", NULL), query.robot, query.estimate, &error);
  vins_status status = subscription ? VINS_OK : VINS_FAILED;
  while (count > 0 && (!status || status == VINS_NOT_FOUND) && !cli_interrupted() &&
         !ferror(stdout)) {
    const char *robot;
    vinsd_pose pose;
    status = vinsd_subscription_next(subscription, 0.2, &robot, &pose, &error);
    if (status == VINS_OK) print_published(robot, &pose, cli_has(args, "json")), count--;
  }
  vinsd_subscription_free(subscription);
  return !status || status == VINS_NOT_FOUND ? CLI_OK : cli_fail("%s", error.message);
}

static int watch(const cli_args *args, vinsd_client *client) {
  double interval_s = 1;
  int64_t count = INT64_MAX;
  if (!cli_number(args, "interval", 0.01, 86400, &interval_s) ||
      !cli_integer(args, "count", 1, INT64_MAX, &count))
    return CLI_USAGE;
  if (cli_has(args, "estimate") && !cli_has(args, "poses"))
    return cli_usage(args, "--estimate goes with --poses");
  cli_catch_interrupts();
  return cli_has(args, "poses") ? watch_poses(args, client, count)
                                : watch_status(args, client, interval_s, count);
}

static int run_watch(const cli_args *args) { return cli_with_client(args, watch); }

static const cli_option watch_options[] = {
    ONE_ROBOT,
    {"interval", "SECONDS", "Between updates; by default 1", 0},
    {"count", "N", "Stop after this many updates or poses", 0},
    {"poses", "ENDPOINT", "Print each pose that the daemon publishes there, in place of status", 0},
    {"estimate", "vio|direct|fused", "With --poses, only this estimate", 0},
    {0}};

const cli_command cli_watch_command = {
    .name = "watch",
    .summary = "Follow the status, or the poses, as they change",
    .description = "Keeps the status on the screen until Ctrl-C, through outages too. With --json, "
                   "it prints one line for each update.",
    .options = {watch_options},
    .examples = {{"Every robot", "vinsctl watch"},
                 {"One robot's poses",
                  "vinsctl watch --poses tcp://127.0.0.1:5571 --robot cart --estimate fused"}},
    .run = run_watch};
