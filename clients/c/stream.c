#include "clients/c/stream.h"

#include "estimator/core/error.h"
#include "proto/convert.h"

#include <stdlib.h>
#include <string.h>

enum {
  LIVE_FRAME_BYTES = 24 << 20, /* of frames that a live stream keeps for a daemon that is away */
  OUTBOX_BYTES = 128 << 20,    /* of everything: about an hour and a half of IMU at 200 Hz */
  MESSAGE_ARENA_BYTES = 256 << 20,
};

static vins_status out_of_memory(vins_error *error) {
  return vins_fail(error, VINS_NO_MEMORY, "out of memory");
}

/* Borrows the image's bytes. */
static pb_image *put_image(vinsd_arena *arena, const vinsd_image *image) {
  pb_image *out = image->data ? PB_NEW(arena, image) : NULL;
  if (!out) return NULL;
  out->format = (pb_image_format)image->format;
  out->width = (uint32_t)image->width;
  out->height = (uint32_t)image->height;
  out->stride = (uint32_t)image->stride;
  out->bits = (uint32_t)image->bits;
  out->data = (ProtobufCBinaryData){image->size, (uint8_t *)image->data};
  return out;
}

static pb_image *put_mask(vinsd_arena *arena, vinsd_image mask) {
  void *copy = mask.data ? vinsd_arena_array(arena, mask.size, 1) : NULL;
  mask.data = copy ? memcpy(copy, mask.data, mask.size) : NULL;
  return put_image(arena, &mask);
}

static vins_status put_settings(vinsd_arena *arena, pb_open *open,
                                const vinsd_stream_options *options, vins_error *error) {
  open->settings = vinsd_arena_array(arena, options->setting_count, sizeof(pb_setting *));
  for (size_t i = 0; open->settings && i < options->setting_count; i++) {
    pb_setting *setting = open->settings[open->n_settings++] = PB_NEW(arena, setting);
    char *text = vinsd_put_text(arena, options->settings[i]);
    if (!setting || !text) return out_of_memory(error);
    setting->key = strsep(&text, "=");
    setting->value = text;
    if (!text)
      return vins_fail(error, VINS_INVALID, "setting \"%.80s\" is not KEY=VALUE", setting->key);
  }
  return VINS_OK;
}

static vins_status put_open(vinsd_stream *stream, const vinsd_stream_options *options,
                            vins_error *error) {
  vinsd_arena *arena = &stream->open_arena;
  pb_open *open = stream->open = PB_NEW(arena, open);
  pb_estimate *estimates = vinsd_arena_array(arena, VINSD_FUSED, sizeof *estimates);
  if (!open || !estimates) return out_of_memory(error);
  open->robot = vinsd_arena_text(arena, options->robot);
  open->map =
      vinsd_arena_text(arena, options->map && *options->map ? options->map : options->robot);
  open->token = vinsd_random_token();
  open->rig = vinsd_put_rig(arena, options->rig);
  open->lossless = options->lossless;
  open->localise_only = options->localise_only;
  open->estimates = estimates;
  for (int estimate = VINSD_VIO; estimate <= VINSD_FUSED; estimate++)
    if (options->estimates >> estimate & 1) estimates[open->n_estimates++] = (pb_estimate)estimate;
  if (options->initial_state) open->initial_state = vinsd_put_state(arena, options->initial_state);
  open->mask0 = put_mask(arena, options->mask[0]);
  open->mask1 = put_mask(arena, options->mask[1]);
  vins_status status = put_settings(arena, open, options, error);
  return arena->exhausted ? out_of_memory(error) : status;
}

static vins_status start(vinsd_stream *stream, const vinsd_stream_options *options,
                         vins_error *error) {
  vinsd_client *client = stream->client;
  if (!options->robot || !options->rig)
    return vins_fail(error, VINS_INVALID, "a stream needs a robot's name and a rig");
  size_t node = 0;
  vins_status status = vinsd_name_check("robot", options->robot, error);
  if (!status) status = put_open(stream, options, error);
  if (!status) status = vinsd_name_check("map", stream->open->map, error);
  if (!status) status = vinsd_client_locate(client, stream->open->map, "", true, &node, error);
  if (!status)
    status =
        vinsd_link_open(&stream->link, client->context, VINSD_LINK_STREAM, &client->keys, error);
  if (!status) status = vinsd_link_connect(&stream->link, client->endpoints.items[node], error);
  if (status) return status;
  vinsd_stream_post(stream, &stream->opening, PB_REQUEST(OPEN, .open = stream->open));
  return vinsd_stream_deliver(stream, true, error);
}

vinsd_stream *vinsd_stream_open(vinsd_client *client, const vinsd_stream_options *options,
                                vins_error *error) {
  vinsd_stream *stream = calloc(1, sizeof *stream);
  if (!stream) {
    out_of_memory(error);
    return NULL;
  }
  stream->client = client;
  stream->open_arena.limit = MESSAGE_ARENA_BYTES;
  stream->reply_arena.limit = VINSD_REPLY_ARENA_BYTES;
  stream->on_warning = options->on_warning;
  stream->context = options->context;
  if (start(stream, options, error) == VINS_OK) return stream;
  vinsd_stream_free(stream);
  return NULL;
}

void vinsd_stream_free(vinsd_stream *stream) {
  if (!stream) return;
  vinsd_outbox_acknowledge(&stream->outbox, UINT64_MAX);
  vinsd_link_close(&stream->link);
  vinsd_arena_clear(&stream->open_arena);
  vinsd_arena_clear(&stream->reply_arena);
  free(stream);
}

uint32_t vinsd_stream_session(const vinsd_stream *stream) { return stream->session; }

static void shed_frames(vinsd_stream *stream) {
  pb_data blank = vinsd_stream_blank(stream);
  if (vinsd_outbox_shed(&stream->outbox, &blank, LIVE_FRAME_BYTES))
    vins_warn(&stream->warnings, stream->last_t_ns, "link_behind",
              "the link to the daemon is down or too slow: the oldest frames are being dropped, "
              "and IMU samples kept. If it lasts, send JPEG or tracks");
}

/* Queues the batch of samples and `frame`, which may be NULL, and clears the arena. */
static vins_status queue(vinsd_stream *stream, vinsd_arena *arena, pb_frame *frame,
                         vins_error *error) {
  pb_data data = vinsd_stream_blank(stream);
  data.frame = frame;
  data.imu = vinsd_arena_array(arena, stream->batch_count, sizeof(pb_imu_sample *));
  for (; data.imu && data.n_imu < stream->batch_count; data.n_imu++)
    data.imu[data.n_imu] = vinsd_put_imu_sample(arena, stream->batch[data.n_imu]);
  vins_status status = VINS_OK;
  if (arena->exhausted)
    status = out_of_memory(error);
  else if (stream->outbox.bytes > OUTBOX_BYTES)
    status = vins_fail(error, VINS_LIMIT, "%d MB wait for the daemon at %.200s: no more is kept",
                       OUTBOX_BYTES >> 20, stream->link.endpoint);
  else if (!stream->failure.status)
    status =
        vinsd_outbox_add(&stream->outbox, &data, frame && !data.n_imu && !stream->open->lossless,
                         stream->max_message_bytes, error);
  vinsd_arena_clear(arena);
  if (!status) stream->batch_count = 0;
  if (frame) shed_frames(stream);
  return status;
}

static vins_status queue_batch(vinsd_stream *stream, vins_error *error) {
  vinsd_arena arena = {.limit = MESSAGE_ARENA_BYTES};
  return stream->batch_count ? queue(stream, &arena, NULL, error) : VINS_OK;
}

/* Delivery goes on even if queueing failed, since that is what makes room. */
static vins_status deliver(vinsd_stream *stream, vins_status queued, vins_error *error) {
  vins_status status = vinsd_stream_deliver(stream, stream->open->lossless, error);
  return status ? status : queued;
}

vins_status vinsd_stream_imu(vinsd_stream *stream, const vins_imu_sample *samples, size_t count,
                             vins_error *error) {
  vins_status status = VINS_OK;
  uint64_t sequence = stream->outbox.sequence;
  for (size_t i = 0; i < count; i++) {
    if (stream->batch_count == VINSD_STREAM_BATCH && (status = queue_batch(stream, error))) break;
    stream->batch[stream->batch_count++] = samples[i];
    stream->last_t_ns = samples[i].t_ns;
  }
  if (!status && !stream->open->lossless) status = queue_batch(stream, error);
  bool idle = !status && !stream->failure.status && sequence == stream->outbox.sequence;
  return idle ? VINS_OK : deliver(stream, status, error);
}

vins_status vinsd_stream_images(vinsd_stream *stream, int64_t camera_t_ns,
                                const vinsd_image images[2], vins_error *error) {
  vinsd_arena arena = {.limit = MESSAGE_ARENA_BYTES};
  pb_frame frame = VINSD__V1__FRAME__INIT;
  frame.t_ns = camera_t_ns;
  frame.image0 = put_image(&arena, &images[0]);
  frame.image1 = put_image(&arena, &images[1]);
  return deliver(stream, queue(stream, &arena, &frame, error), error);
}

vins_status vinsd_stream_tracks(vinsd_stream *stream, int64_t camera_t_ns, const vins_track *tracks,
                                size_t count, vins_error *error) {
  vinsd_arena arena = {.limit = MESSAGE_ARENA_BYTES};
  pb_frame frame = VINSD__V1__FRAME__INIT;
  frame.t_ns = camera_t_ns;
  frame.tracks0 = vinsd_put_tracks(&arena, tracks, count, 0);
  frame.tracks1 = vinsd_put_tracks(&arena, tracks, count, 1);
  return deliver(stream, queue(stream, &arena, &frame, error), error);
}

static vins_status synchronise(vinsd_stream *stream, pb_request request, vins_error *error) {
  vins_status status = queue_batch(stream, error);
  if (status) return status;
  vinsd_stream_post(stream, &stream->syncing, request);
  status = vinsd_stream_deliver(stream, true, error);
  stream->syncing = (vinsd_errand){0};
  return status;
}

vins_status vinsd_stream_flush(vinsd_stream *stream, vins_error *error) {
  pb_flush body = VINSD__V1__FLUSH__INIT;
  body.robot = stream->open->robot;
  body.token = stream->open->token;
  return synchronise(stream, PB_REQUEST(FLUSH, .flush = &body), error);
}

vins_status vinsd_stream_close(vinsd_stream *stream, vins_error *error) {
  pb_close body = VINSD__V1__CLOSE__INIT;
  body.robot = stream->open->robot;
  body.token = stream->open->token;
  vins_status status = synchronise(stream, PB_REQUEST(CLOSE, .close = &body), error);
  if (!stream->failure.status)
    vins_error_set(&stream->failure, VINS_INVALID, "the stream is closed");
  return status;
}
