/* cmocka, with the assertions that numerical code needs. */
#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#include "estimator/math/pose.h"
#include "estimator/math/random.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#define TEST(name) static void name(void **fixture __attribute__((unused)))
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* Each of these fails on NaN. */
#define assert_between(value, low, high) check_between(value, low, high, #value, __FILE__, __LINE__)
#define assert_near(value, expected, tolerance)                                                    \
  assert_between(value, (expected) - (tolerance), (expected) + (tolerance))
#define assert_below(value, limit) assert_between(value, -INFINITY, limit)
#define assert_vec3_near(a, b, tolerance) assert_below(v3_distance(a, b), tolerance)
#define assert_pose_near(a, b, metres, radians)                                                    \
  (assert_vec3_near((a).p, (b).p, metres), assert_below(quat_angle((a).q, (b).q), radians))
#define assert_mentions(text, part) check_mentions(text, part, __FILE__, __LINE__)

void check_between(double value, double low, double high, const char *what, const char *file,
                   int line);
void check_mentions(const char *text, const char *part, const char *file, int line);

/* Writes a function's value after retracting one of its arguments by `delta`. */
typedef void check_function(double *value, const double *delta, const void *context);

/* Compares a row-major Jacobian, whose rows are `stride` apart, with central differences.
 * The tolerance is relative to the block's largest entry. A failure names the block and entry. */
void check_jacobian(const char *block, const double *jacobian, int rows, int columns, int stride,
                    check_function *function, const void *context, double tolerance);

vins_pose random_pose(vins_random *random, double metres, double radians);
vins_state random_state(vins_random *random);

#endif
