/* Once the direction of travel is fixed, the epipolar constraint is linear in a small rotation. So
 * directions are tried all over the sphere, which no local minimum survives. */
#include "estimator/diagnose/turn.h"

#include "estimator/camera/lens.h"
#include "estimator/math/rotation.h"

enum { MIN_POINTS = 12, DIRECTIONS = 48, REFINEMENTS = 12 };

#define SHORTEST_S 0.19
#define LONGEST_S 0.6
#define STILL_RAD 0.001 /* parallax below this cannot hide a rotation worth knowing */

typedef struct {
  int count;
  vins_vec3 before[VINS_TURN_POINTS], now[VINS_TURN_POINTS];
} flow;

typedef struct {
  vins_vec3 direction, rotation;
  double cost; /* the mean distance from the epipolar planes, in rad */
} solution;

/* Two rounds of least squares, the second reweighted toward least distances. */
static solution solve(const flow *f, vins_vec3 direction) {
  vins_vec3 slope[VINS_TURN_POINTS];
  double distance[VINS_TURN_POINTS];
  for (int i = 0; i < f->count; i++) {
    vins_vec3 normal = v3_cross(direction, f->before[i]);
    normal = v3_scale(normal, 1 / (v3_norm(normal) + 1e-9));
    slope[i] = v3_cross(f->now[i], normal), distance[i] = v3_dot(normal, f->now[i]);
  }
  solution s = {direction, v3_zero(), 1};
  for (int round = 0; round < 2; round++) {
    vins_mat3 H = m3_diagonal(1e-6);
    vins_vec3 g = v3_zero();
    for (int i = 0; i < f->count; i++) {
      double miss = distance[i] + v3_dot(slope[i], s.rotation);
      vins_vec3 weighted = v3_scale(slope[i], 1 / (1 + vins_square(miss / s.cost)));
      H = m3_add(H, m3_outer(weighted, slope[i])), g = v3_add_scaled(g, weighted, -distance[i]);
    }
    s.rotation = m3_apply(m3_inverse(H), g), s.cost = 1e-9;
    for (int i = 0; i < f->count; i++)
      s.cost += fabs(distance[i] + v3_dot(slope[i], s.rotation)) / f->count;
  }
  return s;
}

/* A spiral over half the sphere: opposite directions have the same epipolar planes. */
static vins_vec3 spiral(int i) {
  double z = (i + 0.5) / DIRECTIONS, r = sqrt(1 - z * z), angle = 2.399963 * i;
  return v3(r * cos(angle), r * sin(angle), z);
}

static solution refine(const flow *f, solution best) {
  for (int i = 0; i < REFINEMENTS; i++) {
    vins_vec3 aside = quat_rotate(quat_exp(v3_scale(best.direction, i * VINS_PI / 2)),
                                  v3_perpendicular(best.direction));
    solution s = solve(f, v3_unit(v3_add_scaled(best.direction, aside, 0.2 * pow(0.85, i))));
    if (s.cost < best.cost) best = s;
  }
  return best;
}

/* A flat scene has two solutions, and a distant one a whole valley: `doubt` spans them. */
static vins_vec3 rotation_with_travel(double *doubt, const flow *f) {
  solution all[DIRECTIONS];
  int first = 0;
  for (int i = 0; i < DIRECTIONS; i++) {
    all[i] = solve(f, spiral(i));
    if (all[i].cost < all[first].cost) first = i;
  }
  solution best = refine(f, all[first]);
  *doubt = best.cost;
  for (int i = 0; i < DIRECTIONS; i++)
    if (all[i].cost < 1.5 * all[first].cost)
      *doubt = vins_max(*doubt, v3_distance(all[i].rotation, best.rotation));
  return best.rotation;
}

static void measure(vins_turn *turn, flow *f) {
  vins_mat3 correlation = m3_diagonal(0);
  for (int i = 0; i < f->count; i++)
    correlation = m3_add(correlation, m3_outer(f->before[i], f->now[i]));
  vins_quat q = quat_fit(correlation);
  turn->doubt = 0;
  for (int i = 0; i < f->count; i++) {
    f->now[i] = quat_rotate(q, f->now[i]);
    turn->doubt += v3_distance(f->now[i], f->before[i]) / f->count;
  }
  if (turn->doubt > STILL_RAD) q = quat_mul(quat_exp(rotation_with_travel(&turn->doubt, f)), q);
  turn->rotation = quat_log(q);
}

/* Counts the meter's tracks that are still seen; with a lens, also fills `f` with them. */
static int survivors(flow *f, const vins_lens *lens, const vins_turn_meter *meter,
                     const vins_track *tracks, size_t count) {
  int found = 0, k = 0;
  for (const vins_track *track = tracks; track < tracks + count; track++) {
    while (k < meter->count && meter->id[k] < track->id) k++;
    if (k == meter->count || meter->id[k] != track->id || !track->seen[meter->camera]) continue;
    found += !lens || (vins_lens_unproject(&f->before[found], lens, meter->pixel[k]) &&
                       vins_lens_unproject(&f->now[found], lens, track->pixel[meter->camera]));
    k++;
  }
  return found;
}

static void restart(vins_turn_meter *meter, int64_t t_ns, const vins_track *tracks, size_t count) {
  size_t seen[2] = {0, 0};
  for (size_t i = 0; i < count; i++) seen[0] += tracks[i].seen[0], seen[1] += tracks[i].seen[1];
  meter->t_ns = t_ns;
  meter->camera = seen[1] > 2 * seen[0];
  meter->count = 0;
  for (size_t i = 0; i < count && meter->count < VINS_TURN_POINTS; i++) {
    if (!tracks[i].seen[meter->camera]) continue;
    meter->id[meter->count] = tracks[i].id;
    meter->pixel[meter->count++] = tracks[i].pixel[meter->camera];
  }
}

bool vins_turn_meter_step(vins_turn *turn, vins_turn_meter *meter, const vins_rig *rig,
                          int64_t t_ns, const vins_track *tracks, size_t count) {
  flow f;
  f.count = survivors(NULL, NULL, meter, tracks, count);
  bool usable = f.count >= MIN_POINTS && vins_seconds(t_ns - meter->t_ns) < LONGEST_S;
  if (usable && vins_seconds(t_ns - meter->t_ns) < SHORTEST_S && 2 * f.count > meter->count)
    return false;
  f.count = usable ? survivors(&f, &rig->camera[meter->camera].lens, meter, tracks, count) : 0;
  *turn = (vins_turn){.from_ns = meter->t_ns, .to_ns = t_ns, .camera = meter->camera};
  if (f.count >= MIN_POINTS) measure(turn, &f);
  restart(meter, t_ns, tracks, count);
  return f.count >= MIN_POINTS && v3_is_finite(turn->rotation);
}
