/* time_kernels [SECONDS]: times each image kernel beside OpenCV, on simulated 752x480 frames, and
 * prints a Markdown table. The versions of a job take turns, so that a drifting machine slows all
 * alike. */
#include "clients/sim/sim.h"
#include "estimator/camera/rectify.h"
#include "estimator/vision/depth.h"
#include "estimator/vision/flow.h"
#include "estimator/vision/pyramid.h"
#include "estimator/vision/template.h"
#include "estimator/vision/tracker.h"
#include "tests/bench/kernels_opencv.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { PORTABLE, VECTOR, OPENCV, VERSIONS, TOP_LEVEL = 3, FULL_DISPARITIES = 128, REMAP_LEVEL = 2 };

typedef struct {
  vins_rig rig;
  vins_vision_kernels kernels[2];
  vins_frame *frame;
  vins_pyramid first, second;
  int count, tracked;
  vins_vec2 points[VINS_TRACKER_MAX_TRACKS], found[VINS_TRACKER_MAX_TRACKS];
  vins_template *templates;
  vins_rectification plan;
  vins_remap_entry *table;
  vins_depth *depth;
  uint8_t *scratch;
  baseline *opencv;
} scene;

typedef struct {
  const char *name;
  void (*run)(scene *s, int version);
  bool portable, opencv; /* whether it has these versions beside the one that the daemon runs */
} job;

static void *need(void *made) {
  if (made) return made;
  fputs("time_kernels: no memory\n", stderr);
  exit(EXIT_FAILURE);
}

static void pyramid(scene *s, int version) {
  if (version == OPENCV)
    baseline_pyramid(s->opencv, s->first.levels);
  else
    vins_pyramid_build(&s->first, &s->kernels[version]);
}

static void fast(scene *s, int version) {
  if (version == OPENCV)
    baseline_fast(s->opencv);
  else
    s->kernels[version].corner_scores(s->scratch, s->first.level[0]);
}

static bool align(scene *s, int version, int i) {
  vins_template_fit fit = {s->found[i], m2_identity(), 0};
  return vins_template_align(&fit, &s->templates[i], &s->kernels[version], s->second.level[0],
                             VINS_SHAPE_KNOWN);
}

static void klt(scene *s, int version) {
  s->tracked = version == OPENCV ? baseline_klt(s->opencv, TOP_LEVEL) : 0;
  for (int i = 0; version != OPENCV && i < s->count; i++) {
    vins_flow flow = {&s->kernels[version], s->first.level, s->second.level, s->points[i],
                      m2_identity()};
    s->found[i] = s->points[i];
    s->tracked += vins_flow_follow(&s->found[i], &flow, TOP_LEVEL, 0) && align(s, version, i);
  }
  if (4 * s->tracked > 3 * s->count) return;
  fprintf(stderr, "time_kernels: only %d of %d points were tracked\n", s->tracked, s->count);
  exit(EXIT_FAILURE);
}

/* From where klt's pyramid left each point, which is about as near as a prediction. */
static void refine(scene *s, int version) {
  for (int i = 0; i < s->count; i++) align(s, version, i);
}

static void remap(scene *s, int version) {
  if (version == OPENCV)
    baseline_remap(s->opencv, s->first.level[REMAP_LEVEL]);
  else
    vins_remap(s->scratch, s->first.level[REMAP_LEVEL], s->table, s->plan.width * s->plan.height);
}

static void depth(scene *s, int version) {
  if (version == OPENCV)
    baseline_sgbm(s->opencv, FULL_DISPARITIES);
  else
    vins_depth_compute(s->depth, &s->rig, s->frame);
}

static void fill(vins_pyramid *pyramid, const scene *s, vins_image image) {
  need(vins_pyramid_init(pyramid, image.width, image.height) && image.data ? pyramid : NULL);
  vins_pyramid_set(pyramid, 0, image);
  vins_pyramid_build(pyramid, &s->kernels[VECTOR]);
}

static void choose_points(scene *s, const vins_settings *settings) {
  vins_tracker *tracker = need(vins_tracker_new(&s->rig, settings));
  vins_tracker_step(tracker, &s->rig, s->frame, &(vins_tracker_motion){.T_before_now.q.w = 1});
  size_t count;
  const vins_track *tracks = vins_tracker_tracks(tracker, &count);
  s->templates = need(aligned_alloc(_Alignof(vins_template), count * sizeof *s->templates));
  for (size_t i = 0; i < count; i++) {
    s->points[s->count] = tracks[i].pixel[0];
    s->count += vins_template_cut(&s->templates[s->count], &s->kernels[VECTOR], s->first.level[0],
                                  tracks[i].pixel[0]);
  }
  vins_tracker_free(tracker);
}

static void plan_remap(scene *s) {
  vins_rectification_plan(&s->plan, &s->rig, VINS_DEPTH_PIXELS, VINS_DEPTH_DISPARITIES);
  size_t area = (size_t)s->plan.width * (size_t)s->plan.height;
  vins_vec2 *sources = need(calloc(area, sizeof *sources));
  s->table = need(calloc(area, sizeof *s->table));
  vins_remap_table(s->table, &s->plan, 0, &s->rig.camera[0].lens, REMAP_LEVEL);
  for (size_t i = 0; i < area; i++)
    sources[i] =
        v2(s->table[i].x + s->table[i].right / 128.0, s->table[i].y + s->table[i].down / 128.0);
  baseline_set_map(s->opencv, sources, s->plan.width, s->plan.height);
  free(sources);
}

static void set_up(scene *s) {
  vins_settings settings = vins_settings_default();
  sim_config config = sim_config_default(SIM_PATH_LOOP);
  s->rig = sim_rig(SIM_RIG_STANDARD);
  s->kernels[PORTABLE] = vins_vision_kernels_for(VINS_CPU_PORTABLE);
  s->kernels[VECTOR] = vins_vision_kernels_for(vins_cpu_best());
  sim_robot *sim = need(sim_new(&config, &s->rig, NULL));
  fill(&s->first, s, sim_image(sim, 0, 0));
  fill(&s->second, s, sim_image(sim, 1, 0));
  s->frame = need(vins_frame_new(&s->rig, &settings));
  vins_frame_set_image(s->frame, 0, s->first.level[0], NULL);
  vins_frame_set_image(s->frame, 1, sim_image(sim, 0, 1), NULL);
  sim_free(sim);
  choose_points(s, &settings);
  s->opencv = baseline_new(s->first.level[0], s->second.level[0], vins_frame_level(s->frame, 1, 0),
                           s->points, s->count);
  s->scratch = need(calloc((size_t)s->first.level[0].stride, (size_t)s->first.level[0].height));
  s->depth = need(vins_depth_new());
  plan_remap(s);
}

static void tear_down(scene *s) {
  vins_depth_free(s->depth);
  baseline_free(s->opencv);
  vins_frame_free(s->frame);
  vins_pyramid_release(&s->first), vins_pyramid_release(&s->second);
  free(s->scratch), free(s->table), free(s->templates);
}

static double cpu_s(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void time_job(scene *s, const job *j, double seconds) {
  const bool has[VERSIONS] = {j->portable, true, j->opencv};
  double spent[VERSIONS] = {0}, end = cpu_s() + seconds;
  int rounds = 0;
  for (; rounds < 2 || cpu_s() < end; rounds++)
    for (int version = 0; version < VERSIONS; version++) {
      if (!has[version]) continue;
      j->run(s, version); /* untimed: it warms the caches and makes any tables */
      double start = cpu_s();
      j->run(s, version);
      spent[version] += cpu_s() - start;
    }
  printf("| %s |", j->name);
  for (int version = 0; version < VERSIONS; version++)
    has[version] ? printf(" %.0f |", 1e6 * spent[version] / rounds) : printf(" |");
  j->opencv ? printf(" %.1f |\n", spent[OPENCV] / spent[VECTOR]) : printf(" |\n");
}

int main(int argc, char **argv) {
  static const job jobs[] = {
      {"Pyramid, 6 levels", pyramid, true, true},
      {"FAST: every pixel's score; OpenCV's corners at threshold 15", fast, true, true},
      {"KLT of 150 points from level 3: ours ends affine", klt, true, true},
      {"The same points from a prediction: the affine fit alone", refine, true, false},
      {"Remapping of one image for stereo depth", remap, false, true},
      {"Stereo depth: our reduced pair, rectified; SGBM at full size", depth, false, true}};
  double seconds = argc > 1 ? strtod(argv[1], NULL) : 1;
  scene s = {0};
  set_up(&s);
  const char *levels[] = {"Portable C", "AVX2", "NEON"};
  printf("| Job | Portable C, µs | As run here (%s), µs | OpenCV, µs | OpenCV / ours |\n"
         "| --- | --- | --- | --- | --- |\n",
         levels[vins_cpu_best()]);
  for (size_t i = 0; i < sizeof jobs / sizeof *jobs; i++) time_job(&s, &jobs[i], seconds);
  tear_down(&s);
  return EXIT_SUCCESS;
}
