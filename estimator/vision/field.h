/* The parts of one camera's image in which tracks may lie, on a coarse grid. */
#ifndef VINS_VISION_FIELD_H
#define VINS_VISION_FIELD_H

#include "estimator/math/vec.h"

typedef struct {
  bool masked;        /* by the user */
  bool surround;      /* in or beside the black around a fisheye's circle */
  float brightness;   /* a running mean */
  uint32_t closed_to; /* the frame before which no track is born here */
} vins_field_cell;

typedef struct {
  int level; /* a cell is one pixel of this pyramid level */
  int columns, rows;
  uint32_t frame; /* counts the frames that showed anything */
  vins_field_cell *cells;
} vins_field;

/* `grid` gives the size of pyramid level `level`. */
bool vins_field_init(vins_field *field, int level, vins_image grid);
void vins_field_release(vins_field *field);

/* `mask` has the size of level 0. */
void vins_field_set_mask(vins_field *field, vins_image mask);

/* Learns from the field's level of a new frame. Returns false if the image is blank. */
bool vins_field_observe(vins_field *field, vins_image image);

/* Keeps new tracks from the neighbourhood of `pixel` for some frames. */
void vins_field_close(vins_field *field, vins_vec2 pixel, uint32_t frames);

bool vins_field_allows_track(const vins_field *field, vins_vec2 pixel);
bool vins_field_allows_birth(const vins_field *field, vins_vec2 pixel);

#endif
