/* Streams two seconds of a robot that stands before a wall, and prints its pose. It tracks on
 * board: a robot with plain cameras calls vinsd_stream_images instead.
 *
 *   cc stream.c $(pkg-config --cflags --libs vinsd-client) -o stream
 *   ./stream [ENDPOINT]
 */
#include <stdio.h>
#include <vinsd/client.h>

enum { LANDMARKS = 48 };
static const double FOCAL = 400, BASELINE = 0.1, DISTANCE = 2, GRAVITY = 9.81;

static vins_rig make_rig(void) {
  vins_lens lens = {VINS_LENS_RADTAN, 640, 480, FOCAL, FOCAL, 319.5, 239.5, {0}};
  vins_quat ahead = {-0.5, 0.5, -0.5, 0.5}; /* the cameras look along the IMU's x */
  return (vins_rig){.camera = {{lens, {ahead, {0, 0, 0}}}, {lens, {ahead, {0, -BASELINE, 0}}}},
                    .imu = {.gyro_noise = 2e-4,
                            .accel_noise = 2e-3,
                            .gyro_walk = 2e-5,
                            .accel_walk = 3e-3,
                            .gravity = GRAVITY},
                    .T_imu_body = {.q.w = 1}};
}

static vins_status send_sensors(vinsd_stream *stream, vins_error *error) {
  vins_track tracks[LANDMARKS];
  for (int id = 0; id < LANDMARKS; id++) {
    int column = id % 8, row = id / 8;
    vins_vec2 left = {75 + 70 * column, 65 + 70 * row};
    vins_vec2 right = {left.x - FOCAL * BASELINE / DISTANCE, left.y};
    tracks[id] = (vins_track){(uint64_t)id, {left, right}, {true, true}};
  }
  vins_status status = VINS_OK;
  for (int64_t tick = 1; status == VINS_OK && tick <= 400; tick++) {
    vins_imu_sample sample = {.t_ns = tick * 5000000, .accel.z = GRAVITY};
    status = vinsd_stream_imu(stream, &sample, 1, error);
    if (status == VINS_OK && tick % 10 == 5)
      status = vinsd_stream_tracks(stream, sample.t_ns, tracks, LANDMARKS, error);
  }
  return status;
}

int main(int argc, char **argv) {
  vins_error error;
  vins_rig rig = make_rig();
  vinsd_client_options where = {.endpoints = argc > 1 ? argv[1] : NULL};
  vinsd_stream_options robot = {
      .robot = "example", .rig = &rig, .lossless = true, .estimates = 1u << VINSD_VIO};
  vinsd_client *client = vinsd_client_new(&where, &error);
  vinsd_stream *stream = client ? vinsd_stream_open(client, &robot, &error) : NULL;

  vinsd_pose pose;
  bool ok = stream && !send_sensors(stream, &error) && !vinsd_stream_close(stream, &error) &&
            !vinsd_client_pose(client, (vinsd_query){.robot = "example"}, &pose, &error);
  if (ok)
    printf("%s %.3f %.3f %.3f\n", pose.tracking == VINS_TRACKING ? "tracking" : "unsure",
           pose.T_world_body.p.x, pose.T_world_body.p.y, pose.T_world_body.p.z);
  else
    fprintf(stderr, "stream: %s\n", error.message);
  vinsd_stream_free(stream);
  vinsd_client_free(client);
  return !ok;
}
