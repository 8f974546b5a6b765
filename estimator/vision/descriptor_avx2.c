#include "estimator/vision/descriptor.h"

#include <immintrin.h>

/* How many bits differ in each of the four words, by a table of the sixteen half-bytes. */
static inline __m256i word_distances(__m256i query, const vins_descriptor *other) {
  const __m256i table =
      _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
  const __m256i half = _mm256_set1_epi8(15);
  __m256i x = _mm256_xor_si256(query, _mm256_loadu_si256((const void *)other));
  __m256i low = _mm256_shuffle_epi8(table, _mm256_and_si256(x, half));
  __m256i high = _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16(x, 4), half));
  return _mm256_sad_epu8(_mm256_add_epi8(low, high), _mm256_setzero_si256());
}

/* The distances to four descriptors, one to a lane. */
static inline __m128i four_distances(__m256i query, const vins_descriptor *set) {
  __m256i ab = _mm256_packus_epi32(word_distances(query, set), word_distances(query, set + 1));
  __m256i cd = _mm256_packus_epi32(word_distances(query, set + 2), word_distances(query, set + 3));
  __m256i sums = _mm256_madd_epi16(_mm256_packus_epi32(ab, cd), _mm256_set1_epi16(1));
  return _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
}

vins_nearest vins_nearest_avx2(const vins_descriptor *query, const vins_descriptor *set,
                               int count) {
  const __m256i bits = _mm256_loadu_si256((const void *)query);
  __m128i best = _mm_set1_epi32(-1), second = best, index = _mm_setr_epi32(0, 1, 2, 3);
  int i = 0;
  for (; i + 4 <= count; i += 4, index = _mm_add_epi32(index, _mm_set1_epi32(4))) {
    __m128i key = _mm_or_si128(_mm_slli_epi32(four_distances(bits, set + i), 16), index);
    second = _mm_min_epu32(second, _mm_max_epu32(best, key));
    best = _mm_min_epu32(best, key);
  }
  uint32_t keys[8];
  _mm_storeu_si128((void *)keys, best);
  _mm_storeu_si128((void *)(keys + 4), second);
  vins_nearest nearest = {UINT32_MAX, UINT32_MAX};
  for (int k = 0; k < 8; k++) vins_nearest_offer(&nearest, keys[k]);
  for (; i < count; i++)
    vins_nearest_offer(&nearest, (uint32_t)(vins_descriptor_distance(query, set + i) << 16 | i));
  return nearest;
}
