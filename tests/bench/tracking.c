/* score_tracks [FRAMES]: the tracker's errors against the simulator's scene, as a Markdown table.
 */
#include "tests/unit/vision/trial.h"

#include <stdio.h>

static void report(const char *name, const trial *t) {
  trial_result r = trial_run(t);
  printf("| %s | %.0f | %.0f |", name, r.followed, r.stereo);
  for (int age = 0; age < TRIAL_AGES; age++)
    printf(isnan(r.median_by_age_px[age]) ? " |" : " %.3f |", r.median_by_age_px[age]);
  printf(" %.1f%% |\n", 100 * r.astray);
}

static void no_hint(vins_tracker_motion *hint) {
  *hint = (vins_tracker_motion){pose_identity(), 1, 10};
}

int main(int argc, char **argv) {
  int frames = argc > 1 ? (int)vins_clamp(strtod(argv[1], NULL), 2, 300) : 100;
  puts("| Scene | Followed | In stereo | Under 5 frames old | 5 to 19 | Older | Over 1 px |\n"
       "| --- | --- | --- | --- | --- | --- | --- |");
  const trial room = trial_on(SIM_PATH_LOOP, SIM_RIG_STANDARD, frames);
  trial t = room;
  report("Room, 752x480", &t);
  t.spoil_hint = no_hint;
  report("The same, with no hint of the motion", &t);
  t = room, t.config.moving_object = 0.34;
  report("The same, a third filled by a moving object", &t);
  t = room, t.config.dots = 500;
  report("The same, with 500 fixed dots", &t);
  t = trial_on(SIM_PATH_LOOP, SIM_RIG_FISHEYE, frames);
  report("Room, 190° fisheye", &t);
  t = trial_on(SIM_PATH_CAR, SIM_RIG_CAR, frames);
  report("Street at 10 m/s", &t);
  return EXIT_SUCCESS;
}
