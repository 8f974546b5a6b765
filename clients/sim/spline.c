#include "clients/sim/spline.h"

#include "estimator/math/dense.h"

#include <stdlib.h>

/* Turns samples y into knots c, where (c[i-1] + 4 c[i] + c[i+1]) / 6 = y[i], by the Thomas
 * algorithm. The end samples stay, and the outer knots continue them: no curvature at the ends. */
static void interpolate(double (*c)[7], double *upper, size_t samples) {
  upper[1] = 0;
  for (size_t i = 2; i < samples; i++) {
    upper[i] = 1 / (4 - upper[i - 1]);
    for (int k = 0; k < 7; k++) c[i][k] = (6 * c[i][k] - c[i - 1][k]) * upper[i];
  }
  for (size_t i = samples - 1; i >= 2; i--)
    for (int k = 0; k < 7; k++) c[i][k] -= upper[i] * c[i + 1][k];
  for (int k = 0; k < 7; k++) {
    c[0][k] = 2 * c[1][k] - c[2][k];
    c[samples + 1][k] = 2 * c[samples][k] - c[samples - 1][k];
  }
}

/* q and -q are one rotation: keep the one nearer to the knot before. */
static void store_knot(double knot[7], const double before[7], vins_pose T) {
  double q[4] = {T.q.x, T.q.y, T.q.z, T.q.w};
  double sign = vins_dot(q, before + 3, 4) < 0 ? -1 : 1;
  v3_store(knot, T.p);
  for (int k = 0; k < 4; k++) knot[3 + k] = sign * q[k];
}

bool sim_spline_fit(sim_spline *spline, double first, double last, double step,
                    sim_pose_function *function, const void *context) {
  size_t samples = (size_t)vins_max(ceil((last - first) / step), 1) + 1;
  *spline = (sim_spline){first - step, step, samples + 2, calloc(samples + 2, sizeof(double[7]))};
  double *scratch = calloc(samples, sizeof *scratch);
  bool made = spline->knots && scratch;
  for (size_t i = 0; made && i < samples; i++)
    store_knot(spline->knots[i + 1], spline->knots[i], function(first + (double)i * step, context));
  if (made) interpolate(spline->knots, scratch, samples);
  free(scratch);
  return made;
}

void sim_spline_release(sim_spline *spline) { free(spline->knots); }

static vins_quat quat_load(const double *q) { return (vins_quat){q[0], q[1], q[2], q[3]}; }

sim_motion sim_spline_at(const sim_spline *spline, double t) {
  double h = spline->step, u = (t - spline->first) / h;
  double segment = vins_clamp(floor(u), 1, (double)spline->count - 3), s = u - segment, r = 1 - s;
  const double weights[3][4] = {
      {r * r * r / 6, 2. / 3 - s * s * (1 + r) / 2, 2. / 3 - r * r * (1 + s) / 2, s * s * s / 6},
      {-r * r / 2, s * (1.5 * s - 2), r * (2 - 1.5 * r), s * s / 2},
      {r, 3 * s - 2, 3 * r - 2, s}};
  double d[3][7];
  vins_mul(d[0], weights[0], spline->knots[(size_t)segment - 1], 3, 4, 7);

  /* For a quaternion of any length, the body rate is 2 vec(conj(q) q') / |q|^2. */
  vins_quat q = quat_load(d[0] + 3), turn = quat_mul(quat_inverse(q), quat_load(d[1] + 3));
  return (sim_motion){
      .pose = {quat_unit(q), v3_load(d[0])},
      .velocity = v3_scale(v3_load(d[1]), 1 / h),
      .acceleration = v3_scale(v3_load(d[2]), 1 / (h * h)),
      .rate = v3_scale(v3(turn.x, turn.y, turn.z), 2 / (h * vins_square(quat_norm(q))))};
}
