/* sensor_msgs, as ROS 1 serialises them and as ROS 2 does, in CDR. */
#include "clients/recording/bag/part.h"

#include "clients/recording/number.h"
#include "estimator/math/vec.h"

typedef struct {
  span rest;
  size_t size;      /* of the body, from whose start fields are aligned */
  size_t alignment; /* the most that any field needs; 1 in ROS 1 */
  bool big_endian;
} fields;

static uint64_t take_integer(fields *f, size_t bytes) {
  size_t alignment = bytes < f->alignment ? bytes : f->alignment;
  span_take(&f->rest, (alignment - (f->size - f->rest.size) % alignment) % alignment);
  return (f->big_endian ? span_big_endian : span_integer)(&f->rest, bytes);
}

static span take_bytes(fields *f) {
  uint64_t size = take_integer(f, 4);
  return span_take(&f->rest, size);
}

static span take_string(fields *f) {
  span text = take_bytes(f);
  text.size -= text.size > 0 && text.data[text.size - 1] == 0;
  return text;
}

static void take_reals(fields *f, double *values, int count) {
  for (int i = 0; i < count; i++) {
    uint64_t bits = take_integer(f, 8);
    memcpy(&values[i], &bits, sizeof bits);
  }
}

/* Reads the encapsulation, which gives the byte order and the version of CDR, and the header. */
static fields take_header(const vinsd_message *message, int64_t *t_ns) {
  fields f = {.rest = message->bytes, .alignment = 1};
  uint64_t first = span_big_endian(&f.rest, 4) >> 16; /* in ROS 1, a sequence number */
  if (message->topic->cdr) f.big_endian = !(first & 1), f.alignment = first >= 6 ? 4 : 8;
  f.size = f.rest.size;
  int64_t seconds = (int64_t)take_integer(&f, 4);
  if (message->topic->cdr && seconds > INT32_MAX) seconds -= INT64_C(1) << 32;
  *t_ns = 1000000000 * seconds + (int64_t)take_integer(&f, 4);
  take_string(&f);
  return f;
}

static vins_status read_imu(vinsd_reading *reading, fields *f, const char *topic,
                            vins_error *error) {
  double orientation[13], gyro[12], accel[12]; /* each with its covariance */
  take_reals(f, orientation, 13), take_reals(f, gyro, 12), take_reals(f, accel, 12);
  reading->gyro = v3_load(gyro), reading->accel = v3_load(accel);
  bool no_gyro = gyro[3] == -1 && v3_norm(reading->gyro) == 0;
  if (!no_gyro && !(accel[3] == -1 && v3_norm(reading->accel) == 0)) return VINS_OK;
  return vins_fail(error, VINS_INVALID,
                   "%s has no %s: record a topic that has both, as a RealSense does with "
                   "unite_imu_method",
                   topic, no_gyro ? "angular velocity" : "acceleration");
}

/* The formats of the nv family start with a plane of grey. */
static bool format_of(span encoding, vinsd_picture_format *format) {
  static const struct {
    const char *name;
    vinsd_picture_format format;
  } known[] = {{"mono8", VINSD_PICTURE_GREY8},        {"8UC1", VINSD_PICTURE_GREY8},
               {"nv12", VINSD_PICTURE_GREY8},         {"nv21", VINSD_PICTURE_GREY8},
               {"nv24", VINSD_PICTURE_GREY8},         {"mono16", VINSD_PICTURE_GREY16},
               {"16UC1", VINSD_PICTURE_GREY16},       {"rgb8", VINSD_PICTURE_RGB8},
               {"bgr8", VINSD_PICTURE_BGR8},          {"8UC3", VINSD_PICTURE_BGR8},
               {"rgba8", VINSD_PICTURE_RGBA8},        {"bgra8", VINSD_PICTURE_BGRA8},
               {"8UC4", VINSD_PICTURE_BGRA8},         {"yuv422", VINSD_PICTURE_UYVY},
               {"uyvy", VINSD_PICTURE_UYVY},          {"yuv422_yuy2", VINSD_PICTURE_YUYV},
               {"yuyv", VINSD_PICTURE_YUYV},          {"bayer_rggb8", VINSD_PICTURE_BAYER8},
               {"bayer_bggr8", VINSD_PICTURE_BAYER8}, {"bayer_gbrg8", VINSD_PICTURE_BAYER8},
               {"bayer_grbg8", VINSD_PICTURE_BAYER8}};
  for (size_t i = 0; i < sizeof known / sizeof *known; i++)
    if (span_is(encoding, known[i].name)) return *format = known[i].format, true;
  return false;
}

static int take_size(fields *f) {
  uint64_t size = take_integer(f, 4);
  return size < INT32_MAX ? (int)size : INT32_MAX;
}

static vins_status read_layout(vinsd_picture *picture, fields *f, const char *topic,
                               vins_error *error) {
  picture->height = take_size(f);
  picture->width = take_size(f);
  span encoding = take_string(f);
  bool big_endian = take_integer(f, 1);
  picture->stride = take_size(f);
  if (!f->rest.overrun && !format_of(encoding, &picture->format))
    return vins_fail(
        error, VINS_INVALID,
        "%s has images of the encoding '%.*s', where mono8, mono16, rgb8, bgr8, rgba8, "
        "bgra8, 8-bit Bayer, YUV 4:2:2 or nv12 is due",
        topic, (int)(encoding.size < 40 ? encoding.size : 40), (const char *)encoding.data);
  if (big_endian && picture->format == VINSD_PICTURE_GREY16)
    picture->format = VINSD_PICTURE_GREY16_BIG_ENDIAN;
  return VINS_OK;
}

static vins_status read_image(vinsd_reading *reading, fields *f, const vinsd_topic *topic,
                              vins_error *error) {
  reading->picture = (vinsd_picture){.format = VINSD_PICTURE_COMPRESSED};
  if (topic->type == VINSD_TOPIC_COMPRESSED_IMAGE)
    take_string(f);
  else if (read_layout(&reading->picture, f, topic->name, error))
    return VINS_INVALID;
  span pixels = take_bytes(f);
  reading->bytes.size = 0;
  if (!vinsd_bytes_append(&reading->bytes, pixels.data, pixels.size))
    return vinsd_out_of_memory(error);
  reading->picture.data = reading->bytes.data, reading->picture.size = pixels.size;
  return VINS_OK;
}

vins_status vinsd_message_read(vinsd_reading *reading, const vinsd_message *message, bool proven,
                               vinsd_notices *notices, vins_error *error) {
  vins_error cause;
  const vinsd_topic *topic = message->topic;
  fields f = take_header(message, &reading->t_ns);
  vins_status status = topic->type == VINSD_TOPIC_IMU ? read_imu(reading, &f, topic->name, &cause)
                                                      : read_image(reading, &f, topic, &cause);
  if (status != VINS_OK && !(status == VINS_INVALID && proven))
    return vins_fail(error, status, "%s", cause.message);
  if (status != VINS_OK || f.rest.overrun || reading->t_ns > VINSD_STAMP_MAX) {
    vinsd_notify(notices, "recording_damaged",
                 "%s: the message logged at %lld is damaged, and is dropped", topic->name,
                 (long long)message->log_ns);
    return VINS_NOT_FOUND;
  }
  /* A simulation's first stamp may well be zero, but then so is the time at which it was logged. */
  if (reading->t_ns != 0 || message->log_ns < 1000000000 || message->log_ns > VINSD_STAMP_MAX)
    return VINS_OK;
  vinsd_notify(notices, "stamp_missing",
               "%s has messages with a stamp of zero: the time at which each was logged is used, "
               "which is late and uneven. Have the driver stamp them",
               topic->name);
  reading->t_ns = message->log_ns;
  return VINS_OK;
}
