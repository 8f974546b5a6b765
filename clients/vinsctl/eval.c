/* vinsctl eval */
#include "clients/eval/plot.h"
#include "clients/vinsctl/cli.h"
#include "clients/vinsctl/files.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/trajectory_file.h"

static const char *const ALIGNMENTS[EVAL_ALIGNMENTS] = {"none", "yaw", "se3"};
static const char *const PLOT_FILES[EVAL_PLOTS] = {"trajectory.svg", "height.svg",
                                                   "position-error.svg", "orientation-error.svg"};

typedef struct {
  eval_trajectory truth, estimates[EVAL_PLOT_ESTIMATES];
  eval_score scores[EVAL_PLOT_ESTIMATES];
  size_t count;
} comparison;

static json_t *score_json(const eval_trajectory *estimate, const eval_score *s) {
  json_t *absolute = json_object(), *relative = json_array(), *nees = json_null();
  for (int i = 0; i < EVAL_ALIGNMENTS; i++) {
    const eval_absolute *e = &s->absolute[i];
    json_object_set_new(absolute, ALIGNMENTS[i],
                        json_pack("{sf sf sf sf sf}", "rmse_m", e->rmse_m, "mean_m", e->mean_m,
                                  "max_m", e->max_m, "final_m", e->final_m, "rmse_deg",
                                  e->rmse_deg));
  }
  for (const eval_relative *e = s->relative; e < s->relative + EVAL_SEGMENTS && e->count; e++)
    json_array_append_new(relative, json_pack("{sf sI sf sf}", "length_m", e->length_m, "count",
                                              (json_int_t)e->count, "mean_m", e->mean_m, "mean_deg",
                                              e->mean_deg));
  if (s->nees_count)
    nees = json_pack("{sf sf}", "position", s->position_nees, "orientation", s->orientation_nees);
  return json_pack("{so? sI sI sf sf so so so}", "name", cli_json_text(estimate->name), "poses",
                   (json_int_t)estimate->count, "matched", (json_int_t)s->matched, "duration_s",
                   s->duration_s, "path_m", s->path_m, "ate", absolute, "relative", relative,
                   "nees", nees);
}

static int print_json(const comparison *c) {
  json_t *list = json_array();
  for (size_t i = 0; i < c->count; i++)
    json_array_append_new(list, score_json(&c->estimates[i], &c->scores[i]));
  return cli_print_json(json_pack("{so}", "trajectories", list));
}

static void print_score(const eval_trajectory *estimate, const eval_score *s, int only) {
  printf("%s: %zu of %zu poses matched, over %.1f s and %.1f m\n", estimate->name, s->matched,
         estimate->count, s->duration_s, s->path_m);
  printf("  %-10s %9s %9s %9s %9s %9s\n", "alignment", "RMSE m", "mean m", "max m", "final m",
         "RMSE deg");
  for (int i = 0; i < EVAL_ALIGNMENTS; i++) {
    const eval_absolute *e = &s->absolute[i];
    if (only >= 0 && i != only) continue;
    printf("  %-10s %9.4f %9.4f %9.4f %9.4f %9.3f\n", ALIGNMENTS[i], e->rmse_m, e->mean_m, e->max_m,
           e->final_m, e->rmse_deg);
  }
  for (const eval_relative *e = s->relative; e < s->relative + EVAL_SEGMENTS && e->count; e++)
    printf("  relative error over %2.0f m: %.4f m (%.2f%%), %.3f deg\n", e->length_m, e->mean_m,
           100 * e->mean_m / e->length_m, e->mean_deg);
  if (s->nees_count)
    printf("  NEES, unaligned: position %.2f, orientation %.2f (3 is ideal)\n", s->position_nees,
           s->orientation_nees);
}

/* `only` is the one alignment to show, or negative for all. */
static int print_text(const comparison *c, int only) {
  for (size_t i = 0; i < c->count; i++) {
    if (i) putchar('\n');
    print_score(&c->estimates[i], &c->scores[i], only);
  }
  return CLI_OK;
}

static vins_status write_plots(const comparison *c, const char *folder, eval_alignment alignment,
                               vins_error *error) {
  if (cli_make_folder(folder, error)) return VINS_FAILED;
  for (eval_plot_kind kind = 0; kind < EVAL_PLOTS; kind++) {
    cli_output out;
    if (cli_output_open(&out, cli_path_of("%s/%s", folder, PLOT_FILES[kind]), error))
      return VINS_FAILED;
    eval_plot(out.file, kind, c->estimates, c->count, &c->truth, alignment);
    if (cli_output_close(&out, VINS_OK, error)) return VINS_FAILED;
  }
  return VINS_OK;
}

static int compare(comparison *c, const cli_args *args) {
  vins_error error;
  if (cli_trajectory_read(&c->truth, cli_operand(args, 0), &error))
    return cli_fail("%s", error.message);
  for (const char *path; (path = cli_operand(args, (int)c->count + 1));) {
    size_t i = c->count++;
    if (cli_trajectory_read(&c->estimates[i], path, &error)) return cli_fail("%s", error.message);
    if (eval_compare(&c->scores[i], &c->estimates[i], &c->truth, &error))
      return cli_fail("%s: %s", path, error.message);
  }
  const char *folder = cli_text(args, "plots", NULL);
  if (folder && write_plots(c, folder, (eval_alignment)cli_choice(args, "align", EVAL_SE3), &error))
    return cli_fail("%s", error.message);
  return cli_has(args, "json") ? print_json(c) : print_text(c, cli_choice(args, "align", -1));
}

static int eval(const cli_args *args) {
  if (cli_operand(args, EVAL_PLOT_ESTIMATES + 1))
    return cli_usage(args, "give at most %d trajectories at a time", EVAL_PLOT_ESTIMATES);
  comparison c = {0};
  int status = compare(&c, args);
  cli_trajectory_release(&c.truth);
  for (size_t i = 0; i < c.count; i++) cli_trajectory_release(&c.estimates[i]);
  return status;
}

static const cli_option OPTIONS[] = {
    {"plots", "DIR", "Draw the trajectories and their errors there, as SVG", 0},
    {"align", EVAL_ALIGNMENT_NAMES, "Show only this alignment; plots have se3 by default", 0},
    {0}};

const cli_command cli_eval_command = {
    .name = "eval",
    .operands = "TRUTH FILE...",
    .summary = "Score trajectories against the truth",
    .description =
        "Gives each trajectory's absolute error, unaligned, aligned in yaw and position, and "
        "aligned in SE(3); its relative error over 7, 14, 21, 28 and 35 m; and, for a file with "
        "covariances such as run's vio.csv, its NEES. TRUTH is a recording or a file. A file is in "
        "TUM's format or EuRoC's.",
    .options = {OPTIONS},
    .examples = {{"Score a run", "vinsctl eval MH_01_easy out/vio.tum out/fused.tum"},
                 {"With plots", "vinsctl eval truth.tum out/fused.tum --plots out/plots"},
                 {"NEES, of a run with --init truth", "vinsctl --json eval recording out/vio.csv"}},
    .run = eval};
