/* Renders images tile by tile. Rays are cast only through the tiles' corners; a tile whose corners
 * meet one face is painted with it, and the others are sampled finely for their edges. */
#include "clients/sim/noise.h"
#include "clients/sim/optics.h"
#include "clients/sim/view.h"

#include <stdlib.h>
#include <string.h>

enum { N = SIM_TILE_PIXELS, SHADERS = 256, NOISE = 1 << 14, TILE_FACES = 6 };
static const float SKY_GREY = 215;

typedef struct {
  sim_optics optics;
  sim_face *faces; /* met at the tiles' corners: two rows */
  float *strip;    /* one row of tiles, before exposure */
  uint8_t *pixels;
} film;

typedef struct {
  bool filled;
  sim_face face;
  sim_shader shader;
} cached_shader;

struct sim_renderer {
  sim_texture texture;
  film films[2];
  float *noise; /* NOISE + a row of normal deviates; each row of an image starts somewhere in it */
  sim_view view;
  cached_shader shaders[SHADERS];
};

/* How much of each pixel of a tile each face covers. */
typedef struct {
  int count;
  sim_face faces[TILE_FACES];
  float shares[TILE_FACES][N];
} coverage;

static bool same(sim_face a, sim_face b) {
  return a.axis == b.axis && a.level == b.level && a.zone_x == b.zone_x && a.zone_y == b.zone_y;
}

static bool all_same(const sim_face *above, const sim_face *below) {
  return same(above[0], above[1]) && same(above[0], below[0]) && same(above[0], below[1]);
}

static void paint(float grey[N], sim_renderer *r, sim_face face, const sim_tile_rays *rays) {
  if (face.axis == SIM_SKY) {
    for (int i = 0; i < N; i++) grey[i] = SKY_GREY;
    return;
  }
  int key = (int)(face.level * 23) + face.axis * 85 + face.zone_x * 7 + face.zone_y * 59;
  cached_shader *slot = &r->shaders[(unsigned)key % SHADERS];
  if (!slot->filled || !same(slot->face, face))
    *slot = (cached_shader){true, face, sim_view_shader(&r->view, face)};
  sim_shade(grey, &slot->shader, rays, &r->texture);
}

/* The face at (x, y) pixels from the corner of the tile whose corner rays are given. */
static sim_face face_at(const sim_view *view, const vins_vec3 *above, const vins_vec3 *below,
                        double x, double y) {
  vins_vec3 top = v3_lerp(above[0], above[1], x / SIM_TILE);
  vins_vec3 bottom = v3_lerp(below[0], below[1], x / SIM_TILE);
  return sim_view_cast(view, v3_lerp(top, bottom, y / SIM_TILE));
}

static void cover(coverage *c, sim_face face, int pixel, float share) {
  int k = 0;
  while (k < c->count && !same(c->faces[k], face)) k++;
  if (k == TILE_FACES) k--;
  if (k == c->count) c->faces[c->count++] = face;
  c->shares[k][pixel] += share;
}

/* A pixel that an edge crosses takes its four corners and four samples of a rotated grid. */
static void measure_coverage(coverage *c, const sim_view *view, const vins_vec3 *above,
                             const vins_vec3 *below) {
  static const double SAMPLES[4][2] = {{.4, .2}, {.8, .4}, {.6, .8}, {.2, .6}};
  sim_face grid[SIM_TILE + 1][SIM_TILE + 1];
  for (int y = 0; y <= SIM_TILE; y += 2)
    for (int x = 0; x <= SIM_TILE; x += 2) grid[y][x] = face_at(view, above, below, x, y);
  for (int y = 0; y <= SIM_TILE; y++) /* midway between two points of a face is more of it */
    for (int x = !(y % 2); x <= SIM_TILE; x += 2 - y % 2) {
      int left = x - x % 2, right = x + x % 2, top = y - y % 2, bottom = y + y % 2;
      bool known = same(grid[top][left], grid[bottom][right]);
      grid[y][x] = known ? grid[top][left] : face_at(view, above, below, x, y);
    }
  for (int i = 0; i < N; i++) {
    int x = i % SIM_TILE, y = i / SIM_TILE;
    if (all_same(&grid[y][x], &grid[y + 1][x])) {
      cover(c, grid[y][x], i, 1);
      continue;
    }
    for (int k = 0; k < 4; k++) {
      cover(c, grid[y + k / 2][x + k % 2], i, 0.05f);
      cover(c, face_at(view, above, below, x + SAMPLES[k][0], y + SAMPLES[k][1]), i, 0.2f);
    }
  }
}

static void paint_edges(float grey[N], sim_renderer *r, const sim_optics *optics, int row,
                        int column) {
  const vins_vec3 *above = &optics->corners[row * (optics->columns + 1) + column];
  coverage c = {0};
  measure_coverage(&c, &r->view, above, above + optics->columns + 1);
  memset(grey, 0, N * sizeof *grey);
  for (int k = 0; k < c.count; k++) {
    float layer[N];
    paint(layer, r, c.faces[k], &optics->tiles[row * optics->columns + column]);
    for (int i = 0; i < N; i++) grey[i] += c.shares[k][i] * layer[i];
  }
}

static sim_face *corner_faces(const film *f, int row) {
  return f->faces + row % 2 * (f->optics.columns + 1);
}

static void cast_corners(const film *f, const sim_view *view, int row) {
  int count = f->optics.columns + 1;
  sim_face *faces = corner_faces(f, row);
  for (int i = 0; i < count; i++)
    faces[i] = sim_view_cast(view, f->optics.corners[row * count + i]);
}

static void paint_strip(sim_renderer *r, const film *f, int row) {
  const sim_face *above = corner_faces(f, row), *below = corner_faces(f, row + 1);
  int columns = f->optics.columns;
  for (int column = 0; column < columns; column++) {
    float grey[N];
    if (all_same(above + column, below + column))
      paint(grey, r, above[column], &f->optics.tiles[row * columns + column]);
    else
      paint_edges(grey, r, &f->optics, row, column);
    for (int y = 0; y < SIM_TILE; y++)
      memcpy(f->strip + (y * columns + column) * SIM_TILE, grey + y * SIM_TILE,
             sizeof(float[SIM_TILE]));
  }
}

static void expose_row(const film *f, int y, int width, float exposure, const float *noise) {
  int stride = f->optics.columns * SIM_TILE;
  const float *scene = f->strip + y % SIM_TILE * stride;
  const float *gain = f->optics.gain + y * stride, *glow = f->optics.glow + y * stride;
  uint8_t *restrict out = f->pixels + y * width;
  for (int x = 0; x < width; x++) {
    float grey = exposure * gain[x] * (scene[x] + glow[x]) + noise[x] + 0.5f;
    grey = grey > 0 ? grey : 0;
    out[x] = (uint8_t)(int)(grey < 255 ? grey : 255);
  }
}

static bool load_film(film *f, const sim_robot *sim, int camera) {
  if (!sim_optics_make(&f->optics, sim, camera)) return false;
  size_t columns = (size_t)f->optics.columns;
  f->faces = calloc(2 * (columns + 1), sizeof *f->faces);
  f->strip = calloc(columns * N, sizeof *f->strip);
  f->pixels = calloc(columns * (size_t)f->optics.rows, N);
  return f->faces && f->strip && f->pixels;
}

static sim_renderer *renderer_new(const sim_robot *sim) {
  size_t deviates = NOISE + (size_t)sim->rig.camera[0].lens.width + sim->rig.camera[1].lens.width;
  sim_renderer *r = calloc(1, sizeof *r);
  if (r) r->noise = calloc(deviates, sizeof *r->noise);
  if (!r || !r->noise || !sim_texture_paint(&r->texture, sim->scene.seed) ||
      !load_film(&r->films[0], sim, 0) || !load_film(&r->films[1], sim, 1)) {
    sim_renderer_free(r);
    return NULL;
  }
  vins_random random = {(uint64_t)sim->config.pixel_seed};
  for (size_t i = 0; i < deviates; i++)
    r->noise[i] = (float)vins_random_normal(&random, sim->config.image_noise);
  return r;
}

void sim_renderer_free(sim_renderer *renderer) {
  if (!renderer) return;
  for (film *f = renderer->films; f < renderer->films + 2; f++) {
    sim_optics_release(&f->optics);
    free(f->faces);
    free(f->strip);
    free(f->pixels);
  }
  sim_texture_release(&renderer->texture);
  free(renderer->noise);
  free(renderer);
}

static float exposure_of(const sim_robot *sim, size_t frame, int camera) {
  const sim_config *c = &sim->config;
  double step = sim_frame_seconds(sim, frame) >= c->exposure_at ? c->exposure_step : 1;
  return (float)(camera ? step * c->exposure_ratio : step);
}

vins_image sim_image(sim_robot *sim, size_t frame, int camera) {
  if (!sim->renderer) sim->renderer = renderer_new(sim);
  sim_renderer *r = sim->renderer;
  if (!r) return (vins_image){0};
  const vins_lens *lens = &sim->rig.camera[camera].lens;
  const film *f = &r->films[camera];
  float exposure = exposure_of(sim, frame, camera);
  vins_random random = sim_stream((uint64_t)sim->config.pixel_seed, 2 * frame + (size_t)camera);
  r->view = sim_view_of(sim, frame, camera);
  memset(r->shaders, 0, sizeof r->shaders);

  cast_corners(f, &r->view, 0);
  for (int y = 0; y < lens->height; y++) {
    if (y % SIM_TILE == 0) {
      cast_corners(f, &r->view, y / SIM_TILE + 1);
      paint_strip(r, f, y / SIM_TILE);
    }
    expose_row(f, y, lens->width, exposure, r->noise + vins_random_index(&random, NOISE));
  }
  return (vins_image){f->pixels, lens->width, lens->height, lens->width};
}
