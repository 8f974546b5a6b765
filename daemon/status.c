#include "daemon/status.h"

#include "daemon/pose.h"
#include "daemon/robot.h"
#include "proto/convert.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <uv.h>

static const char *const STAGE_NAMES[VINSD_STAGES] = {"decode", "track", "solve", "fused",
                                                      "direct"};

static pb_latency *put_latency(vinsd_arena *arena, const vinsd_histogram *histogram) {
  pb_latency *out = PB_NEW(arena, latency);
  if (!out) return NULL;
  out->count = histogram->count;
  out->p50_s = vinsd_histogram_quantile(histogram, 0.50);
  out->p90_s = vinsd_histogram_quantile(histogram, 0.90);
  out->p99_s = vinsd_histogram_quantile(histogram, 0.99);
  out->max_s = histogram->max_s;
  return out;
}

static void add_stages(vinsd_arena *arena, pb_session_status *out, const vinsd_report *report) {
  out->stages = vinsd_arena_array(arena, VINSD_STAGES, sizeof(pb_stage *));
  for (int i = 0; out->stages && i < VINSD_STAGES; i++) {
    pb_stage *stage = report->stages[i].calls ? PB_NEW(arena, stage) : NULL;
    if (!stage) continue;
    stage->name = (char *)STAGE_NAMES[i];
    stage->cpu_s = report->stages[i].cpu_s;
    stage->calls = report->stages[i].calls;
    out->stages[out->n_stages++] = stage;
  }
}

static void add_warnings(vinsd_arena *arena, pb_session_status *out, const vinsd_robot *robot) {
  uint64_t count = robot->warning_count;
  out->warnings = vinsd_arena_array(arena, VINSD_KEPT_WARNINGS, sizeof(pb_warning *));
  for (uint64_t i = count > VINSD_KEPT_WARNINGS ? count - VINSD_KEPT_WARNINGS : 0;
       out->warnings && i < count; i++)
    if (robot->warnings[i % VINSD_KEPT_WARNINGS].session == out->session)
      out->warnings[out->n_warnings++] =
          vinsd_put_warning(arena, &robot->warnings[i % VINSD_KEPT_WARNINGS].warning);
}

static void add_counts(pb_session_status *out, const vinsd_report *report) {
  out->imu_received = report->imu_received;
  out->imu_dropped = report->feed.imu_dropped;
  out->imu_reordered = report->feed.imu_reordered;
  out->frames_received = report->frames_received;
  out->frames_processed = report->frames_processed;
  out->frames_dropped = report->frames_dropped;
  out->frames_rejected = report->frames_rejected + report->feed.frames_dropped;
  out->frames_unmapped = report->frames_unmapped;
  out->bytes_received = report->bytes_received;
  out->imu_hz = report->imu_rate.hz;
  out->frame_hz = report->frame_rate.hz;
  out->tracks = report->tracks;
}

/* Keyframes and loops are those of the fused graph, or of the direct one if it runs alone. */
static void add_estimates(vinsd_arena *arena, pb_session_status *out, const vinsd_session *session,
                          const bool runs[VINSD_ESTIMATES]) {
  out->estimates = vinsd_arena_array(arena, VINSD_ESTIMATES, sizeof *out->estimates);
  for (pb_estimate e = PB_ENUM(ESTIMATE, VIO); out->estimates && e <= PB_ENUM(ESTIMATE, FUSED);
       e++) {
    if (!runs[e]) continue;
    out->estimates[out->n_estimates++] = e;
    out->keyframes = session->report.latest[e].keyframes;
    out->loops = session->report.latest[e].loops;
  }
  vinsd_pose_facts facts;
  pb_estimate best = vinsd_resolve_estimate(PB_ENUM(ESTIMATE, BEST), runs);
  if (vinsd_latest_pose(&facts, session, best, NULL)) out->pose = vinsd_put_pose(arena, &facts);
  out->tracking = (pb_tracking)facts.estimate.tracking;
  out->resets = facts.estimate.resets;
  out->placed = facts.placed;
}

pb_session_status *vinsd_put_session_status(vinsd_arena *arena, const vinsd_session *session) {
  const vinsd_robot *robot = session->ending.robot;
  pb_session_status *out = PB_NEW(arena, session_status);
  if (!out) return NULL;
  out->robot = vinsd_arena_text(arena, robot->plan.name);
  out->map = vinsd_arena_text(arena, robot->plan.map);
  out->session = session->info.number;
  out->lossless = robot->plan.lossless;
  out->localise_only = robot->plan.settings.map_localise_only;
  out->latency = put_latency(arena, &session->report.latency);
  add_estimates(arena, out, session, robot->plan.runs);
  add_counts(out, &session->report);
  add_stages(arena, out, &session->report);
  add_warnings(arena, out, robot);
  return out;
}

pb_session_status *vinsd_put_robot_status(vinsd_arena *arena, vinsd_robot *robot) {
  pthread_mutex_lock(&robot->mutex);
  pb_session_status *out = vinsd_put_session_status(arena, robot->session);
  uint32_t odometry_queue = (uint32_t)robot->inbox_frames;
  uint32_t mapping_queue = (uint32_t)robot->mapping_queue.count;
  pthread_mutex_unlock(&robot->mutex);
  if (!out) return NULL;
  out->open = true;
  out->odometry_queue = odometry_queue;
  out->mapping_queue = mapping_queue;
  out->idle_s = vinsd_now_s() - robot->loop.heard_s;
  if (robot->loop.state != VINSD_OPEN) return out; /* the disk lane may have let go of the file */
  vinsd_map_info info = vinsd_map_file_info(robot->file);
  out->storage_error = vinsd_put_text(arena, info.problem);
  out->storage_lag_s = info.lag_s;
  return out;
}

/* getrusage's peak includes that of the parent before exec, so ask for this image's own. */
static void add_memory(pb_status *status) {
  FILE *file = fopen("/proc/self/status", "re");
  if (!file) return;
  for (char line[256]; fgets(line, sizeof line, file);) {
    if (strncmp(line, "VmHWM:", 6) == 0)
      status->peak_rss_bytes = strtoull(line + 6, NULL, 10) << 10;
    if (strncmp(line, "VmRSS:", 6) == 0) status->rss_bytes = strtoull(line + 6, NULL, 10) << 10;
  }
  fclose(file);
}

void vinsd_status_add_usage(pb_status *status) {
  uv_rusage_t usage = {0};
  uv_getrusage(&usage);
  status->cpu_s = (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                  1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
  add_memory(status);
  struct mallinfo2 heap = mallinfo2();
  status->heap_bytes = heap.uordblks + heap.hblkhd;
  if (!status->peak_rss_bytes) status->peak_rss_bytes = (uint64_t)usage.ru_maxrss << 10;
}
