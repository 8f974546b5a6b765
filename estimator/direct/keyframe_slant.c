/* Finds the plane that each tile lies on, from the depths of the tiles around it. A tile on the
 * floor, taken as facing the camera, would be warped wrongly after any sizeable move.
 *
 * On a plane, inverse distance is linear in the ray: plane . ray. */
#include "estimator/direct/keyframe_data.h"

enum { NEIGHBOURS = 10, LEAST_SUPPORT = 5 };

#define STEEPEST 8.0 /* the tangent of the angle between a ray and the plane's normal */

typedef struct {
  const vins_tile *at[NEIGHBOURS];
  int count;
} neighbourhood;

/* Of a tile's centre, in units of four pixels of level 0. */
typedef struct {
  int x, y;
} spot;

static spot spot_of(const vins_tile *tile) {
  return (spot){((tile->x + VINS_TILE_SIDE / 2) << tile->level) / 4,
                ((tile->y + VINS_TILE_SIDE / 2) << tile->level) / 4};
}

/* The finest tiles that are nearest in the image, nearest first, within the square root of `reach`.
 */
static neighbourhood neighbours_of(const vins_tile *tile, const vins_tile *tiles, const spot *spots,
                                   int count, int reach) {
  neighbourhood n = {.count = 0};
  int distances[NEIGHBOURS];
  spot here = spot_of(tile);
  for (int k = 0; k < count; k++) {
    int dx = spots[k].x - here.x, dy = spots[k].y - here.y, distance = dx * dx + dy * dy;
    if (distance >= reach || tiles + k == tile) continue;
    int i = n.count < NEIGHBOURS ? n.count++ : NEIGHBOURS - 1;
    for (; i > 0 && distances[i - 1] > distance; i--)
      distances[i] = distances[i - 1], n.at[i] = n.at[i - 1];
    distances[i] = distance, n.at[i] = tiles + k;
    if (n.count == NEIGHBOURS) reach = distances[NEIGHBOURS - 1];
  }
  return n;
}

static bool lies_on(const vins_tile *tile, vins_vec3 plane, double doubt) {
  return fabs(v3_dot(plane, v3_from_floats(tile->ray)) - tile->inverse_distance) <
         2 * (tile->sigma + doubt);
}

/* Least squares, over the tile and the neighbours that lie on `plane`. */
static vins_vec3 refit(const vins_tile *tile, const neighbourhood *n, vins_vec3 plane) {
  vins_mat3 A = {{{0}}};
  vins_vec3 b = v3_zero();
  for (int i = 0; i <= n->count; i++) {
    const vins_tile *t = i < n->count ? n->at[i] : tile;
    if (!lies_on(t, plane, tile->sigma)) continue;
    vins_vec3 ray = v3_scale(v3_from_floats(t->ray), 1 / t->sigma);
    A = m3_add(A, m3_outer(ray, ray)), b = v3_add_scaled(b, ray, t->inverse_distance / t->sigma);
  }
  /* A weak prior that the plane faces the camera, for far tiles and for neighbours in a line. */
  double prior = 1 / vins_square(2 * tile->inverse_distance + 1e-6);
  A = m3_add(A, m3_diagonal(prior));
  return m3_apply(m3_inverse(A),
                  v3_add_scaled(b, v3_from_floats(tile->ray), prior * tile->inverse_distance));
}

/* Tries planes through the tile and pairs of its neighbours. */
static bool fit_plane(vins_vec3 *plane, const vins_tile *tile, const neighbourhood *n) {
  int most = 0;
  for (int i = 0; i < n->count && most < n->count - 3; i++) {
    const vins_tile *a = n->at[i], *b = n->at[(i + 3) % n->count];
    vins_mat3 rays =
        m3_from_rows(v3_from_floats(tile->ray), v3_from_floats(a->ray), v3_from_floats(b->ray));
    vins_vec3 tried = m3_apply(
        m3_inverse(rays), v3(tile->inverse_distance, a->inverse_distance, b->inverse_distance));
    int support = 0;
    for (int k = 0; k < n->count; k++) support += lies_on(n->at[k], tried, tile->sigma);
    if (support > most) most = support, *plane = tried;
  }
  if (most < LEAST_SUPPORT) return false;
  *plane = refit(tile, n, *plane);
  return v3_norm(*plane) < STEEPEST * tile->inverse_distance;
}

void vins_keyframe_find_slants(vins_tile *tiles, int finest_count, int count) {
  spot spots[VINS_LEVEL_MAX_TILES], far = {0};
  for (int i = 0; i < finest_count; i++) {
    spots[i] = spot_of(tiles + i);
    far = (spot){spots[i].x > far.x ? spots[i].x : far.x, spots[i].y > far.y ? spots[i].y : far.y};
  }
  int reach = far.x * far.y / 80; /* a disc of a twenty-fifth of the image */
  for (vins_tile *tile = tiles; tile < tiles + count; tile++) {
    neighbourhood n = neighbours_of(tile, tiles, spots, finest_count, reach);
    vins_vec3 plane = v3_zero();
    if (!fit_plane(&plane, tile, &n)) continue;
    tile->slope[0] = (float)v3_dot(plane, v3_from_floats(tile->across));
    tile->slope[1] = (float)v3_dot(plane, v3_from_floats(tile->down));
  }
}
