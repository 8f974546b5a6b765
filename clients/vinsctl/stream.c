#include "clients/vinsctl/stream.h"

#include "clients/c/call.h"
#include "clients/recording/bytes.h"
#include "clients/vinsctl/images.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/terminal.h"
#include "estimator/math/pose.h"

/* A longer step between stamps is a jump or a stray, and is not waited for. */
static const double LONGEST_STEP_S = 5;

typedef struct {
  vinsd_source *source;
  cli_session *session;
  cli_streamed *streamed;
  vinsd_stream *stream;
  cli_images images;
  cli_progress bar;
  vinsd_source_item item; /* the next to be sent */
  vinsd_bytes early_imu;  /* the samples before the first frame */
  bool started;
  int64_t newest_ns;
  double played_s; /* of the source, up to the item */
  double origin_s; /* the wall's time when played_s was zero */
} sender;

/* ---- Reading ---- */

static void advance_clock(sender *s) {
  bool imu = s->item.kind == VINSD_SOURCE_IMU;
  int64_t t_ns = imu ? s->item.imu.t_ns : s->item.t_ns + s->source->rig.time_shift_ns;
  double step_s = s->started ? vins_seconds(t_ns) - vins_seconds(s->newest_ns) : INFINITY;
  if (step_s > 0 && step_s < LONGEST_STEP_S) s->played_s += vins_seconds(t_ns - s->newest_ns);
  if (step_s > 0 || step_s < -0.5) s->newest_ns = t_ns;
  s->started = true;
}

/* Moves to the next item within --start and --duration. */
static vins_status fetch(sender *s, vins_error *error) {
  do {
    if (cli_interrupted()) return vins_fail(error, VINS_FAILED, "interrupted");
    vins_status status = s->source->next(s->source, &s->item, error);
    if (status != VINS_OK || s->item.kind == VINSD_SOURCE_END) return status;
    advance_clock(s);
  } while (s->played_s < s->session->start_s);
  if (s->played_s > s->session->start_s + s->session->duration_s) s->item.kind = VINSD_SOURCE_END;
  return VINS_OK;
}

/* The first frame's stamp is needed to open a stream from the truth. */
static vins_status fetch_first_frame(sender *s, vins_error *error) {
  vins_status status;
  while ((status = fetch(s, error)) == VINS_OK && s->item.kind == VINSD_SOURCE_IMU)
    if (!vinsd_bytes_append(&s->early_imu, &s->item.imu, sizeof s->item.imu))
      return vinsd_out_of_memory(error);
  if (status != VINS_OK || s->item.kind != VINSD_SOURCE_END) return status;
  return vins_fail(error, VINS_INVALID, "there is no frame to send in %.1f s of sensor time%s",
                   s->played_s, s->session->start_s > 0 ? ": check --start" : "");
}

/* The true state at a time, or the first one after it. */
static vins_status true_state(vins_state *state, const vinsd_source *source, int64_t t_ns,
                              vins_error *error) {
  size_t i = 1;
  while (i < source->truth_count && source->truth[i].t_ns < t_ns) i++;
  if (i >= source->truth_count || source->truth[i].t_ns <= source->truth[i - 1].t_ns)
    return vins_fail(error, VINS_NOT_FOUND,
                     "--init truth needs ground truth at the first frame, and this recording has "
                     "none there. Leave the option out to start unaided");
  const vins_state *a = &source->truth[i - 1], *b = &source->truth[i];
  double span_s = vins_seconds(b->t_ns - a->t_ns);
  *state = *a;
  state->t_ns = t_ns > a->t_ns ? t_ns : a->t_ns;
  double share = vins_seconds(state->t_ns - a->t_ns) / span_s;
  state->T_world_imu = pose_interpolate(a->T_world_imu, b->T_world_imu, share);
  state->velocity = source->truth_has_velocity
                        ? v3_lerp(a->velocity, b->velocity, share)
                        : v3_scale(v3_sub(b->T_world_imu.p, a->T_world_imu.p), 1 / span_s);
  return VINS_OK;
}

/* ---- Sending ---- */

static void take_warning(void *notices, const vins_warning *warning) {
  vinsd_notify(notices, warning->code, "%s", warning->message);
}

static vins_status open_stream(sender *s, vinsd_client *client, vins_error *error) {
  cli_session *session = s->session;
  vins_state first;
  if (session->init_truth &&
      true_state(&first, s->source, s->item.t_ns + s->source->rig.time_shift_ns, error))
    return VINS_NOT_FOUND;
  vinsd_stream_options options = {.robot = session->robot,
                                  .map = session->map,
                                  .rig = &s->source->rig,
                                  .lossless = session->speed == 0,
                                  .localise_only = session->localise_only,
                                  .estimates = session->estimates,
                                  .settings = session->settings,
                                  .setting_count = session->setting_count,
                                  .initial_state = session->init_truth ? &first : NULL,
                                  .on_warning = take_warning,
                                  .context = &session->notices};
  for (int i = 0; i < 2; i++)
    if (s->source->mask[i].data)
      options.mask[i] = cli_image_of(vinsd_picture_of(s->source->mask[i]));
  s->stream = vinsd_stream_open(client, &options, error);
  if (!s->stream) return VINS_FAILED;
  s->streamed->first_session = vinsd_stream_session(s->stream);
  s->streamed->imu_samples = s->early_imu.size / sizeof(vins_imu_sample);
  return vinsd_stream_imu(s->stream, (const vins_imu_sample *)s->early_imu.data,
                          s->streamed->imu_samples, error);
}

static void keep_pace(sender *s) {
  if (s->session->speed == 0) return;
  if (s->origin_s == 0) s->origin_s = cli_now_s() - s->played_s / s->session->speed;
  cli_sleep_until(s->origin_s + s->played_s / s->session->speed);
}

/* Without its cam0 image a frame is dropped whole, which costs the tracker less than a gap in it.
 */
static vins_status send_images(sender *s, vins_error *error) {
  vinsd_image images[2];
  vins_status status = cli_images_prepare(&s->images, images, &s->item, error);
  if (status != VINS_OK || !images[s->item.picture[0].data ? 0 : 1].data) return status;
  s->streamed->frames++;
  return vinsd_stream_images(s->stream, s->item.t_ns, images, error);
}

static vins_status send_item(sender *s, vins_error *error) {
  keep_pace(s);
  if (s->item.kind == VINSD_SOURCE_IMU) {
    s->streamed->imu_samples++;
    return vinsd_stream_imu(s->stream, &s->item.imu, 1, error);
  }
  s->streamed->sensor_s = s->played_s - s->session->start_s;
  double share = fmax(s->source->progress, s->streamed->sensor_s / s->session->duration_s);
  cli_progress_draw(&s->bar, share, s->streamed->frames, s->streamed->sensor_s);
  if (s->item.kind == VINSD_SOURCE_IMAGES) return send_images(s, error);
  s->streamed->frames++;
  return vinsd_stream_tracks(s->stream, s->item.t_ns, s->item.tracks, s->item.track_count, error);
}

static bool is_local(const vinsd_client *client) {
  static const char *const prefixes[] = {"ipc://", "tcp://127.", "tcp://localhost:", "tcp://[::1]"};
  for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
    if (strncmp(vinsd_client_endpoint(client, 0), prefixes[i], strlen(prefixes[i])) == 0)
      return true;
  return false;
}

/* Whatever went wrong, the session is closed, so that what was sent is stored. */
static vins_status finish(sender *s, vins_status status, vins_error *error) {
  if (s->stream) {
    vins_status closed = vinsd_stream_close(s->stream, status == VINS_OK ? error : NULL);
    if (status == VINS_OK) status = closed;
    s->streamed->last_session = vinsd_stream_session(s->stream);
  }
  vinsd_stream_free(s->stream);
  cli_images_release(&s->images);
  free(s->early_imu.data);
  cli_progress_clear();
  cli_print_notice_totals(&s->session->notices);
  if (status != VINS_OK || s->streamed->frames > 0) return status;
  return vins_fail(error, VINS_INVALID, "not one image could be read: see the warnings above");
}

vins_status cli_stream(cli_streamed *streamed, vinsd_client *client, vinsd_source *source,
                       cli_session *session, vins_error *error) {
  *streamed = (cli_streamed){0};
  sender s = {.source = source, .session = session, .streamed = streamed};
  s.images = (cli_images){.rig = &source->rig, session->encoding, &session->notices};
  if (session->encoding == CLI_AUTO) s.images.encoding = is_local(client) ? CLI_RAW : CLI_ORIGINAL;
  double start_s = cli_now_s();
  cli_catch_interrupts();
  vins_status status = fetch_first_frame(&s, error);
  if (status == VINS_OK) status = open_stream(&s, client, error);
  while (status == VINS_OK && s.item.kind != VINSD_SOURCE_END) {
    status = send_item(&s, error);
    if (status == VINS_OK) status = fetch(&s, error);
  }
  status = finish(&s, status, error);
  streamed->wall_s = cli_now_s() - start_s;
  return status;
}

/* ---- Reporting ---- */

int cli_stream_and_report(const cli_args *args, vinsd_client *client, vinsd_source *source,
                          cli_session *session) {
  cli_streamed sent;
  vins_error error;
  if (cli_stream(&sent, client, source, session, &error)) return cli_fail("%s", error.message);
  if (cli_has(args, "json"))
    return cli_print_json(
        json_pack("{ss ss sI sI sI sI sf sf so}", "robot", session->robot, "map", session->map,
                  "first_session", (json_int_t)sent.first_session, "session",
                  (json_int_t)sent.last_session, "frames", (json_int_t)sent.frames, "imu_samples",
                  (json_int_t)sent.imu_samples, "duration_s", sent.sensor_s, "wall_s", sent.wall_s,
                  "warnings", cli_json_warnings(&session->notices)));
  printf("%s, session %u of map %s: sent %llu frames and %llu IMU samples, %.1f s in %.1f s\n",
         session->robot, sent.last_session, session->map, (unsigned long long)sent.frames,
         (unsigned long long)sent.imu_samples, sent.sensor_s, sent.wall_s);
  return CLI_OK;
}
