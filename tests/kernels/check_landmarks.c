#include "estimator/vio/landmark_kernels.h"
#include "tests/kernels/harness.h"

enum { ROWS = 2 * VINS_ROW_DIM };

static vins_vec2 random_vec2(vins_random *random, double sigma) {
  vins_vec3 v = vins_random_vec3(random, sigma);
  return v2(v.x, v.y);
}

static void place_view(vins_view *view, vins_random *random) {
  view->R_world_cam = quat_to_matrix(quat_exp(vins_random_vec3(random, 1)));
  view->position = vins_random_vec3(random, 0.3);
  view->velocity = vins_random_vec3(random, 1);
  view->rate = vins_random_vec3(random, 1);
  view->focal_change = random_vec2(random, 2);
  view->centre_change = random_vec2(random, 2);
  view->per_focal = v2(1 / 400.0, 1 / 420.0);
}

/* One ray in five points anywhere, so that some are astray. */
static void aim(vins_ray *ray, const vins_view *view, const vins_point *point,
                vins_random *random) {
  vins_vec3 h = m3_apply_transposed(view->R_world_cam, vins_line_of_sight(point, view->position));
  double error = vins_random_index(random, 5) ? 0.004 : 3;
  ray->bearing = v3_unit(v3_add(h, vins_random_vec3(random, error)));
  ray->d_pixel[0] = v3_scale(v3_perpendicular(ray->bearing), 400);
  ray->d_pixel[1] = v3_cross(ray->bearing, ray->d_pixel[0]);
  ray->normalised = random_vec2(random, 0.5);
}

static vins_landmark *random_landmark(kernel_harness *harness, vins_random *random, int count) {
  vins_window_frame *frames = kernel_buffer(harness, sizeof *frames * (size_t)count);
  vins_landmark *landmark = kernel_buffer(harness, sizeof *landmark);
  landmark->count = count;
  landmark->point.anchor = vins_random_vec3(random, 0.3);
  landmark->point.direction = v3_unit(vins_random_vec3(random, 1));
  landmark->point.inverse_distance = vins_random_uniform(random, -0.1, 1);
  for (int s = 0; s < count; s++) {
    vins_sighting *sighting = &landmark->sightings[s];
    *sighting = (vins_sighting){.frame = &frames[s], .camera = vins_random_index(random, 2)};
    sighting->weight = vins_random_uniform(random, 0, 1);
    place_view(&frames[s].view[sighting->camera], random);
    aim(&sighting->ray, &frames[s].view[sighting->camera], &landmark->point, random);
  }
  return landmark;
}

static void expect_all_near(kernel_harness *harness, const void *vector, const void *portable,
                            size_t size) {
  const double *a = vector, *b = portable;
  for (size_t i = 0; i < size / sizeof *a; i++)
    kernel_expect_near(harness, a[i], b[i], 1e-8 * (1 + fabs(b[i])));
}

static void check_linearise(kernel_harness *harness, vins_cpu cpu, const vins_landmark *landmark) {
  size_t count = (size_t)landmark->count;
  vins_landmark_sums *sums[2];
  double *rows[2], loss[2];
  for (int i = 0; i < 2; i++) {
    vins_landmark_pass pass = {.bend_px = 1.5, .sigma_px = 0.6};
    sums[i] = kernel_buffer(harness, sizeof **sums);
    rows[i] = kernel_buffer(harness, sizeof(double) * ROWS * count);
    for (size_t s = 0; s < count; s++)
      pass.rows[s] = rows[i] + ROWS * s, pass.shares[s] = (double)((s + 1) % 5) / 4;
    vins_landmark_kernels kernels = vins_landmark_kernels_for(i ? VINS_CPU_PORTABLE : cpu);
    loss[i] = kernels.linearise(sums[i], landmark, &pass);
  }
  expect_all_near(harness, &loss[0], &loss[1], sizeof *loss);
  expect_all_near(harness, rows[0], rows[1], sizeof(double) * ROWS * count);
  expect_all_near(harness, sums[0], sums[1],
                  offsetof(vins_landmark_sums, by_sight) + count * sizeof *sums[0]->by_sight);
}

static void check_evaluate(kernel_harness *harness, vins_cpu cpu, vins_landmark *landmark) {
  vins_landmark *copy = kernel_copy(harness, landmark, sizeof *landmark);
  double vector = vins_landmark_kernels_for(cpu).evaluate(landmark, 1.5);
  double portable = vins_landmark_kernels_for(VINS_CPU_PORTABLE).evaluate(copy, 1.5);
  expect_all_near(harness, &vector, &portable, sizeof vector);
  for (int s = 0; s < landmark->count; s++)
    expect_all_near(harness, &landmark->sightings[s].error2, &copy->sightings[s].error2,
                    sizeof(double));
}

KERNEL_CHECKS(landmarks) {
  for (int count = 1; count <= VINS_MOST_SIGHTINGS; count++) {
    kernel_case(harness, "a landmark of %d sightings", count);
    vins_landmark *landmark = random_landmark(harness, random, count);
    check_linearise(harness, cpu, landmark);
    check_evaluate(harness, cpu, landmark);
  }
}
