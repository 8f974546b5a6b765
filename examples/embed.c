/* The estimator inside your own program, with no daemon. A made-up robot faces a speckled wall,
 * rests, and then slides 1 m sideways. Prints how far the estimator says that it went.
 *
 *   cc embed.c $(pkg-config --cflags --libs vins) -lm -o embed
 */
#include <math.h>
#include <stdio.h>
#include <vins/vio.h>

/* ---- The robot: your drivers and your calibration go here */

enum { WIDTH = 320, HEIGHT = 240, FRAMES = 80 };
static const int64_t IMU_PERIOD_NS = 5000000, FRAME_PERIOD_NS = 50000000;
static const double FOCAL = 200, BASELINE = 0.1, WALL = 2, TURN = 6.283185307179586;
static const double REST_S = 1.5, SLIDE_S = 2;

static vins_rig make_rig(void) {
  vins_lens lens = {VINS_LENS_RADTAN, WIDTH, HEIGHT, FOCAL, FOCAL, 159.5, 119.5, {0}};
  vins_quat ahead = {-0.5, 0.5, -0.5, 0.5}; /* the cameras look along the IMU's x */
  vins_rig rig = vins_rig_blank();
  rig.camera[0] = (vins_camera){lens, {ahead, {0, 0, 0}}};
  rig.camera[1] = (vins_camera){lens, {ahead, {0, -BASELINE, 0}}};
  rig.imu.gyro_noise = 2e-4, rig.imu.gyro_walk = 2e-5;
  rig.imu.accel_noise = 2e-3, rig.imu.accel_walk = 3e-3;
  return rig;
}

/* From 0 to 1 over the slide. */
static double phase(int64_t t_ns) {
  return fmin(fmax((1e-9 * (double)t_ns - REST_S) / SLIDE_S, 0), 1);
}

static vins_imu_sample read_imu(const vins_rig *rig, int64_t t_ns) {
  double sideways = TURN * sin(TURN * phase(t_ns)) / (SLIDE_S * SLIDE_S);
  return (vins_imu_sample){.t_ns = t_ns, .accel = {0, sideways, rig->imu.gravity}};
}

static double speck(int column, int row) {
  uint32_t hash = (uint32_t)(column * 7919 + row * 104729) * 2654435761u;
  return (hash ^ hash >> 15) * 2246822519u >> 24;
}

static vins_image read_camera(uint8_t *pixels, int camera, int64_t t_ns) {
  double left_m = phase(t_ns) - sin(TURN * phase(t_ns)) / TURN - camera * BASELINE;
  for (int i = 0; i < WIDTH * HEIGHT; i++) {
    int x = i % WIDTH, y = i / WIDTH;
    double u = (x - FOCAL * left_m / WALL) / 5, v = y / 5.0, a = u - floor(u), b = v - floor(v);
    int c = (int)floor(u), r = (int)floor(v);
    pixels[i] = (uint8_t)((1 - b) * ((1 - a) * speck(c, r) + a * speck(c + 1, r)) +
                          b * ((1 - a) * speck(c, r + 1) + a * speck(c + 1, r + 1)));
  }
  return (vins_image){pixels, WIDTH, HEIGHT, WIDTH};
}

/* ---- The estimator */

static vins_status step(vins_vio *vio, vins_frame *frame, int64_t t_ns, vins_estimate *estimate,
                        vins_error *error) {
  uint8_t pixels[WIDTH * HEIGHT];
  vins_frame_reset(frame, t_ns);
  for (int camera = 0; camera < 2; camera++)
    if (vins_frame_set_image(frame, camera, read_camera(pixels, camera, t_ns), error))
      return error->status;
  return vins_vio_step(vio, frame, estimate, error);
}

static vins_status drive(const vins_rig *rig, vins_vio *vio, vins_frame *frame,
                         vins_estimate *estimate, vins_error *error) {
  int64_t imu_ns = 0;
  for (int64_t t_ns = FRAME_PERIOD_NS; t_ns <= FRAMES * FRAME_PERIOD_NS; t_ns += FRAME_PERIOD_NS) {
    /* A frame waits until the IMU's samples have passed it. */
    while (imu_ns < t_ns + vins_vio_lookahead_ns(vio)) {
      vins_imu_sample sample = read_imu(rig, imu_ns += IMU_PERIOD_NS);
      vins_vio_add_imu(vio, &sample, 1);
    }
    if (step(vio, frame, t_ns, estimate, error)) return error->status;
    for (vins_warning warning; vins_vio_next_warning(vio, &warning);)
      fprintf(stderr, "%s: %s\n", warning.code, warning.message);
  }
  return VINS_OK;
}

int main(void) {
  vins_error error = {VINS_NO_MEMORY, "out of memory"};
  vins_rig rig = make_rig();
  vins_settings *settings = vins_settings_new();
  vins_vio *vio = settings ? vins_vio_new(&rig, settings, &error) : NULL;
  vins_frame *frame = vio ? vins_frame_new(&rig, settings) : NULL;

  vins_estimate estimate = {0};
  bool ok = frame && drive(&rig, vio, frame, &estimate, &error) == VINS_OK;
  vins_vec3 p = estimate.state.T_world_imu.p;
  if (ok)
    printf("%s %.3f m\n", estimate.tracking == VINS_TRACKING ? "tracking" : "unsure",
           sqrt(p.x * p.x + p.y * p.y + p.z * p.z));
  else
    fprintf(stderr, "embed: %s\n", error.message);
  vins_frame_free(frame);
  vins_vio_free(vio);
  vins_settings_free(settings);
  return !ok;
}
