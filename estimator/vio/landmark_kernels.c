#include "estimator/vio/landmark_kernels.h"

#include "estimator/math/loss.h"

#include <string.h>

enum { ROW = VINS_ROW_DIM };

static double loss_factor(const vins_sighting *sighting, double error2, double bend_px) {
  return 1 + sighting->weight * vins_min(error2, VINS_ASTRAY_ERROR2) / (bend_px * bend_px);
}

/* Returns the squared error. */
static double add_sighting(vins_landmark_sums *sums, const vins_landmark *landmark, int s,
                           const vins_vec3 tangent[2], const vins_landmark_pass *pass) {
  const vins_sighting *sighting = &landmark->sightings[s];
  const vins_view *view = &sighting->frame->view[sighting->camera];
  vins_reproject_jac jac;
  vins_vec2 res;
  memset(sums->by_sight[s], 0, sizeof sums->by_sight[s]);
  if (!vins_reproject(&res, &jac, view, &landmark->point, &sighting->ray)) {
    memset(pass->rows[s], 0, sizeof jac.row);
    return VINS_ASTRAY_ERROR2;
  }
  double robust = vins_cauchy_weight(sighting->weight * v2_dot(res, res), pass->bend_px);
  double root = sqrt(pass->shares[s] * sighting->weight * robust) / pass->sigma_px;
  vins_vec3 baseline = v3_sub(landmark->point.anchor, view->position), by_sight[2];
  double by_point[2][3];
  for (int i = 0; i < 2; i++) {
    by_sight[i] = v3_scale(jac.d_res_d_sight[i], root);
    v3_store(by_point[i], m3_apply(m3_from_rows(tangent[0], tangent[1], baseline), by_sight[i]));
    for (int j = 0; j < ROW; j++) jac.row[i][j] *= root;
  }
  memcpy(pass->rows[s], jac.row, sizeof jac.row);
  for (int k = 0; k < 3; k++) {
    double a = by_point[0][k], b = by_point[1][k], *camera = sums->by_camera[sighting->camera][k];
    for (int j = 0; j < 3; j++) sums->own.m[k][j] += a * by_point[0][j] + b * by_point[1][j];
    for (int j = 0; j < ROW; j++) camera[j] += a * jac.row[0][j] + b * jac.row[1][j];
    v3_store(sums->by_sight[s][k], v3_add_scaled(v3_scale(by_sight[0], a), by_sight[1], b));
  }
  return v2_dot(res, res);
}

static double linearise(vins_landmark_sums *sums, const vins_landmark *landmark,
                        const vins_landmark_pass *pass) {
  vins_vec3 tangent[2];
  vins_point_tangents(tangent, &landmark->point);
  sums->own = m3_diagonal(0);
  memset(sums->by_camera, 0, sizeof sums->by_camera);
  double loss = 1;
  for (int s = 0; s < landmark->count; s++) {
    double error2 = add_sighting(sums, landmark, s, tangent, pass);
    loss *= loss_factor(&landmark->sightings[s], error2, pass->bend_px);
  }
  return loss;
}

static double evaluate(vins_landmark *landmark, double bend_px) {
  double loss = 1;
  for (vins_sighting *s = landmark->sightings; s < landmark->sightings + landmark->count; s++) {
    vins_vec2 res;
    bool seen = vins_reproject(&res, NULL, &s->frame->view[s->camera], &landmark->point, &s->ray);
    s->error2 = seen ? v2_dot(res, res) : VINS_ASTRAY_ERROR2;
    loss *= loss_factor(s, s->error2, bend_px);
  }
  return loss;
}

vins_landmark_kernels vins_landmark_kernels_for(vins_cpu cpu) {
#if defined(__x86_64__)
  if (cpu == VINS_CPU_AVX2) return vins_landmark_kernels_avx2();
#endif
  (void)cpu;
  return (vins_landmark_kernels){linearise, evaluate};
}
