/* Runs the tracker on simulated images, and scores each sighting against the point of the scene at
 * which its track began. For the tests and the benchmark. */
#ifndef TESTS_VISION_TRIAL_H
#define TESTS_VISION_TRIAL_H

#include "clients/sim/sim.h"
#include "estimator/camera/lens.h"
#include "estimator/math/median.h"
#include "estimator/math/pose.h"
#include "estimator/vision/tracker.h"

#include <stdlib.h>
#include <string.h>

enum { TRIAL_AGES = 3 }; /* under 5 frames, under 20, and older */

typedef struct {
  sim_config config;
  vins_rig rig;
  const vins_rig *told; /* if the tracker is given another */
  vins_settings settings;
  int frames, warm_up;    /* sightings in the first `warm_up` frames are not scored */
  const vins_image *mask; /* of both cameras */
  void (*spoil_image)(uint8_t *pixels, vins_image image, int frame, int camera);
  void (*spoil_hint)(vins_tracker_motion *hint);
} trial;

typedef struct {
  double median_px, median_by_age_px[TRIAL_AGES];
  double astray;           /* the share of sightings that are over a pixel off */
  double followed, stereo; /* tracks a frame: that came from the frame before; in both cameras */
  int fewest_followed;
  double leftmost; /* the least x of any sighting */
  double checksum;
} trial_result;

typedef struct {
  int born;        /* one more than the frame */
  bool on_surface; /* a point of the sky, beside a roof's corner, has no place to score by */
  vins_vec3 point;
} trial_landmark;

typedef struct {
  const trial *trial;
  sim_robot *sim;
  trial_landmark *landmarks;      /* by id */
  double *errors[TRIAL_AGES + 1]; /* the last holds all */
  int counts[TRIAL_AGES + 1];
  trial_result result;
} trial_state;

static inline trial trial_on(sim_path path, sim_rig_kind rig, int frames) {
  return (trial){.config = sim_config_default(path),
                 .rig = sim_rig(rig),
                 .settings = vins_settings_default(),
                 .frames = frames,
                 .warm_up = 1};
}

static inline vins_pose trial_pose(const trial_state *s, int frame) {
  return sim_truth(s->sim, sim_frame_time(s->sim, (size_t)frame)).T_world_imu;
}

static inline void trial_score_sighting(trial_state *s, const vins_track *track, int frame,
                                        int camera) {
  const vins_camera *truth = &s->trial->rig.camera[camera];
  const trial_landmark *landmark = &s->landmarks[track->id];
  vins_pose T_cam_world = pose_inverse(pose_mul(trial_pose(s, frame), truth->T_imu_cam));
  vins_vec2 pixel = {1e9, 0};
  vins_lens_project(&pixel, NULL, &truth->lens, pose_apply(T_cam_world, landmark->point));
  double error = v2_norm(v2_sub(pixel, track->pixel[camera]));
  int age = frame + 1 - landmark->born, bin = (age >= 5) + (age >= 20);
  s->errors[bin][s->counts[bin]++] = s->errors[TRIAL_AGES][s->counts[TRIAL_AGES]++] = error;
  s->result.astray += error > 1;
  s->result.leftmost = vins_min(s->result.leftmost, track->pixel[camera].x);
  s->result.checksum += track->pixel[camera].x + track->pixel[camera].y;
}

static inline void trial_score(trial_state *s, const vins_track *tracks, size_t count, int frame) {
  int followed = 0;
  for (const vins_track *track = tracks; track < tracks + count; track++) {
    trial_landmark *landmark = &s->landmarks[track->id];
    if (!landmark->born) {
      int camera = !track->seen[0];
      landmark->born = frame + 1;
      landmark->on_surface =
          sim_scene_point(&landmark->point, s->sim, (size_t)frame, camera, track->pixel[camera]);
    } else if (frame >= s->trial->warm_up) {
      followed++;
      s->result.stereo += track->seen[0] && track->seen[1];
      for (int camera = 0; camera < 2; camera++)
        if (track->seen[camera] && landmark->on_surface)
          trial_score_sighting(s, track, frame, camera);
    }
  }
  s->result.followed += followed;
  if (frame >= s->trial->warm_up && followed < s->result.fewest_followed)
    s->result.fewest_followed = followed;
}

static inline void trial_film(vins_frame *frame, const trial_state *s, int index) {
  vins_frame_reset(frame, sim_frame_time(s->sim, (size_t)index));
  for (int camera = 0; camera < 2; camera++) {
    vins_frame_set_image(frame, camera, sim_image(s->sim, (size_t)index, camera), NULL);
    if (!s->trial->spoil_image) continue;
    int stride;
    s->trial->spoil_image(vins_frame_image_buffer(frame, camera, &stride),
                          vins_frame_level(frame, camera, 0), index, camera);
    vins_frame_commit_image(frame, camera);
  }
}

static inline void trial_track(trial_state *s) {
  const trial *t = s->trial;
  const vins_rig *told = t->told ? t->told : &t->rig;
  vins_frame *frame = vins_frame_new(told, &t->settings);
  vins_tracker *tracker = vins_tracker_new(told, &t->settings);
  for (int camera = 0; t->mask && camera < 2; camera++)
    vins_tracker_set_mask(tracker, camera, *t->mask, NULL);
  for (int i = 0; i < t->frames; i++) {
    vins_tracker_motion hint = {pose_between(trial_pose(s, i ? i - 1 : 0), trial_pose(s, i)), 5e-4,
                                5e-3};
    if (t->spoil_hint) t->spoil_hint(&hint);
    trial_film(frame, s, i);
    vins_tracker_step(tracker, told, frame, &hint);
    size_t count;
    const vins_track *tracks = vins_tracker_tracks(tracker, &count);
    trial_score(s, tracks, count, i);
  }
  vins_tracker_free(tracker);
  vins_frame_free(frame);
}

static inline double trial_median(trial_state *s, int bin) {
  return s->counts[bin] ? vins_median(s->errors[bin], s->counts[bin]) : NAN;
}

static inline trial_result trial_run(const trial *t) {
  size_t most = (size_t)t->frames * VINS_TRACKER_MAX_TRACKS;
  trial_state s = {.trial = t,
                   .sim = sim_new(&t->config, &t->rig, NULL),
                   .landmarks = calloc(most + 1, sizeof *s.landmarks),
                   .result = {.fewest_followed = VINS_TRACKER_MAX_TRACKS, .leftmost = INFINITY}};
  double *errors = calloc(2 * most * (TRIAL_AGES + 1), sizeof *errors);
  if (!s.sim || !s.landmarks || !errors) abort();
  for (size_t bin = 0; bin <= TRIAL_AGES; bin++) s.errors[bin] = errors + 2 * most * bin;
  trial_track(&s);
  for (int bin = 0; bin < TRIAL_AGES; bin++) s.result.median_by_age_px[bin] = trial_median(&s, bin);
  s.result.median_px = trial_median(&s, TRIAL_AGES);
  s.result.astray /= s.counts[TRIAL_AGES];
  s.result.followed /= t->frames - t->warm_up, s.result.stereo /= t->frames - t->warm_up;
  free(errors), free(s.landmarks), sim_free(s.sim);
  return s.result;
}

#endif
