#include "daemon/http/metrics.h"

#include "proto/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A metric is one field of a status message. One whose name ends in _total is a counter. */
typedef struct {
  const char *name, *field, *help;
} metric;

static const metric OF_DAEMON[] = {
    {"vinsd_ready", "ready", "Whether sessions are being accepted"},
    {"vinsd_uptime_seconds", "uptime_s", "Time since the daemon started"},
    {"process_cpu_seconds_total", "cpu_s", "CPU time of all threads"},
    {"process_resident_memory_bytes", "rss_bytes", "Resident memory"},
    {"vinsd_peak_resident_memory_bytes", "peak_rss_bytes", "The most resident memory so far"},
    {"vinsd_workers", "workers", "Threads in the worker pool"},
    {"vinsd_requests_total", "requests", "Requests received"},
    {"vinsd_refusals_total", "refusals", "Requests answered with an error"},
    {"vinsd_queued_bytes", "queued_bytes", "Sensor data that waits to be processed"},
    {"vinsd_daemon_storage_lag_seconds", "storage_lag_s", "The worst storage lag of any map"},
    {"vinsd_daemon_storage_failing", "storage_error", "Whether any map is not being stored"},
    {"vinsd_storage_dropped_total", "storage_dropped", "Writes given up for good, in all maps"},
    {"vinsd_log_dropped_total", "log_dropped", "Lines of the log that nobody took in time"},
};

static const metric OF_SESSION[] = {
    {"vinsd_session_number", "session", "The number of the robot's open session"},
    {"vinsd_placed", "placed", "Whether the robot is placed in its map's shared frame"},
    {"vinsd_resets_total", "resets", "Times that odometry has started again"},
    {"vinsd_imu_received_total", "imu_received", "IMU samples received"},
    {"vinsd_imu_dropped_total", "imu_dropped", "IMU samples that were repeated, late or invalid"},
    {"vinsd_imu_reordered_total", "imu_reordered", "IMU samples that were put in order"},
    {"vinsd_frames_received_total", "frames_received", "Frames received"},
    {"vinsd_frames_processed_total", "frames_processed", "Frames estimated"},
    {"vinsd_frames_dropped_total", "frames_dropped", "Frames dropped for want of time"},
    {"vinsd_frames_rejected_total", "frames_rejected", "Frames repeated, late or unreadable"},
    {"vinsd_frames_unmapped_total", "frames_unmapped", "Frames that mapping had no time for"},
    {"vinsd_received_bytes_total", "bytes_received", "Sensor data received"},
    {"vinsd_imu_rate_hertz", "imu_hz", "The IMU's rate, by its stamps"},
    {"vinsd_frame_rate_hertz", "frame_hz", "The camera's rate, by its stamps"},
    {"vinsd_odometry_queue_frames", "odometry_queue", "Frames that wait for odometry"},
    {"vinsd_mapping_queue_frames", "mapping_queue", "Frames that wait for mapping"},
    {"vinsd_tracks", "tracks", "Landmarks seen in the latest frame"},
    {"vinsd_keyframes_total", "keyframes", "Keyframes added"},
    {"vinsd_loops_total", "loops", "Loops closed"},
    {"vinsd_idle_seconds", "idle_s", "Time since the robot was last heard"},
    {"vinsd_storage_lag_seconds", "storage_lag_s", "Age of the oldest result not yet committed"},
    {"vinsd_storage_failing", "storage_error", "Whether something is not being stored"},
};

static const metric OF_STAGE[] = {
    {"vinsd_stage_cpu_seconds_total", "cpu_s", "CPU time in each stage"},
    {"vinsd_stage_calls_total", "calls", "Times that each stage has run"},
};

#define LENGTH(array) (sizeof(array) / sizeof *(array))

/* Text counts as whether there is any. */
static double value_of(const ProtobufCMessage *message, const char *name) {
  const ProtobufCFieldDescriptor *field =
      protobuf_c_message_descriptor_get_field_by_name(message->descriptor, name);
  if (!field) return NAN;
  const void *value = (const char *)message + field->offset;
  switch (field->type) {
  case PROTOBUF_C_TYPE_DOUBLE: return *(const double *)value;
  case PROTOBUF_C_TYPE_UINT64: return (double)*(const uint64_t *)value;
  case PROTOBUF_C_TYPE_UINT32: return *(const uint32_t *)value;
  case PROTOBUF_C_TYPE_BOOL: return *(const protobuf_c_boolean *)value != 0;
  case PROTOBUF_C_TYPE_STRING: return **(const char *const *)value != '\0';
  default: return NAN;
  }
}

static void describe(FILE *out, const char *name, const char *help) {
  const char *last_word = strrchr(name, '_');
  bool counter = last_word && strcmp(last_word, "_total") == 0;
  fprintf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, help, name, counter ? "counter" : "gauge");
}

static void write_label(FILE *out, char lead, const char *key, const char *value) {
  fprintf(out, "%c%s=\"", lead, key);
  for (const char *c = value; *c; c++) {
    if (*c == '\\' || *c == '"' || *c == '\n') fputc('\\', out);
    fputc(*c == '\n' ? 'n' : *c, out);
  }
  fputc('"', out);
}

static void write_value(FILE *out, double value) {
  if (isfinite(value))
    fprintf(out, " %.15g\n", value);
  else
    fputs(" NaN\n", out);
}

/* `key` names a further label, or is NULL. */
static void write_sample(FILE *out, const char *name, const pb_session_status *session,
                         const char *key, const char *label, double value) {
  fputs(name, out);
  write_label(out, '{', "robot", session->robot);
  write_label(out, ',', "map", session->map);
  if (key) write_label(out, ',', key, label);
  fputc('}', out);
  write_value(out, value);
}

static void write_daemon(FILE *out, const pb_status *status) {
  describe(out, "vinsd_build_info", "The daemon's version");
  fputs("vinsd_build_info", out);
  write_label(out, '{', "version", status->version);
  fputs("} 1\n", out);
  for (const metric *m = OF_DAEMON; m < OF_DAEMON + LENGTH(OF_DAEMON); m++) {
    describe(out, m->name, m->help);
    fputs(m->name, out);
    write_value(out, value_of(&status->base, m->field));
  }
  size_t open = 0;
  for (size_t i = 0; i < status->n_sessions; i++) open += status->sessions[i]->open != 0;
  describe(out, "vinsd_open_sessions", "Sessions that are open");
  fprintf(out, "vinsd_open_sessions %zu\n", open);
  describe(out, "vinsd_refused_maps", "Files that are corrupt, foreign, newer or unreadable");
  fprintf(out, "vinsd_refused_maps %zu\n", status->n_refused_maps);
}

static void write_tracking(FILE *out, const pb_status *status) {
  const char *name = "vinsd_tracking_state";
  const ProtobufCEnumDescriptor *states = &vinsd__v1__tracking__descriptor;
  describe(out, name, "1 for the state that the robot is in, and 0 for the others");
  for (size_t i = 0; i < status->n_sessions; i++)
    for (unsigned s = 0; s < states->n_values; s++) {
      int state = states->values[s].value;
      write_sample(out, name, status->sessions[i], "state", vinsd_enum_name(states, state).text,
                   (int)status->sessions[i]->tracking == state);
    }
}

static void write_latency(FILE *out, const pb_status *status) {
  const char *name = "vinsd_latency_seconds";
  fprintf(out, "# HELP %s From a frame's arrival to its first pose.\n# TYPE %s summary\n", name,
          name);
  for (size_t i = 0; i < status->n_sessions; i++) {
    const pb_session_status *session = status->sessions[i];
    const pb_latency *latency = session->latency;
    if (!latency) continue;
    write_sample(out, name, session, "quantile", "0.5", latency->p50_s);
    write_sample(out, name, session, "quantile", "0.9", latency->p90_s);
    write_sample(out, name, session, "quantile", "0.99", latency->p99_s);
    write_sample(out, name, session, "quantile", "1", latency->max_s);
    write_sample(out, "vinsd_latency_seconds_count", session, NULL, NULL, (double)latency->count);
  }
}

static void write_stages(FILE *out, const pb_status *status, const metric *m) {
  describe(out, m->name, m->help);
  for (size_t i = 0; i < status->n_sessions; i++)
    for (size_t s = 0; s < status->sessions[i]->n_stages; s++) {
      const pb_stage *stage = status->sessions[i]->stages[s];
      write_sample(out, m->name, status->sessions[i], "stage", stage->name,
                   value_of(&stage->base, m->field));
    }
}

/* A robot has two open sessions while a new stream replaces its old one, which comes first. */
static bool has_series(const pb_status *status, size_t index) {
  const pb_session_status *session = status->sessions[index];
  for (size_t i = index + 1; i < status->n_sessions; i++)
    if (status->sessions[i]->open && strcmp(status->sessions[i]->robot, session->robot) == 0)
      return false;
  return session->open;
}

static void write_sessions(FILE *out, const pb_status *status) {
  for (const metric *m = OF_SESSION; m < OF_SESSION + LENGTH(OF_SESSION); m++) {
    describe(out, m->name, m->help);
    for (size_t i = 0; i < status->n_sessions; i++)
      write_sample(out, m->name, status->sessions[i], NULL, NULL,
                   value_of(&status->sessions[i]->base, m->field));
  }
  write_tracking(out, status);
  write_latency(out, status);
  for (size_t i = 0; i < LENGTH(OF_STAGE); i++) write_stages(out, status, &OF_STAGE[i]);
}

void vinsd_metrics_write(FILE *out, const pb_status *status) {
  write_daemon(out, status);
  pb_status shown = *status;
  shown.sessions = calloc(status->n_sessions + 1, sizeof(pb_session_status *));
  shown.n_sessions = 0;
  for (size_t i = 0; shown.sessions && i < status->n_sessions; i++)
    if (has_series(status, i)) shown.sessions[shown.n_sessions++] = status->sessions[i];
  write_sessions(out, &shown);
  free(shown.sessions);
}
