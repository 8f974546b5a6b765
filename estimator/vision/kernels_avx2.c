#include "estimator/vision/kernels.h"

#include <immintrin.h>

#define UNROLL _Pragma("GCC unroll 16")

static __m256i load(const void *from) { return _mm256_loadu_si256(from); }
static void store(void *to, __m256i value) { _mm256_storeu_si256(to, value); }

/* Weights for maddubs, and for madd. */
static __m256i byte_pair(int a, int b) { return _mm256_set1_epi16((int16_t)(a | b << 8)); }
static __m256i word_pair(int a, int b) { return _mm256_set1_epi32(a | b << 16); }

/* The horizontal filter for 16 outputs, whose first is centred between at[0] and at[1]. */
static __m256i filter_row(const uint8_t *at) {
  return _mm256_add_epi16(_mm256_maddubs_epi16(load(at - 1), byte_pair(1, 3)),
                          _mm256_maddubs_epi16(load(at + 1), byte_pair(3, 1)));
}

static inline __m256i halve_16(const uint8_t *const rows[4], int x) {
  __m256i outer = _mm256_add_epi16(filter_row(rows[0] + 2 * x), filter_row(rows[3] + 2 * x));
  __m256i inner = _mm256_add_epi16(filter_row(rows[1] + 2 * x), filter_row(rows[2] + 2 * x));
  __m256i sum = _mm256_add_epi16(_mm256_add_epi16(outer, inner), _mm256_add_epi16(inner, inner));
  return _mm256_mulhrs_epi16(sum, _mm256_set1_epi16(1 << 9));
}

static void halve(uint8_t *half, int stride, vins_image image) {
  int width = image.width / 2, last = width - 1 - 32; /* the last block overlaps the one before */
  for (int y = 0; y < image.height / 2; y++, half += stride) {
    const uint8_t *rows[4];
    vins_halve_rows(rows, image, y);
    vins_halve_span(half, rows, image.width, 0, last < 1 ? width : 1);
    if (last < 1) continue;
    for (int next = 1; next < width - 1; next += 32) {
      int x = next < last ? next : last;
      __m256i packed = _mm256_packus_epi16(halve_16(rows, x), halve_16(rows, x + 16));
      store(half + x, _mm256_permute4x64_epi64(packed, 0xd8));
    }
    vins_halve_span(half, rows, image.width, width - 1, width);
  }
}

/* The greatest, over the 16 arcs, of the least pixel on the arc. */
static inline __m256i brightest_arc(const __m256i ring[16]) {
  __m256i two[8], four[8], best = _mm256_setzero_si256();
  UNROLL for (int i = 0; i < 8; i++) two[i] =
      _mm256_min_epu8(ring[2 * i + 1], ring[(2 * i + 2) % 16]);
  UNROLL for (int i = 0; i < 8; i++) four[i] = _mm256_min_epu8(two[i], two[(i + 1) % 8]);
  UNROLL for (int i = 0; i < 8; i++) {
    __m256i eight = _mm256_min_epu8(four[i], four[(i + 2) % 8]);
    __m256i ninth = _mm256_max_epu8(ring[2 * i], ring[(2 * i + 9) % 16]);
    best = _mm256_max_epu8(best, _mm256_min_epu8(eight, ninth));
  }
  return best;
}

static inline __m256i corner_32(const uint8_t *at, const int offsets[16]) {
  __m256i ring[16], centre = load(at), white = _mm256_set1_epi8(-1);
  UNROLL for (int i = 0; i < 16; i++) ring[i] = load(at + offsets[i]);
  __m256i bright = _mm256_subs_epu8(brightest_arc(ring), centre);
  UNROLL for (int i = 0; i < 16; i++) ring[i] = _mm256_xor_si256(ring[i], white);
  __m256i dark = _mm256_subs_epu8(brightest_arc(ring), _mm256_xor_si256(centre, white));
  return _mm256_max_epu8(bright, dark);
}

static void corner_scores(uint8_t *scores, vins_image image) {
  int offsets[16], end = image.width - VINS_FAST_RADIUS, last = end - 32;
  for (int i = 0; i < 16; i++) offsets[i] = vins_ring_offset(i, image.stride);
  for (int y = VINS_FAST_RADIUS; y < image.height - VINS_FAST_RADIUS; y++) {
    const uint8_t *row = image.data + y * image.stride;
    uint8_t *out = scores + y * image.stride;
    if (last < VINS_FAST_RADIUS)
      vins_corner_span(out, row, image.stride, VINS_FAST_RADIUS, end);
    else
      for (int next = VINS_FAST_RADIUS; next < end; next += 32) {
        int x = next < last ? next : last;
        store(out + x, corner_32(row + x, offsets));
      }
  }
}

/* Bytes are taken as signed, less 128, since only maddubs's unsigned side holds a weight of 128.
 * This puts the 128 back and rounds. */
static __m256i finish(__m256i sum) {
  return _mm256_srai_epi32(_mm256_add_epi32(sum, _mm256_set1_epi32((128 << 14) + 1024)), 11);
}

static __m256i to_signed(__m256i bytes) { return _mm256_xor_si256(bytes, _mm256_set1_epi8(-128)); }

static inline __m256i sample_8(vins_image image, __m256i x, __m256i y) {
  __m256i whole = _mm256_blend_epi16(_mm256_srli_epi32(x, 16), y, 0xaa);
  __m256i index = _mm256_madd_epi16(whole, word_pair(1, image.stride));
  const void *above = image.data, *below = image.data + image.stride - 2;
  __m256i quad = _mm256_blend_epi16(_mm256_i32gather_epi32(above, index, 1),
                                    _mm256_i32gather_epi32(below, index, 1), 0xaa);
  /* A fraction f becomes the weights (128 - f, f) as (127 ^ f) + 1. */
  __m256i first = _mm256_setr_epi8(0, 0, 0, 0, 4, 4, 4, 4, 8, 8, 8, 8, 12, 12, 12, 12, 0, 0, 0, 0,
                                   4, 4, 4, 4, 8, 8, 8, 8, 12, 12, 12, 12);
  __m256i right = _mm256_shuffle_epi8(_mm256_srli_epi16(x, 9), first);
  __m256i down = _mm256_srli_epi16(_mm256_blend_epi16(y, _mm256_slli_epi32(y, 16), 0xaa), 9);
  right = _mm256_add_epi8(_mm256_xor_si256(right, byte_pair(127, 0)), byte_pair(1, 0));
  down = _mm256_add_epi16(_mm256_xor_si256(down, word_pair(127, 0)), word_pair(1, 0));
  return finish(_mm256_madd_epi16(_mm256_maddubs_epi16(right, to_signed(quad)), down));
}

static __m256i clamp(__m256i value, __m256i end) {
  return _mm256_min_epi32(_mm256_max_epi32(value, _mm256_setzero_si256()), end);
}

static void warp(vins_patch *patch, vins_image image, const vins_fixed_warp *w) {
  __m256i columns = _mm256_setr_epi32(0, 1, 2, 3, 8, 9, 10, 11); /* as packing wants them */
  __m256i x = _mm256_mullo_epi32(columns, _mm256_set1_epi32(w->x_column));
  __m256i y = _mm256_mullo_epi32(columns, _mm256_set1_epi32(w->y_column));
  x = _mm256_add_epi32(x, _mm256_set1_epi32(w->x)),
  y = _mm256_add_epi32(y, _mm256_set1_epi32(w->y));
  __m256i x_four = _mm256_set1_epi32(4 * w->x_column), x_row = _mm256_set1_epi32(w->x_row);
  __m256i y_four = _mm256_set1_epi32(4 * w->y_column), y_row = _mm256_set1_epi32(w->y_row);
  __m256i x_end = _mm256_set1_epi32((image.width - 1) * VINS_WARP_ONE - 1);
  __m256i y_end = _mm256_set1_epi32((image.height - 1) * VINS_WARP_ONE - 1);
  for (int row = 0; row < VINS_PATCH_SIDE; row++) {
    __m256i a = sample_8(image, clamp(x, x_end), clamp(y, y_end));
    __m256i b = sample_8(image, clamp(_mm256_add_epi32(x, x_four), x_end),
                         clamp(_mm256_add_epi32(y, y_four), y_end));
    store(patch->at + row * VINS_PATCH_SIDE, _mm256_packs_epi32(a, b));
    x = _mm256_add_epi32(x, x_row), y = _mm256_add_epi32(y, y_row);
  }
}

static __m256i blend_row(const uint8_t *at, __m256i weights) {
  __m256i halves = _mm256_loadu2_m128i((const void *)(at + 8), (const void *)at);
  __m256i pairs = _mm256_setr_epi8(0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 0, 1, 1, 2, 2, 3,
                                   3, 4, 4, 5, 5, 6, 6, 7, 7, 8);
  return _mm256_maddubs_epi16(weights, to_signed(_mm256_shuffle_epi8(halves, pairs)));
}

static void shift(vins_patch *patch, vins_image image, int32_t x, int32_t y) {
  const uint8_t *at = image.data + (y >> 16) * image.stride + (x >> 16);
  int right = x >> 9 & 127, down = y >> 9 & 127;
  __m256i across = byte_pair(128 - right, right), along = word_pair(128 - down, down);
  __m256i above = blend_row(at, across);
  for (int row = 0; row < VINS_PATCH_SIDE; row++) {
    __m256i below = blend_row(at += image.stride, across);
    __m256i a = finish(_mm256_madd_epi16(_mm256_unpacklo_epi16(above, below), along));
    __m256i b = finish(_mm256_madd_epi16(_mm256_unpackhi_epi16(above, below), along));
    store(patch->at + row * VINS_PATCH_SIDE, _mm256_packs_epi32(a, b));
    above = below;
  }
}

static void dots(int32_t *out, const vins_patch *patch, const vins_patch *others, int count) {
  for (int k = 0; k < count; k++) {
    __m256i sum = _mm256_setzero_si256();
    UNROLL for (int i = 0; i < VINS_PATCH_AREA; i += 16) sum =
        _mm256_add_epi32(sum, _mm256_madd_epi16(load(patch->at + i), load(others[k].at + i)));
    __m128i four = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));
    __m128i two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
    out[k] = _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_srli_epi64(two, 32)));
  }
}

void vins_vision_kernels_avx2(vins_vision_kernels *kernels) {
  *kernels = (vins_vision_kernels){halve, corner_scores, warp, shift, dots};
}
