#include "estimator/vision/kernels.h"

#include <immintrin.h>

#define UNROLL _Pragma("GCC unroll 16")

static __m256i load(const void *from) { return _mm256_loadu_si256(from); }
static void store(void *to, __m256i value) { _mm256_storeu_si256(to, value); }

/* Weights for maddubs. */
static __m256i byte_pair(int a, int b) { return _mm256_set1_epi16((int16_t)(a | b << 8)); }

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

static __m256i words(int value) { return _mm256_set1_epi16((int16_t)value); }

static __m256i load_halves(const void *low, const void *high) {
  return _mm256_loadu2_m128i(high, low);
}

/* Where the 32 runs of a patch begin: the pixel, and the fractions beyond it in both halves of a
 * 32-bit word. */
typedef struct {
  int32_t index[32], right[32], down[32];
} runs;

static __m256i run_corners(int32_t first, int32_t column_step, int32_t row_step) {
  __m256i columns = _mm256_setr_epi32(0, 8, 0, 8, 0, 8, 0, 8);
  __m256i rows = _mm256_setr_epi32(0, 0, 1, 1, 2, 2, 3, 3);
  return _mm256_add_epi32(
      _mm256_set1_epi32(first + vins_run_corner(column_step)),
      _mm256_add_epi32(_mm256_mullo_epi32(columns, _mm256_set1_epi32(column_step)),
                       _mm256_mullo_epi32(rows, _mm256_set1_epi32(row_step))));
}

static __m256i fraction(__m256i position) {
  return _mm256_srli_epi16(_mm256_blend_epi16(position, _mm256_slli_epi32(position, 16), 0xaa), 9);
}

static void place_runs(runs *out, int stride, const vins_fixed_warp *w) {
  __m256i x = run_corners(w->x, w->x_column, w->x_row),
          y = run_corners(w->y, w->y_column, w->y_row);
  for (int i = 0; i < 32; i += 8) {
    __m256i whole = _mm256_blend_epi16(_mm256_srli_epi32(x, 16), y, 0xaa);
    store(out->index + i, _mm256_madd_epi16(whole, _mm256_set1_epi32(1 | stride << 16)));
    store(out->right + i, fraction(x));
    store(out->down + i, fraction(y));
    x = _mm256_add_epi32(x, _mm256_set1_epi32(4 * w->x_row));
    y = _mm256_add_epi32(y, _mm256_set1_epi32(4 * w->y_row));
  }
}

static __m256i run_offsets(int32_t step) {
  __m256i steps =
      _mm256_mullo_epi32(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), _mm256_set1_epi32(step));
  steps = _mm256_add_epi32(steps, _mm256_set1_epi32(256 - vins_run_corner(step)));
  steps = _mm256_srai_epi32(steps, 9);
  return _mm256_permute4x64_epi64(_mm256_packs_epi32(steps, steps), 0x88);
}

static __m256i spread(const int32_t pair[2]) {
  return _mm256_blend_epi32(_mm256_set1_epi32(pair[0]), _mm256_set1_epi32(pair[1]), 0xf0);
}

/* Minus the weights 128 - f and f, since a signed byte holds -128 but not 128. */
static __m256i negated_weights(__m256i f) {
  return _mm256_sub_epi16(_mm256_xor_si256(f, words(128)), _mm256_slli_epi16(f, 8));
}

/* Each of the rows that two runs touch is interpolated along x, then weighted by a tent in y. */
static inline __m256i sample_runs(const uint8_t *a, const uint8_t *b, int stride, int rows,
                                  __m256i x, __m256i y) {
  __m256i left = _mm256_mullo_epi16(_mm256_srli_epi16(x, 7), byte_pair(1, 1));
  __m256i pairs = _mm256_add_epi16(left, byte_pair(0, 1));
  __m256i weights = negated_weights(_mm256_and_si256(x, words(127)));
  __m256i sum = _mm256_setzero_si256(), one = words(128 * 16);
  y = _mm256_slli_epi16(y, 4);
  for (int i = 0; i < rows; i++, a += stride, b += stride, y = _mm256_sub_epi16(y, one)) {
    __m256i row = _mm256_maddubs_epi16(_mm256_shuffle_epi8(load_halves(a, b), pairs), weights);
    __m256i tent = _mm256_sub_epi16(_mm256_min_epi16(_mm256_abs_epi16(y), one), one);
    sum = _mm256_add_epi16(sum, _mm256_mulhrs_epi16(row, tent));
  }
  return sum;
}

static void warp(vins_patch *patch, vins_image image, const vins_fixed_warp *w) {
  runs at;
  place_runs(&at, image.stride, w);
  __m256i right = run_offsets(w->x_column), down = run_offsets(w->y_column);
  int rows = vins_run_rows(w->y_column);
  for (int i = 0; i < 32; i += 2)
    store(patch->at + 8 * i,
          sample_runs(image.data + at.index[i], image.data + at.index[i + 1], image.stride, rows,
                      _mm256_add_epi16(spread(at.right + i), right),
                      _mm256_add_epi16(spread(at.down + i), down)));
}

static __m256i blend_row(const uint8_t *at, __m256i weights) {
  __m128i pairs = _mm_setr_epi8(0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8);
  return _mm256_maddubs_epi16(
      _mm256_shuffle_epi8(load_halves(at, at + 8), _mm256_set_m128i(pairs, pairs)), weights);
}

static void shift(vins_patch *patch, vins_image image, int32_t x, int32_t y) {
  const uint8_t *at = image.data + (y >> 16) * image.stride + (x >> 16);
  int down = y >> 9 & 127;
  __m256i across = negated_weights(words(x >> 9 & 127)), above = blend_row(at, across);
  for (int row = 0; row < VINS_PATCH_SIDE; row++) {
    __m256i below = blend_row(at += image.stride, across);
    store(patch->at + row * VINS_PATCH_SIDE,
          _mm256_add_epi16(_mm256_mulhrs_epi16(above, words(16 * (down - 128))),
                           _mm256_mulhrs_epi16(below, words(-16 * down))));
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
