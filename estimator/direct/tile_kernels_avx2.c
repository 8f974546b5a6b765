/* One row of the tile to a register. */
#include "estimator/direct/tile_kernels.h"

#include <immintrin.h>

static inline __m256 all(float x) { return _mm256_set1_ps(x); }

/* The totals of four registers. */
static inline __m128 totals(__m256 a, __m256 b, __m256 c, __m256 d) {
  __m256 sums = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
  return _mm_add_ps(_mm256_castps256_ps128(sums), _mm256_extractf128_ps(sums, 1));
}

/* One gather fetches each lane's pixel and its right-hand neighbour. */
static inline __m256 between_pair(const uint8_t *row, __m256i offsets, __m256 right) {
  __m256i pair = _mm256_i32gather_epi32((const int *)(const void *)row, offsets, 1);
  __m256i byte = _mm256_set1_epi32(255);
  __m256 a = _mm256_cvtepi32_ps(_mm256_and_si256(pair, byte));
  __m256 b = _mm256_cvtepi32_ps(_mm256_and_si256(_mm256_srli_epi32(pair, 8), byte));
  return _mm256_fmadd_ps(right, _mm256_sub_ps(b, a), a);
}

static inline __m256 sample(vins_image image, __m256 x, __m256 y) {
  __m256i column = _mm256_cvttps_epi32(x), row = _mm256_cvttps_epi32(y);
  __m256 right = _mm256_sub_ps(x, _mm256_cvtepi32_ps(column));
  __m256 down = _mm256_sub_ps(y, _mm256_cvtepi32_ps(row));
  __m256i at = _mm256_add_epi32(_mm256_mullo_epi32(row, _mm256_set1_epi32(image.stride)), column);
  __m256 top = between_pair(image.data, at, right);
  __m256 bottom = between_pair(image.data + image.stride, at, right);
  return _mm256_fmadd_ps(down, _mm256_sub_ps(bottom, top), top);
}

static inline __m256 load(const uint8_t *p) {
  return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)p)));
}

/* Leaves the samples in `rows`, at the tile's spread and with a mean of zero. */
static inline void sample_rows(__m256 rows[VINS_TILE_SIDE], vins_tile_sums *sums,
                               const vins_tile_pixels *tile, vins_image image,
                               const vins_tile_warp *w) {
  __m256 columns = _mm256_setr_ps(0, 1, 2, 3, 4, 5, 6, 7), sum = all(0), squares = all(0);
  __m256 x = _mm256_fmadd_ps(columns, all(w->x_column), all(w->x));
  __m256 y = _mm256_fmadd_ps(columns, all(w->y_column), all(w->y));
  for (int row = 0; row < VINS_TILE_SIDE; row++) {
    rows[row] = _mm256_sub_ps(sample(image, x, y), all(tile->mean));
    sum = _mm256_add_ps(sum, rows[row]);
    squares = _mm256_fmadd_ps(rows[row], rows[row], squares);
    x = _mm256_add_ps(x, all(w->x_row)), y = _mm256_add_ps(y, all(w->y_row));
  }
  float total[4];
  _mm_storeu_ps(total, totals(sum, squares, sum, squares));
  __m256 gain = all(vins_tile_brightness(sums, tile, tile->mean, total[0], total[1]));
  for (int row = 0; row < VINS_TILE_SIDE; row++)
    rows[row] = _mm256_mul_ps(_mm256_sub_ps(rows[row], all(total[0] / VINS_TILE_AREA)), gain);
}

void vins_tile_compare_avx2(vins_tile_sums *sums, const vins_tile_pixels *tile, vins_image image,
                            const vins_tile_warp *warp, const vins_tile_noise *noise) {
  __m256 rows[VINS_TILE_SIDE], h_1 = all(0), h_gx = h_1, h_gy = h_1, h_t = h_1, h_e = h_1,
                               e_e = h_1;
  sample_rows(rows, sums, tile, image, warp);
  /* The gradients below are twice the true ones. */
  __m256 depth_x = all(VINS_HUBER / 2 * noise->depth_x),
         depth_y = all(VINS_HUBER / 2 * noise->depth_y);
  __m256 intensity = all(VINS_HUBER * VINS_HUBER * noise->intensity);
  const uint8_t *p = tile->grey + VINS_TILE_STRIDE + 1;
  __m256 above = load(p - VINS_TILE_STRIDE), here = load(p);
  for (int row = 0; row < VINS_TILE_SIDE; row++, p += VINS_TILE_STRIDE) {
    __m256 below = load(p + VINS_TILE_STRIDE);
    __m256 gx = _mm256_sub_ps(load(p + 1), load(p - 1)), gy = _mm256_sub_ps(below, above);
    __m256 t = _mm256_sub_ps(here, all(tile->mean)), e = _mm256_sub_ps(rows[row], t);
    __m256 from_depth = _mm256_fmadd_ps(gx, depth_x, _mm256_mul_ps(gy, depth_y));
    __m256 limit = _mm256_sqrt_ps(_mm256_fmadd_ps(from_depth, from_depth, intensity));
    __m256 h = _mm256_max_ps(_mm256_min_ps(e, limit), _mm256_sub_ps(all(0), limit));
    h_1 = _mm256_add_ps(h_1, h), h_t = _mm256_fmadd_ps(h, t, h_t);
    h_gx = _mm256_fmadd_ps(h, gx, h_gx), h_gy = _mm256_fmadd_ps(h, gy, h_gy);
    h_e = _mm256_fmadd_ps(h, e, h_e), e_e = _mm256_fmadd_ps(e, e, e_e);
    above = here, here = below;
  }
  float total[8];
  _mm_storeu_ps(total, totals(h_1, h_gx, h_gy, h_t));
  _mm_storeu_ps(total + 4, totals(h_e, e_e, h_e, e_e));
  sums->h = total[0], sums->h_gx = total[1] / 2, sums->h_gy = total[2] / 2;
  sums->h_t = total[3], sums->h_e = total[4], sums->e_e = total[5];
}
