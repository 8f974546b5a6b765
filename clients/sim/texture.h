/* One repeating texture, with detail at every scale, and its ever smaller copies. */
#ifndef CLIENTS_SIM_TEXTURE_H
#define CLIENTS_SIM_TEXTURE_H

#include <stdbool.h>
#include <stdint.h>

enum { SIM_TEXTURE_SIZE = 2048, SIM_TEXTURE_LEVELS = 11 };

/* Level k is SIM_TEXTURE_SIZE >> k texels a side, with its first row and column repeated after
 * the last, so that a texel's neighbours need no wrapping. */
typedef struct {
  uint8_t *levels[SIM_TEXTURE_LEVELS];
} sim_texture;

/* Returns false without memory. Release it either way. */
bool sim_texture_paint(sim_texture *texture, uint64_t seed);
void sim_texture_release(sim_texture *texture);

#endif
