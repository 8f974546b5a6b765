#include "clients/recording/bag/inflate.h"

#include <bzlib.h>
#include <errno.h>
#include <lz4frame.h>
#include <zstd.h>

enum { STEP = 1 << 18 };

typedef enum { GOING, DONE, BROKEN } progress;

/* Takes from `in`, and adds at most STEP bytes to `out`. */
typedef progress step_function(void *state, span *in, vinsd_bytes *out);

static progress step_bz2(void *state, span *in, vinsd_bytes *out) {
  bz_stream *stream = state;
  stream->next_in = (char *)in->data, stream->avail_in = (unsigned)in->size;
  stream->next_out = (char *)out->data + out->size, stream->avail_out = STEP;
  int code = BZ2_bzDecompress(stream);
  span_take(in, in->size - stream->avail_in);
  out->size += STEP - stream->avail_out;
  return code == BZ_STREAM_END ? DONE : code == BZ_OK ? GOING : BROKEN;
}

static progress step_lz4(void *state, span *in, vinsd_bytes *out) {
  size_t made = STEP, used = in->size;
  size_t code = LZ4F_decompress(state, out->data + out->size, &made, in->data, &used, NULL);
  if (LZ4F_isError(code)) return BROKEN;
  span_take(in, used);
  out->size += made;
  return code == 0 && in->size == 0 ? DONE : GOING;
}

static progress step_zstd(void *state, span *in, vinsd_bytes *out) {
  ZSTD_inBuffer from = {in->data, in->size, 0};
  ZSTD_outBuffer to = {out->data + out->size, STEP, 0};
  size_t code = ZSTD_decompressStream(state, &to, &from);
  if (ZSTD_isError(code)) return BROKEN;
  span_take(in, from.pos);
  out->size += to.pos;
  return code == 0 && in->size == 0 ? DONE : GOING;
}

static vins_status drive(step_function *step, void *state, span in, vinsd_bytes *out) {
  if (!state) return VINS_NO_MEMORY;
  for (;;) {
    if (out->size > VINSD_INFLATED_MAX) return VINS_LIMIT;
    if (!vinsd_bytes_reserve(out, STEP)) return VINS_NO_MEMORY;
    size_t unread = in.size, made = out->size;
    progress outcome = step(state, &in, out);
    if (outcome == DONE) return VINS_OK;
    if (outcome == BROKEN || (in.size == unread && out->size == made)) return VINS_INVALID;
  }
}

vins_status vinsd_inflate(vinsd_bytes *out, span method, span in) {
  out->size = 0;
  vins_status status = VINS_NOT_FOUND;
  if (span_is(method, "") || span_is(method, "none")) {
    status = vinsd_bytes_append(out, in.data, in.size) ? VINS_OK : VINS_NO_MEMORY;
  } else if (span_is(method, "bz2")) {
    bz_stream stream = {0};
    status =
        drive(step_bz2, BZ2_bzDecompressInit(&stream, 0, 0) == BZ_OK ? &stream : NULL, in, out);
    BZ2_bzDecompressEnd(&stream);
  } else if (span_is(method, "lz4")) {
    LZ4F_dctx *context = NULL;
    LZ4F_createDecompressionContext(&context, LZ4F_VERSION);
    status = drive(step_lz4, context, in, out);
    LZ4F_freeDecompressionContext(context);
  } else if (span_is(method, "zstd")) {
    ZSTD_DCtx *context = ZSTD_createDCtx();
    status = drive(step_zstd, context, in, out);
    ZSTD_freeDCtx(context);
  }
  return status;
}

bool vinsd_inflate_file(FILE *out, FILE *in, bool (*is_interrupted)(void)) {
  ZSTD_DCtx *context = ZSTD_createDCtx();
  vinsd_bytes packed = {0}, plain = {0};
  bool ok = context && vinsd_bytes_reserve(&packed, STEP) && vinsd_bytes_reserve(&plain, STEP);
  span unread = {0};
  for (bool more = true; ok && more;) {
    if (unread.size == 0) unread = span_of(packed.data, fread(packed.data, 1, STEP, in));
    bool fed = unread.size > 0;
    plain.size = 0;
    more = step_zstd(context, &unread, &plain) != BROKEN && (fed || plain.size > 0);
    ok = fwrite(plain.data, 1, plain.size, out) == plain.size;
    if (ok && is_interrupted()) ok = false, errno = EINTR;
  }
  ZSTD_freeDCtx(context);
  free(packed.data), free(plain.data);
  return ok;
}
