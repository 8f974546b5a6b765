/* report.html: a run's figures, warnings, plots and calibration on one page. */
#include "clients/eval/plot.h"
#include "clients/vinsctl/results.h"
#include "clients/vinsctl/rig_view.h"

static const char HEAD[] =
    "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none';"
    "style-src 'unsafe-inline'\">\n<style>\n"
    "body{font:15px/1.5 system-ui,sans-serif;color:#1c2430;background:#f4f6f9;margin:0 auto;"
    "max-width:1180px;padding:24px}\n"
    "h1{font-size:24px;margin:0;overflow-wrap:anywhere}h2{font-size:17px;margin:28px 0 8px}\n"
    "p.note,.tiles span,th{color:#5b6675;font-weight:400}p.note{margin:4px 0 12px}\n"
    ".tiles,.pair{display:grid;gap:12px;align-items:start}\n"
    ".tiles{grid-template-columns:repeat(auto-fit,minmax(130px,1fr))}\n"
    ".pair{grid-template-columns:repeat(auto-fit,minmax(min(440px,100%),1fr))}\n"
    ".tiles div,table,pre,figure,li{background:#fff;border-radius:8px;padding:10px 14px;margin:0;"
    "box-shadow:0 1px 2px #0002}\n"
    ".tiles b{display:block;font-size:22px}table{width:100%;font-variant-numeric:tabular-nums}\n"
    "td,th{text-align:right;padding:2px 8px}td:first-child,th:first-child{text-align:left}\n"
    "ul{padding:0;list-style:none}li{border-left:4px solid #d9822b;margin-bottom:8px;"
    "overflow-wrap:anywhere}\n"
    "svg{display:block;width:100%;height:auto}pre{overflow-x:auto;font-size:11px}\n"
    "</style>\n";

static void write_escaped(FILE *out, const char *text) {
  for (; text && *text; text++)
    strchr("<>&\"'", *text) ? fprintf(out, "&#%d;", *text) : fputc(*text, out);
}

static double number(const json_t *object, const char *key) {
  return json_number_value(json_object_get(object, key));
}

static double per_frame_ms(const json_t *summary, double seconds) {
  return number(summary, "frames") > 0 ? 1000 * seconds / number(summary, "frames") : 0;
}

static void write_tiles(FILE *out, const json_t *summary) {
  const struct {
    const char *label;
    double value;
    int decimals;
  } tiles[] = {{"frames", number(summary, "frames"), 0},
               {"seconds", number(summary, "duration_s"), 1},
               {"keyframes", number(summary, "keyframes"), 0},
               {"loops closed", number(summary, "loops"), 0},
               {"resets", number(summary, "resets"), 0},
               {"CPU ms a frame", per_frame_ms(summary, number(summary, "daemon_cpu_s")), 1},
               {"MB at the peak", number(summary, "daemon_peak_rss_mb"), 0}};
  fputs("<div class=\"tiles\">", out);
  for (size_t i = 0; i < sizeof tiles / sizeof *tiles; i++)
    fprintf(out, "<div><b>%.*f</b><span>%s</span></div>", tiles[i].decimals, tiles[i].value,
            tiles[i].label);
  fputs("</div>\n", out);
}

static void write_warnings(FILE *out, const json_t *warnings) {
  if (json_array_size(warnings) == 0) return;
  fputs("<h2>Warnings</h2>\n<ul>", out);
  for (size_t i = 0; i < json_array_size(warnings); i++) {
    fputs("<li>", out);
    write_escaped(out, json_string_value(json_array_get(warnings, i)));
    fputs("</li>\n", out);
  }
  fputs("</ul>\n", out);
}

static void write_scores(FILE *out, const cli_results *results) {
  bool truth = results->source->truth_count > 0;
  fprintf(out,
          "<h2>Trajectories</h2>\n<p class=\"note\">%s A live trajectory has each pose as it "
          "was first served.</p>\n<table><tr><th>Estimate<th>Poses<th>Path (m)%s\n",
          truth ? "Errors are RMS, after the best rigid alignment with the ground truth."
                : "The recording has no ground truth.",
          truth ? "<th>Error (m)<th>Error (degrees)" : "");
  for (size_t i = 0; i < results->count; i++) {
    const char *name = results->trajectories[i].name;
    const json_t *t = json_object_get(json_object_get(results->summary, "trajectories"), name);
    fprintf(out, "<tr><td>%s<td>%.0f<td>%.2f", name, number(t, "poses"), number(t, "path_m"));
    if (json_object_get(t, "ate_m"))
      fprintf(out, "<td>%.4f<td>%.2f", number(t, "ate_m"), number(t, "ate_deg"));
    fputc('\n', out);
  }
  fputs("</table>\n", out);
}

static void write_plots(FILE *out, const cli_results *results) {
  eval_trajectory truth = {"truth", results->source->truth, results->source->truth_count, NULL};
  eval_score score;
  bool scored = truth.count && eval_compare(&score, results->trajectories, &truth, NULL) == VINS_OK;
  fputs("<h2>Plots</h2>\n<div class=\"pair\">\n", out);
  for (int kind = 0; kind < (scored ? EVAL_PLOTS : EVAL_PLOT_POSITION_ERROR); kind++) {
    fputs("<figure>", out);
    eval_plot(out, (eval_plot_kind)kind, results->trajectories, results->count,
              scored ? &truth : NULL, EVAL_SE3);
    fputs("</figure>\n", out);
  }
  fputs("</div>\n", out);
}

/* A topic's name is a user's text. */
static void write_rig(FILE *out, const vinsd_calibration *calibration) {
  char *text = NULL;
  size_t size;
  FILE *plain = open_memstream(&text, &size);
  if (plain) cli_write_rig(plain, calibration), fclose(plain);
  write_escaped(out, text);
  free(text);
}

static void write_calibrations(FILE *out, const cli_results *results) {
  vinsd_calibration given = cli_calibration_of(&results->source->rig);
  fputs("<div class=\"pair\"><div><h2>Calibration as given</h2><pre>", out);
  write_rig(out, &given);
  fputs("</pre></div><div><h2>As refined online</h2><pre>", out);
  write_rig(out, &results->calibration);
  fputs("</pre></div></div>\n", out);
}

static void write_stages(FILE *out, const json_t *summary) {
  fputs("<h2>CPU time</h2>\n<table><tr><th>Stage<th>ms a frame\n", out);
  const char *name;
  json_t *seconds;
  json_object_foreach(json_object_get(summary, "stage_cpu_s"), name, seconds) {
    fputs("<tr><td>", out);
    write_escaped(out, name);
    fprintf(out, "<td>%.2f\n", per_frame_ms(summary, json_number_value(seconds)));
  }
  fputs("</table>\n", out);
}

void cli_write_report(FILE *out, const cli_results *results) {
  const char *recording = json_string_value(json_object_get(results->summary, "recording"));
  fputs(HEAD, out);
  fputs("<title>", out), write_escaped(out, recording), fputs("</title></head><body>\n", out);
  fputs("<h1>", out), write_escaped(out, recording);
  fputs("</h1>\n<p class=\"note\">Processed by vinsd " VINSD_VERSION "</p>\n", out);
  write_tiles(out, results->summary);
  write_warnings(out, json_object_get(results->summary, "warnings"));
  write_scores(out, results);
  if (results->poses > 0) write_plots(out, results);
  write_calibrations(out, results);
  write_stages(out, results->summary);
  fputs("</body></html>\n", out);
}
