/* One file of a bag, whatever its format: its topics, and each topic's messages in turn. */
#ifndef VINSD_RECORDING_PART_H
#define VINSD_RECORDING_PART_H

#include "clients/recording/bag/span.h"
#include "clients/recording/container.h"

typedef enum {
  VINSD_TOPIC_OTHER,
  VINSD_TOPIC_IMU,
  VINSD_TOPIC_IMAGE,
  VINSD_TOPIC_COMPRESSED_IMAGE,
} vinsd_topic_type;

enum { VINSD_TOPICS_MAX = 256 }; /* of those three types */

/* A topic may have several ids, one for each publisher. */
typedef struct {
  int64_t id;
  char name[VINSD_TOPIC_SIZE];
  vinsd_topic_type type;
  bool cdr; /* serialised as in ROS 2 */
} vinsd_topic;

/* Valid until the next call on its part. */
typedef struct {
  const vinsd_topic *topic;
  span bytes;
  int64_t log_ns;
} vinsd_message;

/* Zero at the start of a part. */
typedef struct {
  uint64_t outer, inner;
  uint64_t row; /* in SQLite, the first that has not been read; `outer` is a page, once salvaging */
  double progress;
} vinsd_cursor;

/* An implementation has this as its first member. */
typedef struct vinsd_part vinsd_part;
struct vinsd_part {
  vinsd_topic topics[VINSD_TOPICS_MAX];
  int topic_count;
  /* VINS_NOT_FOUND after the topic's last message. */
  vins_status (*next)(vinsd_part *part, const char *topic, vinsd_cursor *cursor,
                      vinsd_message *message, vins_error *error);
  void (*free)(vinsd_part *part);
};

/* What the topics are chosen by. */
typedef struct {
  const char *const *named; /* for each sensor, a topic or NULL */
  const vinsd_calibration *calibration;
} vinsd_topic_wish;

/* `path` and `wish` may be gone once the part is open. `name`, for messages, must outlive it. */
typedef struct {
  const char *path, *name;
  vinsd_notices *notices;
  const vinsd_topic_wish *wish; /* NULL once the topics are chosen */
  bool proven; /* the bag has yielded good data, so what cannot be read is damage */
} vinsd_part_origin;

typedef vinsd_part *vinsd_part_opener(vinsd_part_origin origin, vins_error *error);
vinsd_part_opener vinsd_ros1_open, vinsd_mcap_open, vinsd_db3_open;

vinsd_topic_type vinsd_topic_type_of(span ros_type);

/* Passes over a topic of any other type, and an id that is known. */
void vinsd_part_add_topic(vinsd_part *part, int64_t id, span name, vinsd_topic_type type, bool cdr);

/* The topic with this id, if it has this name. */
const vinsd_topic *vinsd_part_topic(const vinsd_part *part, int64_t id, const char *name);

/* Whether its topics are at least one of an IMU and two of images. */
bool vinsd_part_has_a_rig(const vinsd_part *part);

/* Whether the search for topics may stop: each sensor has the one that is named for it, or else
 * one that leaves little doubt. */
bool vinsd_part_fulfils(const vinsd_part *part, const vinsd_topic_wish *wish);

void vinsd_notify_cut_short(vinsd_part_origin origin);

/* Copies each sensor's topic to `chosen`, or says which there are to choose from. */
vins_status vinsd_choose_topics(char (*chosen)[VINSD_TOPIC_SIZE], const vinsd_part *part,
                                vinsd_part_origin origin, vins_error *error);

/* Reads an Imu, Image or CompressedImage. VINS_NOT_FOUND if it is damaged, and to be passed over.
 * One of a kind that is of no use is refused, unless its topic is `proven` by a good one. */
vins_status vinsd_message_read(vinsd_reading *reading, const vinsd_message *message, bool proven,
                               vinsd_notices *notices, vins_error *error);

#endif
