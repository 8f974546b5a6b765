/* One robot's stream, from Open to Close.
 *
 * Its jobs pass from the loop through three serial lanes, and back:
 *   odometry  orders the data, decodes frames, runs the VIO      (inbox.c, odometry.c)
 *   mapping   runs the direct pipeline and the mapper            (mapping.c)
 *   disk      opens, syncs and closes the map's file             (robot.c)
 * Each lane sees its jobs in the order in which they were sent, so a lossless stream's results do
 * not depend on the threads. */
#ifndef VINSD_DAEMON_ROBOT_H
#define VINSD_DAEMON_ROBOT_H

#include "daemon/message.h"
#include "daemon/services.h"
#include "daemon/session.h"
#include "estimator/imu/history.h"
#include "proto/codec.h"

enum { VINSD_KEPT_WARNINGS = 32, VINSD_SPARE_FRAMES = 8 };

/* One Data message. */
typedef struct {
  vinsd_job job;
  vinsd_reply *ack;     /* of a lossless stream: sent when the lane takes this */
  vinsd_parcel *parcel; /* NULL without a frame, or once that is dropped or refused */
  bool dropped, rejected;
  size_t wire_bytes, imu_count;
  vins_imu_sample imu[];
} vinsd_input;

/* One frame, on its way from odometry to mapping. */
typedef struct {
  vinsd_job job;
  vins_frame *frame; /* NULL for one that could not be read, or that mapping has no time for */
  bool has_odometry;
  bool after_gap; /* mapping has missed the steps before this one */
  double arrival_s;
  vins_imu_sample *imu; /* those since the last step */
  size_t imu_count, imu_capacity;
  vins_odometry odometry;
} vinsd_step;

/* What Open asked for, checked. */
typedef struct {
  char name[VINSD_NAME_SIZE], map[VINSD_NAME_SIZE];
  uint64_t token;
  vins_rig rig;
  vins_settings settings;
  bool lossless;
  bool runs[VINSD_ESTIMATES];
  bool has_initial_state;
  vins_state initial_state;
} vinsd_plan;

typedef struct {
  double wanted_until_s; /* frames are copied here only until then */
  double taken_s;
  int64_t t_ns;
  uint8_t *pixels; /* camera 0, without padding */
  bool has_image;
  size_t track_count;
  vins_track tracks[VINS_ODOMETRY_MAX_POINTS];
} vinsd_view;

typedef struct vinsd_robot {
  vinsd_job closing;
  vinsd_services *services;
  vinsd_plan plan;
  vinsd_parcel *opening; /* the Open request, for its masks, its settings and its key */
  vinsd_lane odometry_lane, mapping_lane, disk_lane;

  /* Set by the disk lane as the stream opens. */
  vinsd_map_file *file;
  uint64_t writes_dropped; /* by the map, as last told to this stream; the disk lane's */
  vins_map *map;           /* NULL for odometry alone */

  struct { /* the loop's */
    struct vinsd_robot *next;
    enum { VINSD_OPENING, VINSD_OPEN, VINSD_CLOSING, VINSD_CLOSED } state;
    uint64_t received, acknowledged; /* sequence numbers */
    uint64_t warnings_sent;
    int owed; /* replies that are with the lanes */
    double heard_s;
    vinsd_reply *close_reply;
  } loop;

  struct {          /* the odometry lane's */
    vinsd_job *job; /* being taken apart */
    size_t next_sample;
    bool draining, restarting; /* the feed gives up its frames; then a new session begins */
    size_t frames_in_feed;
    vinsd_decoder decoder;
    uint8_t *pixels;
    vins_track *tracks;
  } odometry;

  pthread_mutex_t mutex; /* over all that follows, and the sessions' reports */
  vinsd_session *session;
  vinsd_queue inbox, mapping_queue, disk_queue, spare_steps;
  size_t inbox_bytes, inbox_frames, newest_frame_bytes, mapping_frames;
  size_t ending_sessions; /* that odometry has left, and the disk lane has yet to end */
  bool awaits_imu;        /* a frame waits in the feed, so every sample is worth waking for */
  bool blocked;           /* odometry waits for mapping to make room */
  vins_frame *spare_frames[VINSD_SPARE_FRAMES];
  size_t spare_frame_count;
  vins_imu_history *recent_imu; /* for propagating the latest pose */
  struct {
    vins_warning warning;
    uint32_t session;
  } warnings[VINSD_KEPT_WARNINGS]; /* a ring */
  uint64_t warning_count;
  vinsd_view view;
  vins_error closing_error; /* why the last sync failed */
} vinsd_robot;

/* Takes `reply`, which comes back to the loop when the stream is open or has been refused.
 * Returns NULL, having taken nothing, without memory. */
vinsd_robot *vinsd_robot_open(vinsd_services *services, const vinsd_plan *plan, vinsd_reply *reply);

/* Frees the robot, unless one of its lanes is still in its last turn. */
bool vinsd_robot_try_free(vinsd_robot *robot);

/* Queues a job for a lane. Hold the robot's mutex. */
void vinsd_robot_forward(vinsd_job *job, vinsd_queue *queue, vinsd_lane *lane);

/* Logs a warning, and keeps it for the next Ack and for status. Do not hold the robot's mutex. */
void vinsd_robot_warn(vinsd_robot *robot, const vinsd_session *session,
                      const vins_warning *warning);

/* Keeps samples for propagating the latest pose. Hold the robot's mutex. */
void vinsd_robot_note_imu(vinsd_robot *robot, const vins_imu_sample *samples, size_t count);

/* ---- inbox.c: the inbox is bounded by limits.session_queue_mb. A live stream's oldest frames
 * make room; when that is not enough, the input is not taken and this returns false. */
bool vinsd_inbox_offer(vinsd_robot *robot, vinsd_input *input);

/* The next job for the odometry lane, counted and acknowledged; NULL if there is none. */
vinsd_job *vinsd_inbox_take(vinsd_robot *robot);

/* ---- odometry.c */
bool vinsd_odometry_turn(void *context);

/* ---- mapping.c */
bool vinsd_mapping_turn(void *context);

/* Whether odometry may go on. If not, a later lane wakes it, holding the robot's mutex. */
bool vinsd_mapping_has_room(vinsd_robot *robot);
void vinsd_mapping_made_room(vinsd_robot *robot);

/* A step with a frame to fill, or NULL without memory; give it to one of the next two. */
vinsd_step *vinsd_step_take(vinsd_robot *robot);
void vinsd_step_recycle(vinsd_robot *robot, vinsd_step *step);
void vinsd_mapping_offer(vinsd_robot *robot, vinsd_step *step, bool with_frame);
void vinsd_steps_free(vinsd_robot *robot);

#endif
