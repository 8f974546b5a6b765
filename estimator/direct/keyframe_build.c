/* Chooses a frame's high-gradient tiles on every level of its pyramid, and gives them depths. */
#include "estimator/direct/keyframe_data.h"

#include "estimator/core/error.h"

#include <stdlib.h>
#include <string.h>

enum {
  BLOCK = VINS_TILE_SIDE / 2, /* a tile, on the next coarser level */
  RUN = 16,                   /* pixels scored at once: a count that compilers vectorise */
  FINEST_CELLS = 384,
  THUMBNAIL_PIXELS = 32768,
};

#define BY_CHANCE 0.3 /* the share of cells that may find a match even with the cameras swapped */

struct vins_keyframe_builder {
  vins_cpu cpu;
  vins_depth *depth;
  float *scores; /* one for each block */
  int width, height;
  uint8_t *mask; /* as vins_tile_source has it */
  vins_tile tiles[2 * VINS_LEVEL_MAX_TILES];
};

int vins_keyframe_finest_level(const vins_lens *lens) {
  int level = 0;
  while (level < 2 && (int64_t)(lens->width >> level) * (lens->height >> level) > 1000000) level++;
  return level;
}

vins_keyframe_builder *vins_keyframe_builder_new(const vins_rig *rig,
                                                 const vins_settings *settings) {
  vins_keyframe_builder *builder = calloc(1, sizeof *builder);
  if (!builder) return NULL;
  const vins_lens *lens = &rig->camera[0].lens;
  int side = VINS_TILE_SIDE << vins_keyframe_finest_level(lens);
  builder->cpu = vins_cpu_chosen(settings);
  builder->width = lens->width, builder->height = lens->height;
  builder->depth = vins_depth_new();
  builder->scores = calloc((size_t)(lens->width / side + 1) * (size_t)(lens->height / side + 1),
                           sizeof *builder->scores);
  if (builder->depth && builder->scores) return builder;
  vins_keyframe_builder_free(builder);
  return NULL;
}

void vins_keyframe_builder_free(vins_keyframe_builder *builder) {
  if (!builder) return;
  vins_depth_free(builder->depth);
  free(builder->scores);
  free(builder->mask);
  free(builder);
}

vins_status vins_keyframe_builder_set_mask(vins_keyframe_builder *builder, vins_image mask,
                                           vins_error *error) {
  if (!mask.data || mask.width != builder->width || mask.height != builder->height ||
      mask.stride < mask.width)
    return vins_fail(error, VINS_INVALID,
                     "cam0's mask is %dx%d with a stride of %d, but its images are %dx%d",
                     mask.width, mask.height, mask.stride, builder->width, builder->height);
  int columns = vins_mask_cells(mask.width);
  free(builder->mask);
  builder->mask = calloc((size_t)columns, (size_t)vins_mask_cells(mask.height));
  if (!builder->mask) return vins_fail(error, VINS_NO_MEMORY, "no memory for a mask");
  for (int y = 0; y < mask.height; y++)
    for (int x = 0; x < mask.width; x++)
      builder->mask[y / VINS_MASK_CELL * columns + x / VINS_MASK_CELL] |=
          !mask.data[y * mask.stride + x];
  return VINS_OK;
}

vins_tile_source vins_keyframe_builder_source(const vins_keyframe_builder *builder,
                                              const vins_rig *rig, const vins_frame *frame) {
  vins_tile_source source = vins_tile_source_of(frame, rig, builder->depth, builder->cpu);
  source.mask = builder->mask;
  return source;
}

/* Scores RUN / BLOCK blocks. A corner is worth more than an edge, which fixes one direction. */
static void score_run(float *scores, const uint8_t *p, int stride) {
  int xx[RUN] = {0}, xy[RUN] = {0}, yy[RUN] = {0};
  for (int row = 0; row < BLOCK; row++, p += stride)
    for (int i = 0; i < RUN; i++) {
      int16_t gx = (int16_t)(p[i + 1] - p[i - 1]), gy = (int16_t)(p[i + stride] - p[i - stride]);
      xx[i] += gx * gx, xy[i] += gx * gy, yy[i] += gy * gy;
    }
  for (int i = 0; i < RUN; i += BLOCK) {
    float a = (float)(xx[i] + xx[i + 1] + xx[i + 2] + xx[i + 3]);
    float b = (float)(xy[i] + xy[i + 1] + xy[i + 2] + xy[i + 3]);
    float c = (float)(yy[i] + yy[i + 1] + yy[i + 2] + yy[i + 3]);
    scores[i / BLOCK] = (a * c - b * b) / (a + c + 1) + 0.02f * (a + c);
  }
}

typedef struct {
  float *scores;
  int columns, rows;
} block_grid;

/* Block (i, j) begins at pixel (1 + i BLOCK, 1 + j BLOCK). */
static block_grid score_blocks(float *scores, vins_image image) {
  block_grid grid = {scores, (image.width - 2) / BLOCK, (image.height - 2) / BLOCK};
  if (grid.columns < RUN / BLOCK) return (block_grid){0};
  for (int row = 0; row < grid.rows; row++)
    for (int next = 0; next < grid.columns; next += RUN / BLOCK) {
      int column = next + RUN / BLOCK <= grid.columns ? next : grid.columns - RUN / BLOCK;
      score_run(scores + row * grid.columns + column,
                image.data + (1 + row * BLOCK) * image.stride + 1 + column * BLOCK, image.stride);
    }
  return grid;
}

typedef struct {
  int left, right, top, bottom; /* blocks; the right and the bottom are outside */
} cell;

typedef struct {
  int textured, cut; /* cells */
} yield;

/* Tries the cell's best blocks in turn. */
static void cut_best(yield *y, vins_tile *tiles, const vins_tile_source *source, int level,
                     block_grid grid, cell c) {
  for (int attempt = 0; attempt < 2; attempt++) {
    float least = 40; /* above what noise alone scores */
    int best = -1;
    for (int row = c.top; row < c.bottom; row++)
      for (int i = row * grid.columns + c.left; i < row * grid.columns + c.right; i++)
        if (grid.scores[i] > least) least = grid.scores[best = i];
    if (best < 0) return;
    grid.scores[best] = 0;
    int x0 = 2 + best % grid.columns * VINS_TILE_SIDE,
        y0 = 2 + best / grid.columns * VINS_TILE_SIDE;
    y->textured += attempt == 0 && !vins_tile_is_masked(source, level, x0, y0);
    if (!vins_tile_cut(tiles + y->cut, source, level, x0, y0)) continue;
    y->cut++;
    return;
  }
}

/* One tile from each of at most `cells` cells. */
static yield cut_level(vins_tile *tiles, float *scores, const vins_tile_source *source, int level,
                       int cells) {
  block_grid grid = score_blocks(scores, vins_frame_level(source->frame, 0, level + 1));
  double side = vins_max(sqrt((double)grid.columns * grid.rows / cells), 1);
  int across = (int)(grid.columns / side), down = (int)(grid.rows / side);
  yield y = {0};
  for (int j = 0; j < down; j++)
    for (int i = 0; i < across; i++)
      cut_best(&y, tiles, source, level, grid,
               (cell){i * grid.columns / across, (i + 1) * grid.columns / across,
                      j * grid.rows / down, (j + 1) * grid.rows / down});
  return y;
}

static vins_blob thumbnail(const vins_frame *frame) {
  int level = 0;
  vins_image image = vins_frame_level(frame, 0, 0);
  while (image.width * image.height > THUMBNAIL_PIXELS && level + 1 < vins_frame_levels(frame, 0))
    image = vins_frame_level(frame, 0, ++level);
  return vins_image_encode(image, level);
}

/* A slanted tile looks a little different to camera 1 too, so its depth is found again. */
static void apply_slants(vins_tile *tiles, int finest_count, int count,
                         const vins_tile_source *source) {
  vins_keyframe_find_slants(tiles, finest_count, count);
  for (int i = 0; i < finest_count; i++) {
    vins_tile refined = tiles[i];
    if (refined.slope[0] != 0 && vins_tile_refine(&refined, source)) tiles[i] = refined;
  }
}

vins_keyframe *vins_keyframe_build(vins_keyframe_builder *builder, const vins_rig *rig,
                                   const vins_frame *frame) {
  static const int cells[VINS_PYRAMID_MAX_LEVELS] = {FINEST_CELLS, 96, 64, 48, 32, 32};
  if (!vins_depth_compute(builder->depth, rig, frame)) return NULL;
  vins_tile_source source = vins_keyframe_builder_source(builder, rig, frame);
  int finest = vins_keyframe_finest_level(&rig->camera[0].lens),
      levels = vins_frame_levels(frame, 0);
  if (finest + 1 >= levels) return NULL;
  yield first = cut_level(builder->tiles, builder->scores, &source, finest, cells[0]);
  if (first.cut < VINS_KEYFRAME_LEAST_TILES || first.cut < BY_CHANCE * first.textured) return NULL;
  int count = first.cut;
  for (int level = finest + 1; level + 1 < levels; level++)
    count +=
        cut_level(builder->tiles + count, builder->scores, &source, level, cells[level - finest])
            .cut;
  apply_slants(builder->tiles, first.cut, count, &source);
  vins_keyframe *keyframe = vins_keyframe_allocate(rig->camera, count);
  if (!keyframe) return NULL;
  memcpy(keyframe->tiles, builder->tiles, (size_t)count * sizeof(vins_tile));
  keyframe->image = thumbnail(frame);
  if (vins_keyframe_complete(keyframe, count)) return keyframe;
  vins_keyframe_release(keyframe);
  return NULL;
}
