#include "clients/vinsctl/results.h"

#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/files.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/poses.h"
#include "clients/vinsctl/rig_view.h"
#include "estimator/math/pose.h"

#include <unistd.h>

static const struct {
  const char *name;
  vinsd_estimate estimate;
  bool as_served;
} TRAJECTORIES[CLI_TRAJECTORIES] = {{"vio", VINSD_VIO, true},
                                    {"direct-live", VINSD_DIRECT, true},
                                    {"direct", VINSD_DIRECT, false},
                                    {"fused-live", VINSD_FUSED, true},
                                    {"fused", VINSD_FUSED, false}};

/* The stamps of a run's later sessions repeat its first's, so they have folders of their own. */
static cli_path session_folder(const cli_results *results, uint32_t nth) {
  return nth == 1 ? cli_path_of("%s", results->folder)
                  : cli_path_of("%s/session-%u", results->folder, nth);
}

vins_status cli_results_prepare(const cli_results *results, vins_error *error) {
  vins_status status = cli_make_folder(results->folder, error);
  if (status != VINS_OK) return status;
  for (uint32_t nth = 1; access(session_folder(results, nth).text, F_OK) == 0; nth++) {
    cli_path folder = session_folder(results, nth);
    for (int i = 0; i < 2 * CLI_TRAJECTORIES; i++)
      unlink(cli_path_of("%s/%s.%s", folder.text, TRAJECTORIES[i / 2].name, i % 2 ? "csv" : "tum")
                 .text);
    if (nth > 1) rmdir(folder.text);
  }
  unlink(cli_path_of("%s/summary.json", results->folder).text);
  unlink(cli_path_of("%s/report.html", results->folder).text);
  return VINS_OK;
}

/* ---- Trajectories ---- */

typedef struct {
  cli_results *results;
  cli_output tum, csv;
  vinsd_bytes *states; /* NULL to keep none */
  bool out_of_memory;
} writer;

static bool take_pose(void *context, const vinsd_pose *pose) {
  writer *w = context;
  cli_write_pose(w->tum.file, CLI_TUM, pose);
  cli_write_pose(w->csv.file, CLI_FULL, pose);
  if (!cli_pose_is_usable(pose)) return true;
  w->results->poses++;
  vins_pose T_body_imu = pose_inverse(w->results->source->rig.T_imu_body);
  vins_state state = {.t_ns = pose->t_ns, pose_mul(pose->T_world_body, T_body_imu)};
  w->out_of_memory = w->states && !vinsd_bytes_append(w->states, &state, sizeof state);
  return !w->out_of_memory;
}

static vins_status write_trajectory(writer *w, vinsd_client *client, uint32_t nth, int index,
                                    vins_error *error) {
  const cli_results *results = w->results;
  const char *name = TRAJECTORIES[index].name;
  cli_path folder = session_folder(results, nth);
  vins_status status = cli_make_folder(folder.text, error);
  if (!status)
    status = cli_output_open(&w->tum, cli_path_of("%s/%s.tum", folder.text, name), error);
  if (!status)
    status = cli_output_open(&w->csv, cli_path_of("%s/%s.csv", folder.text, name), error);
  if (!status) {
    vinsd_query query = {results->session->robot, TRAJECTORIES[index].estimate,
                         results->streamed.first_session + nth - 1};
    cli_write_pose_header(w->csv.file, CLI_FULL);
    status =
        vinsd_client_trajectory(client, query, TRAJECTORIES[index].as_served, take_pose, w, error);
    if (status == VINS_NOT_FOUND) status = VINS_OK; /* it never had a pose */
    if (w->out_of_memory) status = vinsd_out_of_memory(error);
  }
  return cli_output_close(&w->csv, cli_output_close(&w->tum, status, error), error);
}

static vins_status write_trajectories(cli_results *results, vinsd_client *client,
                                      vins_error *error) {
  uint32_t sessions = results->streamed.last_session - results->streamed.first_session + 1;
  for (int i = 0; i < CLI_TRAJECTORIES; i++) {
    if (!(results->session->estimates >> TRAJECTORIES[i].estimate & 1)) continue;
    vinsd_bytes *states = &results->states[results->count];
    for (uint32_t nth = 1; nth <= sessions; nth++) {
      writer w = {.results = results, .states = nth == 1 ? states : NULL};
      vins_status status = write_trajectory(&w, client, nth, i, error);
      if (status != VINS_OK) return status;
    }
    results->trajectories[results->count++] =
        (eval_trajectory){.name = TRAJECTORIES[i].name,
                          .states = (const vins_state *)states->data,
                          .count = states->size / sizeof(vins_state)};
  }
  if (sessions > 1)
    vinsd_notify(&results->session->notices, "several_sessions",
                 "the recording made %u sessions: the poses of all but the first are in "
                 "%s/session-N",
                 sessions, results->folder);
  return VINS_OK;
}

/* ---- Everything ---- */

static vins_status write_calibration(cli_results *results, vinsd_client *client,
                                     vins_error *error) {
  vinsd_query query = {results->session->robot, VINSD_BEST, results->streamed.first_session};
  vins_rig rig;
  vins_status status = vinsd_client_calibration(client, query, &rig, error);
  if (status != VINS_OK) return status;
  results->calibration = cli_calibration_of(&rig);
  for (int i = 0; i < VINSD_SENSORS && results->source->topic[i]; i++)
    snprintf(results->calibration.topic[i], VINSD_TOPIC_SIZE, "%s", results->source->topic[i]);
  cli_output out;
  status = cli_output_open(&out, cli_path_of("%s/calibration.yaml", results->folder), error);
  if (status == VINS_OK) vinsd_calibration_write(out.file, &results->calibration);
  return cli_output_close(&out, status, error);
}

vins_status cli_results_collect(cli_results *results, vinsd_client *client, vins_error *error) {
  const pb_status *daemon;
  vins_status status = cli_get_status(client, 0, results->session->robot, &daemon, error);
  if (status != VINS_OK) return status;
  results->summary = cli_summarise_status(daemon, results->streamed.first_session);
  if (!results->summary) return vinsd_out_of_memory(error);
  status = write_trajectories(results, client, error);
  return status == VINS_OK ? write_calibration(results, client, error) : status;
}

static json_t *json_trajectories(const cli_results *results) {
  eval_trajectory truth = {.states = results->source->truth, .count = results->source->truth_count};
  json_t *all = json_object();
  for (const eval_trajectory *t = results->trajectories; t < results->trajectories + results->count;
       t++) {
    double path_m = 0;
    for (size_t i = 1; i < t->count; i++)
      path_m += v3_distance(t->states[i].T_world_imu.p, t->states[i - 1].T_world_imu.p);
    json_t *one =
        json_pack("{sI so}", "poses", (json_int_t)t->count, "path_m", cli_json_real(path_m));
    eval_score score;
    if (truth.count && eval_compare(&score, t, &truth, NULL) == VINS_OK) {
      json_object_set_new(one, "ate_m", cli_json_real(score.absolute[EVAL_SE3].rmse_m));
      json_object_set_new(one, "ate_deg", cli_json_real(score.absolute[EVAL_SE3].rmse_deg));
    }
    json_object_set_new(all, t->name, one);
  }
  return all;
}

static json_t *json_counts(const vinsd_notices *notices) {
  json_t *counts = json_object();
  for (int i = 0; i < notices->count; i++)
    json_object_set_new(
        counts, notices->kept[i].code,
        json_integer((json_int_t)vinsd_notices_count(notices, notices->kept[i].code)));
  return counts;
}

vins_status cli_results_finish(cli_results *results, double daemon_cpu_s, vins_error *error) {
  const vinsd_notices *notices = &results->session->notices;
  json_object_update_new(
      results->summary,
      json_pack("{sf sf sf so ss so so so so}", "daemon_cpu_s", daemon_cpu_s, "duration_s",
                results->streamed.sensor_s, "wall_s", results->streamed.wall_s, "recording",
                cli_json_text(results->recording), "version", VINSD_VERSION, "trajectories",
                json_trajectories(results), "calibration",
                cli_json_calibration(&results->calibration), "warnings", cli_json_warnings(notices),
                "warning_counts", json_counts(notices)));
  cli_output out;
  vins_status status =
      cli_output_open(&out, cli_path_of("%s/summary.json", results->folder), error);
  if (status == VINS_OK)
    json_dumpf(results->summary, out.file, CLI_JSON_FLAGS | JSON_INDENT(2)), fputc('\n', out.file);
  if (cli_output_close(&out, status, error)) return VINS_FAILED;
  status = cli_output_open(&out, cli_path_of("%s/report.html", results->folder), error);
  if (status == VINS_OK) cli_write_report(out.file, results);
  return cli_output_close(&out, status, error);
}

void cli_results_release(cli_results *results) {
  json_decref(results->summary);
  for (int i = 0; i < CLI_TRAJECTORIES; i++) free(results->states[i].data);
}

/* ---- The daemon's counters ---- */

static void add_integer(json_t *object, const char *key, uint64_t more) {
  json_int_t sum = json_integer_value(json_object_get(object, key)) + (json_int_t)more;
  json_object_set_new(object, key, json_integer(sum));
}

static void add_session(json_t *summary, const pb_session_status *s) {
  const struct {
    const char *key;
    uint64_t value;
  } counters[] = {{"frames", s->frames_processed},
                  {"keyframes", s->keyframes},
                  {"loops", s->loops},
                  {"resets", s->resets},
                  {"sessions", 1},
                  {"frames_received", s->frames_received},
                  {"frames_dropped", s->frames_dropped},
                  {"frames_rejected", s->frames_rejected},
                  {"imu_received", s->imu_received},
                  {"imu_dropped", s->imu_dropped},
                  {"imu_reordered", s->imu_reordered},
                  {"bytes_received", s->bytes_received}};
  for (size_t i = 0; i < sizeof counters / sizeof *counters; i++)
    add_integer(summary, counters[i].key, counters[i].value);
}

static void add_stages(json_t *stages, const pb_session_status *s) {
  for (size_t i = 0; i < s->n_stages; i++) {
    double so_far = json_number_value(json_object_get(stages, s->stages[i]->name));
    json_object_set_new(stages, s->stages[i]->name, cli_json_real(so_far + s->stages[i]->cpu_s));
  }
}

json_t *cli_summarise_status(const pb_status *status, uint32_t first) {
  json_t *summary = json_object(), *stages = json_object();
  const pb_session_status *earliest = NULL;
  for (size_t i = 0; i < status->n_sessions; i++) {
    const pb_session_status *s = status->sessions[i];
    if (s->session < first) continue;
    add_session(summary, s), add_stages(stages, s);
    if (!earliest || s->session < earliest->session) earliest = s;
  }
  if (earliest) {
    json_object_set_new(summary, "placed", json_boolean(earliest->placed));
    if (earliest->latency)
      json_object_set_new(summary, "latency", vinsd_json_of(&earliest->latency->base));
  }
  json_object_set_new(summary, "stage_cpu_s", stages);
  json_object_set_new(summary, "daemon_peak_rss_mb",
                      json_real((double)status->peak_rss_bytes / 1e6));
  return summary;
}
