/* The C client of vinsd: stream a robot's sensors, ask for poses, subscribe to them.
 *
 * The library starts no thread of its own beyond ZeroMQ's. One thread at a time may use a client
 * together with its streams and subscriptions. Failures come back as a status and, in `error`
 * (which may be NULL), a message: the daemon's own where it refused. */
#ifndef VINSD_CLIENT_H
#define VINSD_CLIENT_H

#include <vins/rig.h>

typedef struct vinsd_client vinsd_client;
typedef struct vinsd_stream vinsd_stream;
typedef struct vinsd_subscription vinsd_subscription;

typedef enum {
  VINSD_BEST = 0, /* the first of fused, vio and direct that the session has */
  VINSD_VIO = 1,
  VINSD_DIRECT = 2,
  VINSD_FUSED = 3,
} vinsd_estimate;

/* ---- Connecting */

enum { VINSD_KEY_SIZE = 41 }; /* a CURVE key as Z85 text, with its terminator */

/* Zero stands for the default of every field. */
typedef struct {
  const char *endpoints;  /* one, or a fleet's with commas between; "tcp://127.0.0.1:5570" */
  const char *server_key; /* the daemon's public key, which turns encryption on */
  const char *secret_key; /* this client's own */
  double timeout_s;       /* how long a query waits for its answer; 10 */
  double outage_s;        /* how long a stream waits for a daemon that has gone silent; 60 */
} vinsd_client_options;

/* Connects in the background, and again whenever the link breaks. `options` may be NULL. */
VINS_API vinsd_client *vinsd_client_new(const vinsd_client_options *options, vins_error *error);

/* Free its streams and subscriptions first. */
VINS_API void vinsd_client_free(vinsd_client *client);

VINS_API vins_status vinsd_keygen(char public_key[VINSD_KEY_SIZE], char secret_key[VINSD_KEY_SIZE],
                                  vins_error *error);

/* ---- Streaming */

typedef enum {
  VINSD_MONO8 = 0,
  VINSD_MONO16 = 1, /* little-endian */
  VINSD_RGB8 = 2,
  VINSD_BGR8 = 3,
  VINSD_RGBA8 = 4,
  VINSD_BGRA8 = 5,
  VINSD_JPEG = 6,
  VINSD_PNG = 7,
  VINSD_MONO16_BIG_ENDIAN = 8,
  VINSD_YUYV = 9,
  VINSD_UYVY = 10,
  VINSD_BAYER8 = 11, /* any of the four patterns */
} vinsd_image_format;

/* Borrowed for the length of a call. With `data` NULL, there is no image. */
typedef struct {
  vinsd_image_format format;
  int width, height; /* not needed for JPEG and PNG */
  int stride;        /* in bytes; zero for rows with no padding */
  int bits;          /* how many low bits of a 16-bit image are used; zero to have it found out */
  const void *data;
  size_t size;
} vinsd_image;

/* Only `robot` and `rig` are needed. Nothing is borrowed past vinsd_stream_open. */
typedef struct {
  const char *robot;
  const char *map; /* by default, the robot's name */
  const vins_rig *rig;
  bool lossless;               /* sending waits for the daemon, and no frame is dropped */
  bool localise_only;          /* use the stored map, and leave it unchanged */
  unsigned estimates;          /* bits such as 1u << VINSD_VIO; by default, all three */
  const char *const *settings; /* each "KEY=VALUE" */
  size_t setting_count;
  const vins_state *initial_state;
  vinsd_image mask[2]; /* no feature is taken where a mask is zero */
  /* Called from within this stream's functions. The warning is valid during the call. */
  void (*on_warning)(void *context, const vins_warning *warning);
  void *context;
} vinsd_stream_options;

/* The stream keeps what it sends until the daemon acknowledges it, and sends it again after an
 * outage. If the daemon has restarted, it carries on in a new session of the same map. */
VINS_API vinsd_stream *vinsd_stream_open(vinsd_client *client, const vinsd_stream_options *options,
                                         vins_error *error);

/* These copy their data. On a live stream they never wait: in an outage the oldest frames are
 * dropped, and IMU samples are kept. A refusal by the daemon is returned by a later call. */
VINS_API vins_status vinsd_stream_imu(vinsd_stream *stream, const vins_imu_sample *samples,
                                      size_t count, vins_error *error);
VINS_API vins_status vinsd_stream_images(vinsd_stream *stream, int64_t camera_t_ns,
                                         const vinsd_image images[2], vins_error *error);
VINS_API vins_status vinsd_stream_tracks(vinsd_stream *stream, int64_t camera_t_ns,
                                         const vins_track *tracks, size_t count, vins_error *error);

/* Waits until everything sent is estimated, stored and synced to disk. */
VINS_API vins_status vinsd_stream_flush(vinsd_stream *stream, vins_error *error);

/* Flushes, and ends the session. The stream must still be freed. */
VINS_API vins_status vinsd_stream_close(vinsd_stream *stream, vins_error *error);

/* Without a close before it, the daemon ends the session once it has been idle for a while. */
VINS_API void vinsd_stream_free(vinsd_stream *stream);

/* The session that the stream is in, as last acknowledged. A robot's sessions count from 1. */
VINS_API uint32_t vinsd_stream_session(const vinsd_stream *stream);

/* ---- Queries */

/* The world is `odom` for vio, and `map` for direct and fused. */
typedef struct {
  int64_t t_ns;
  vins_pose T_world_body;
  vins_vec3 velocity;         /* of the body, in the world frame */
  vins_vec3 angular_velocity; /* in the body frame; only in latest and published poses */
  vins_vec3 gyro_bias, accel_bias;
  double covariance[36]; /* position then rotation, about the world's axes */
  vins_tracking tracking;
  uint32_t resets;
  bool placed; /* the world is the map's shared frame */
  vinsd_estimate estimate;
  uint32_t session;
} vinsd_pose;

typedef struct {
  const char *robot;
  vinsd_estimate estimate;
  uint32_t session; /* zero for the latest */
} vinsd_query;

/* The latest pose, propagated to the newest IMU sample. */
VINS_API vins_status vinsd_client_pose(vinsd_client *client, vinsd_query query, vinsd_pose *pose,
                                       vins_error *error);
VINS_API vins_status vinsd_client_pose_at(vinsd_client *client, vinsd_query query, int64_t t_ns,
                                          vinsd_pose *pose, vins_error *error);

/* Visits each frame's pose in order, until `visit` returns false: as it was first served, or as
 * corrected since. */
VINS_API vins_status vinsd_client_trajectory(vinsd_client *client, vinsd_query query,
                                             bool as_served,
                                             bool (*visit)(void *context, const vinsd_pose *pose),
                                             void *context, vins_error *error);

/* The rig as calibrated online. */
VINS_API vins_status vinsd_client_calibration(vinsd_client *client, vinsd_query query,
                                              vins_rig *rig, vins_error *error);

VINS_API vins_status vinsd_client_correction(vinsd_client *client, const char *robot,
                                             vins_pose *T_map_odom, vins_error *error);

/* Has the robot's odometry start again, with a new reset count. */
VINS_API vins_status vinsd_client_reset(vinsd_client *client, const char *robot, vins_error *error);

/* NULL, unless the last query was answered from a closed session while a node of the fleet, which
 * may hold a later one, was silent. The message names that node, and lasts to the next call. */
VINS_API const char *vinsd_client_doubt(const vinsd_client *client);

/* ---- Subscribing */

/* `endpoints` are the daemons' publishing ones, or NULL for "tcp://127.0.0.1:5571". A NULL robot
 * stands for every robot, and VINSD_BEST for every estimate. The client lends its keys. */
VINS_API vinsd_subscription *vinsd_subscribe(vinsd_client *client, const char *endpoints,
                                             const char *robot, vinsd_estimate estimate,
                                             vins_error *error);
VINS_API void vinsd_subscription_free(vinsd_subscription *subscription);

/* VINS_NOT_FOUND if no pose comes in time. `robot` may be NULL; the name lasts to the next call. */
VINS_API vins_status vinsd_subscription_next(vinsd_subscription *subscription, double timeout_s,
                                             const char **robot, vinsd_pose *pose,
                                             vins_error *error);

#endif
