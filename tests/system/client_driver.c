/* Runs the C client library on a simulated robot, one command a line; c_robot.py is the other end.
 * Each command is answered by "warning CODE" lines, then "ok NUMBER..." or "error MESSAGE". */
#include "clients/sim/sim.h"
#include "estimator/core/error.h"
#include "estimator/math/pose.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vinsd/client.h>

enum { MAX_WORDS = 8, MAX_RESULTS = 4 };

typedef struct {
  vins_rig rig;
  sim_robot *sim;
  size_t frames, samples; /* sent so far */
  vinsd_client *client;
  vinsd_stream *stream;
  vinsd_subscription *subscription;
  char *words[MAX_WORDS];
  double results[MAX_RESULTS];
  vins_error error;
} driver;

static double number(const driver *d, int i) { return d->words[i] ? strtod(d->words[i], NULL) : 0; }

static void on_warning(void *context, const vins_warning *warning) {
  (void)context;
  printf("warning %s\n", warning->code);
}

/* connect ENDPOINTS TIMEOUT OUTAGE [SERVER_KEY SECRET_KEY] */
static void do_connect(driver *d) {
  vinsd_client_options options = {d->words[1], d->words[4], d->words[5], number(d, 2),
                                  number(d, 3)};
  d->client = vinsd_client_new(&options, &d->error);
}

/* open ROBOT MAP LOSSLESS */
static void do_open(driver *d) {
  vins_state start = sim_truth(d->sim, sim_frame_time(d->sim, d->frames));
  vinsd_stream_options options = {.robot = d->words[1],
                                  .map = d->words[2],
                                  .rig = &d->rig,
                                  .lossless = number(d, 3) != 0,
                                  .initial_state = &start,
                                  .on_warning = on_warning};
  vinsd_stream_free(d->stream);
  d->stream = vinsd_stream_open(d->client, &options, &d->error);
}

static vins_status send_imu_to(driver *d, int64_t t_ns) {
  for (vins_imu_sample sample; (sample = sim_imu(d->sim, d->samples)).t_ns <= t_ns; d->samples++)
    if (vinsd_stream_imu(d->stream, &sample, 1, &d->error)) return d->error.status;
  return VINS_OK;
}

static vins_status send_black(driver *d, int64_t t_ns, int width, int stride) {
  int height = d->rig.camera[0].lens.height;
  size_t size = (size_t)stride * (size_t)height;
  void *black = calloc(size, 1);
  vinsd_image image = {
      .width = width, .height = height, .stride = stride, .data = black, .size = size};
  vins_status status =
      vinsd_stream_images(d->stream, t_ns, (vinsd_image[]){image, image}, &d->error);
  free(black);
  return status;
}

/* move FRAMES PAUSE_S [WIDTH STRIDE]: sends tracks, or else black images. */
static void do_move(driver *d) {
  for (int i = 0; i < (int)number(d, 1); i++) {
    size_t count;
    int64_t t_ns = sim_frame_time(d->sim, d->frames);
    const vins_track *tracks = sim_tracks(d->sim, d->frames++, &count);
    if (send_imu_to(d, t_ns) ||
        (d->words[3] ? send_black(d, t_ns, (int)number(d, 3), (int)number(d, 4))
                     : vinsd_stream_tracks(d->stream, t_ns, tracks, count, &d->error)))
      return;
    if (number(d, 2) > 0) usleep((useconds_t)(1e6 * number(d, 2)));
  }
  d->results[0] = (double)d->samples;
}

static void do_flush(driver *d) {
  vinsd_stream_flush(d->stream, &d->error);
  d->results[0] = vinsd_stream_session(d->stream);
}

static void do_close(driver *d) {
  vinsd_stream_close(d->stream, &d->error);
  d->results[0] = vinsd_stream_session(d->stream);
}

/* The results are the count of poses, their greatest error, and the last one's estimate. */
static bool score(void *context, const vinsd_pose *pose) {
  driver *d = context;
  vins_vec3 truth = sim_truth(d->sim, pose->t_ns).T_world_imu.p;
  d->results[0]++;
  d->results[1] = vins_max(d->results[1], v3_distance(truth, pose->T_world_body.p));
  d->results[2] = pose->estimate;
  return true;
}

static vinsd_query query(const driver *d) { return (vinsd_query){d->words[1], VINSD_VIO, 0}; }

/* pose ROBOT [FRAME] */
static void do_pose(driver *d) {
  vinsd_pose pose;
  int64_t t_ns = sim_frame_time(d->sim, (size_t)number(d, 2));
  if (!(d->words[2] ? vinsd_client_pose_at(d->client, query(d), t_ns, &pose, &d->error)
                    : vinsd_client_pose(d->client, query(d), &pose, &d->error)))
    score(d, &pose);
}

static void do_trajectory(driver *d) {
  vinsd_client_trajectory(d->client, query(d), false, score, d, &d->error);
}

static void do_calibration(driver *d) {
  vins_rig rig;
  if (!vinsd_client_calibration(d->client, query(d), &rig, &d->error))
    d->results[0] = rig.camera[1].lens.fx / d->rig.camera[1].lens.fx;
}

static void do_correction(driver *d) {
  vins_pose T_map_odom;
  if (!vinsd_client_correction(d->client, d->words[1], &T_map_odom, &d->error))
    d->results[0] = T_map_odom.q.w;
}

static void do_reset(driver *d) { vinsd_client_reset(d->client, d->words[1], &d->error); }

/* subscribe ENDPOINTS [ROBOT], to `fused` */
static void do_subscribe(driver *d) {
  vinsd_subscription_free(d->subscription);
  d->subscription = vinsd_subscribe(d->client, d->words[1], d->words[2], VINSD_FUSED, &d->error);
}

/* next TIMEOUT: the last result is the length of the robot's name. */
static void do_next(driver *d) {
  vinsd_pose pose;
  const char *robot;
  if (!vinsd_subscription_next(d->subscription, number(d, 1), &robot, &pose, &d->error) &&
      score(d, &pose))
    d->results[3] = (double)strlen(robot);
}

static const struct {
  const char *name;
  void (*run)(driver *d);
} COMMANDS[] = {{"connect", do_connect},
                {"open", do_open},
                {"move", do_move},
                {"flush", do_flush},
                {"close", do_close},
                {"pose", do_pose},
                {"trajectory", do_trajectory},
                {"calibration", do_calibration},
                {"correction", do_correction},
                {"reset", do_reset},
                {"subscribe", do_subscribe},
                {"next", do_next}};

static void run(driver *d, char *line) {
  for (int i = 0; i < MAX_WORDS; i++) d->words[i] = strtok_r(NULL, " \n", &line);
  memset(d->results, 0, sizeof d->results);
  vins_error_set(&d->error, VINS_INVALID, "no such command");
  for (size_t i = 0; d->words[0] && i < sizeof COMMANDS / sizeof *COMMANDS; i++) {
    if (strcmp(COMMANDS[i].name, d->words[0]) != 0) continue;
    d->error.status = VINS_OK;
    COMMANDS[i].run(d);
    break;
  }
  if (d->error.status)
    printf("error %s\n", d->error.message);
  else
    printf("ok %.9g %.9g %.9g %.9g\n", d->results[0], d->results[1], d->results[2], d->results[3]);
  fflush(stdout);
}

/* client_driver SECONDS FRAME_RATE */
int main(int argc, char **argv) {
  if (argc != 3) return 2;
  sim_config config = sim_config_default(SIM_PATH_LOOP);
  config.duration = strtod(argv[1], NULL);
  config.frame_rate = strtod(argv[2], NULL);
  config.tracks = 24;
  driver d = {.rig = sim_rig(SIM_RIG_SMALL)};
  if (!(d.sim = sim_new(&config, &d.rig, NULL))) return 1;
  for (char line[4096]; fgets(line, sizeof line, stdin);) run(&d, line);
  vinsd_subscription_free(d.subscription);
  vinsd_stream_free(d.stream);
  vinsd_client_free(d.client);
  sim_free(d.sim);
  return 0;
}
