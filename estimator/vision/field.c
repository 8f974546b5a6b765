#include "estimator/vision/field.h"

#include <stdlib.h>

enum { LEARN_EVERY = 8, SURROUND_MARGIN = 2 };

#define BLANK_CONTRAST 0.3 /* grey levels between neighbouring cells */
#define BLACK 0.15         /* of the mean brightness */
#define LEARNING_RATE 0.25f

bool vins_field_init(vins_field *field, int level, vins_image grid) {
  *field = (vins_field){.level = level, .columns = grid.width, .rows = grid.height};
  field->cells = calloc((size_t)grid.width * (size_t)grid.height, sizeof *field->cells);
  return field->cells != NULL;
}

void vins_field_release(vins_field *field) { free(field->cells); }

/* Places off the grid belong to the nearest cell. */
static vins_field_cell *cell_at(const vins_field *field, int column, int row) {
  column = column < 0 ? 0 : column < field->columns ? column : field->columns - 1;
  row = row < 0 ? 0 : row < field->rows ? row : field->rows - 1;
  return &field->cells[row * field->columns + column];
}

static vins_field_cell *cell_near(const vins_field *field, vins_vec2 pixel, int right, int down) {
  return cell_at(field, ((int)pixel.x >> field->level) + right,
                 ((int)pixel.y >> field->level) + down);
}

/* A cell's neighbours are masked with it, which keeps whole patches clear of the mask. */
void vins_field_set_mask(vins_field *field, vins_image mask) {
  for (int i = 0; i < field->columns * field->rows; i++) field->cells[i].masked = false;
  for (int y = 0; y < mask.height; y++)
    for (int x = 0; x < mask.width; x++)
      if (mask.data[(size_t)y * (size_t)mask.stride + (size_t)x] == 0)
        for (int i = 0; i < 9; i++) cell_near(field, v2(x, y), i % 3 - 1, i / 3 - 1)->masked = true;
}

static bool is_blank(vins_image image) {
  int sum = 0, count = 0;
  for (int y = 0; y < image.height; y += 2, count += image.width - 1) {
    const uint8_t *row = image.data + y * image.stride;
    for (int x = 1; x < image.width; x++) sum += abs(row[x] - row[x - 1]);
    if (sum > BLANK_CONTRAST * image.width * image.height / 2) return false;
  }
  return sum < BLANK_CONTRAST * count;
}

/* Returns the mean over the image. */
static double learn_brightness(vins_field *field, vins_image image) {
  float rate = field->frame == 0 ? 1 : LEARNING_RATE, sum = 0;
  for (int y = 0; y < field->rows; y++)
    for (int x = 0; x < field->columns; x++) {
      vins_field_cell *cell = &field->cells[y * field->columns + x];
      cell->brightness += rate * ((float)image.data[y * image.stride + x] - cell->brightness);
      cell->surround = false;
      sum += cell->brightness;
    }
  return (double)sum / (field->columns * field->rows);
}

/* Marks the black cells that reach in from one end of a row, and those near them. */
static void mark_surround(vins_field *field, int row, int from, int direction, double black) {
  int run = 0;
  while (run < field->columns && cell_at(field, from + run * direction, row)->brightness < black)
    run++;
  for (int y = row - SURROUND_MARGIN; run > 0 && y <= row + SURROUND_MARGIN; y++)
    for (int i = 0; i < run + SURROUND_MARGIN; i++)
      cell_at(field, from + i * direction, y)->surround = true;
}

bool vins_field_observe(vins_field *field, vins_image image) {
  if (is_blank(image)) return false;
  if (field->frame % LEARN_EVERY == 0) {
    double black = BLACK * learn_brightness(field, image);
    for (int row = 0; row < field->rows; row++) {
      mark_surround(field, row, 0, 1, black);
      mark_surround(field, row, field->columns - 1, -1, black);
    }
  }
  field->frame++;
  return true;
}

void vins_field_close(vins_field *field, vins_vec2 pixel, uint32_t frames) {
  for (int i = 0; i < 9; i++) {
    vins_field_cell *cell = cell_near(field, pixel, i % 3 - 1, i / 3 - 1);
    if (cell->closed_to < field->frame + frames) cell->closed_to = field->frame + frames;
  }
}

bool vins_field_allows_track(const vins_field *field, vins_vec2 pixel) {
  const vins_field_cell *cell = cell_near(field, pixel, 0, 0);
  return !cell->masked && !cell->surround;
}

bool vins_field_allows_birth(const vins_field *field, vins_vec2 pixel) {
  return vins_field_allows_track(field, pixel) &&
         cell_near(field, pixel, 0, 0)->closed_to <= field->frame;
}
