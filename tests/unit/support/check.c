#include "tests/unit/support/check.h"

#include <string.h>

enum { MAX_DIM = 64 };

void check_between(double value, double low, double high, const char *what, const char *file,
                   int line) {
  if (value >= low && value <= high) return;
  print_error("%s is %.12g, outside [%.12g, %.12g]\n", what, value, low, high);
  _fail(file, line);
}

void check_mentions(const char *text, const char *part, const char *file, int line) {
  if (strstr(text, part)) return;
  print_error("\"%s\" does not mention \"%s\"\n", text, part);
  _fail(file, line);
}

void check_jacobian(const char *block, const double *jacobian, int rows, int columns, int stride,
                    check_function *function, const void *context, double tolerance) {
  assert_true(rows <= MAX_DIM && columns <= MAX_DIM);
  const double step = 1e-6;
  double largest = 1e-2;
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < columns; j++) largest = vins_max(largest, fabs(jacobian[i * stride + j]));
  for (int j = 0; j < columns; j++) {
    double delta[MAX_DIM] = {0}, ahead[MAX_DIM], behind[MAX_DIM];
    delta[j] = step;
    function(ahead, delta, context);
    delta[j] = -step;
    function(behind, delta, context);
    for (int i = 0; i < rows; i++) {
      double numeric = (ahead[i] - behind[i]) / (2 * step), analytic = jacobian[i * stride + j];
      if (!(fabs(numeric - analytic) <= tolerance * largest))
        fail_msg("%s[%d][%d] is %.10g; differences give %.10g", block, i, j, analytic, numeric);
    }
  }
}

vins_pose random_pose(vins_random *random, double metres, double radians) {
  vins_quat q = quat_exp(vins_random_vec3(random, radians));
  return (vins_pose){q, vins_random_vec3(random, metres)};
}

vins_state random_state(vins_random *random) {
  vins_state state = {.T_world_imu = random_pose(random, 3, 1)};
  state.velocity = vins_random_vec3(random, 1);
  state.gyro_bias = vins_random_vec3(random, 0.01);
  state.accel_bias = vins_random_vec3(random, 0.05);
  return state;
}
