/* Each suspected fault is a matrix from the gyroscope's readings to the camera's rates. One is
 * named only if the rig as given misses by much, and the suspect by several times less. */
#include "estimator/diagnose/gyro.h"

#include "estimator/math/rotation.h"

#include <stdio.h>

enum { MIN_TURNS = 6, PATIENT_TURNS = 16, PERMUTATIONS = 48, MAX_SHIFT_STEPS = 100 };

#define MIN_MISS 0.03    /* rad/s */
#define NOISE 0.003      /* rad/s: misses below this are alike */
#define BETTER 4.0       /* how many times less a suspect must miss */
#define UNEXPLAINED 0.12 /* rad/s: a miss that is worth a warning without a known cause */
#define REST_S 25.0
#define SHIFT_STEP_S 0.025

/* Row i takes the sample's axis that should have been axis i. Number 0 is the identity. */
static vins_mat3 permutation(int number) {
  static const int orders[6][3] = {{0, 1, 2}, {0, 2, 1}, {1, 0, 2},
                                   {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
  vins_mat3 P = m3_diagonal(0);
  for (int i = 0; i < 3; i++) P.m[i][orders[number / 8][i]] = number >> i & 1 ? -1 : 1;
  return P;
}

static void name_permutation(char text[16], int number) {
  vins_mat3 P = permutation(number);
  int length = 0;
  for (int i = 0; i < 9; i++)
    if (P.m[i / 3][i % 3] != 0)
      length += snprintf(text + length, (size_t)(16 - length), "%s%s%c", i < 3 ? "" : ", ",
                         P.m[i / 3][i % 3] < 0 ? "-" : "", "xyz"[i % 3]);
}

/* The misses of the suspects, for one unit of the gyroscope. */
typedef struct {
  double given, inverted, permuted;
  int permutation;  /* the best but the identity */
  double runner_up; /* the next best permutation's */
} misses;

static misses try_suspects(const vins_rates *rates, vins_mat3 R_imu_cam, double unit) {
  vins_mat3 given = m3_scale(m3_transpose(R_imu_cam), unit);
  misses m = {vins_rates_miss(rates, given) + NOISE,
              vins_rates_miss(rates, m3_scale(R_imu_cam, unit)) + NOISE, INFINITY, 0, INFINITY};
  for (int number = 1; number < PERMUTATIONS; number++) {
    vins_mat3 P = permutation(number);
    /* A mirror is the rarer mistake, so it must fit clearly better. */
    double miss =
        (vins_rates_miss(rates, m3_mul(given, P)) + NOISE) * (m3_determinant(P) < 0 ? 1.2 : 1);
    m.runner_up = vins_min(m.runner_up, vins_max(miss, m.permuted));
    if (miss < m.permuted) m.permuted = miss, m.permutation = number;
  }
  return m;
}

static double least(misses m) { return vins_min(m.given, vins_min(m.inverted, m.permuted)); }

/* The evidence, and where a verdict goes. */
typedef struct {
  const vins_rates *rates;
  vins_mat3 R_imu_cam;
  double seen, read; /* mean sizes of the rates */
  double motion;     /* the miss of a gyroscope that reads nothing */
  misses radians;
  bool overdue; /* no more turns should be waited for */
  int64_t t_ns;
  vins_warnings *warnings;
} inquiry;

static bool explains(const inquiry *q, double miss) {
  return BETTER * miss < q->radians.given && 2 * miss < q->motion;
}

/* At rest there is only the bias to go by, which in degrees is more than any gyroscope has. */
static bool name_degrees(const inquiry *q) {
  if (q->read < 10 * q->seen) return false;
  double miss = least(try_suspects(q->rates, q->R_imu_cam, VINS_DEGREE));
  bool only_bias = q->seen < 0.05 && q->read > 1.5 && q->overdue;
  if (!explains(q, miss) && !only_bias && !(q->seen > 0.05 && q->read > 25 * q->seen)) return false;
  vins_warn(q->warnings, q->t_ns, "gyro_in_degrees",
            "the gyroscope averages %.1f while the cameras turn at %.2f rad/s: it looks like "
            "degrees a second, not rad/s. Multiply its samples by pi/180",
            q->read, q->seen);
  return true;
}

static void warn_of_inversion(const inquiry *q, const char *axes) {
  char twin[96] = "";
  if (q->radians.permuted < 2 * q->radians.inverted)
    snprintf(twin, sizeof twin, ". IMU axes permuted as (%s) would look the same", axes);
  vins_warn(q->warnings, q->t_ns, "extrinsics_inverted",
            "the camera-IMU transform looks inverted: the gyroscope misses the cameras' turns by "
            "%.2f rad/s, and by %.2f with its inverse. Give T_imu_cam, from the camera to the IMU; "
            "Kalibr's T_cam_imu is its inverse%s",
            q->radians.given, q->radians.inverted, twin);
}

static bool name_axes(const inquiry *q) {
  misses m = q->radians;
  bool clear = m.runner_up > 2 * m.permuted;
  if (!explains(q, least(m)) || !(clear || q->overdue)) return false;
  char axes[16];
  name_permutation(axes, m.permutation);
  if (m.inverted < 1.5 * m.permuted)
    warn_of_inversion(q, axes);
  else
    vins_warn(q->warnings, q->t_ns, "imu_axes_permuted",
              "the IMU's axes look permuted: the gyroscope misses the cameras' turns by %.2f "
              "rad/s, and by %.2f if (x, y, z) is taken from the samples' (%s). Reorder both "
              "sensors' axes so, or correct T_imu_cam%s",
              m.given, m.permuted, axes,
              clear ? "" : ". Turn about every axis to confirm the order");
  return true;
}

static bool name_clocks(const inquiry *q, const vins_imu_history *history) {
  double best = INFINITY, offset_s = 0;
  for (int step = -MAX_SHIFT_STEPS; step <= MAX_SHIFT_STEPS; step++) {
    vins_rates shifted = vins_rates_shifted(q->rates, history, step * SHIFT_STEP_S);
    if (shifted.count < MIN_TURNS) continue;
    double miss = vins_rates_miss(&shifted, m3_transpose(q->R_imu_cam)) + NOISE;
    if (miss < best && BETTER * miss < vins_rates_miss(&shifted, m3_diagonal(0)))
      best = miss, offset_s = step * SHIFT_STEP_S;
  }
  if (!explains(q, best) || fabs(offset_s) < 3 * SHIFT_STEP_S) return false;
  vins_warn(q->warnings, q->t_ns, "clock_offset",
            "the gyroscope shows each turn about %.2f s %s than the cameras do: their clocks look "
            "apart. Stamp both from one clock, or add %+.2f s to the rig's time shift",
            fabs(offset_s), offset_s > 0 ? "later" : "earlier", offset_s);
  return true;
}

static bool name_rotation(const inquiry *q) {
  vins_mat3 R_cam_imu = vins_rates_best_rotation(q->rates);
  if (!explains(q, vins_rates_miss(q->rates, R_cam_imu) + NOISE)) return false;
  vins_vec3 error = quat_log(quat_from_matrix(m3_mul(q->R_imu_cam, R_cam_imu)));
  vins_warn(q->warnings, q->t_ns, "extrinsics_wrong",
            "the camera-IMU rotation looks off by about %.0f degrees: turned so, the gyroscope "
            "agrees with the cameras. Check T_imu_cam, its quaternion's order (x y z w), and that "
            "the camera's axes are x right, y down, z forward",
            v3_norm(error) / VINS_DEGREE);
  return true;
}

static bool name_mismatch(const inquiry *q) {
  if (q->radians.given < vins_max(0.7 * q->motion, UNEXPLAINED) || q->motion < UNEXPLAINED)
    return false;
  vins_warn(q->warnings, q->t_ns, "gyro_mismatch",
            "the gyroscope (%.2f on average) does not follow the cameras' turns (%.2f rad/s) under "
            "any order of axes. Check that both are stamped from one clock, that the rates are in "
            "rad/s, and that the IMU is fixed to the cameras",
            q->read, q->seen);
  return true;
}

static bool name_cause(inquiry *q, const vins_imu_history *history) {
  q->radians = try_suspects(q->rates, q->R_imu_cam, 1);
  if (name_degrees(q) || name_axes(q)) return true;
  return q->overdue && q->radians.given > 2 * MIN_MISS &&
         (name_clocks(q, history) || name_rotation(q) || name_mismatch(q));
}

bool vins_gyro_check_listens(vins_gyro_check *check, int64_t t_ns) {
  if (check->resting && vins_seconds(t_ns - check->rested_ns) > REST_S) check->resting = false;
  return !check->resting;
}

void vins_gyro_check_step(vins_gyro_check *check, const vins_rig *rig, const vins_turn *turn,
                          const vins_imu_history *history, vins_warnings *warnings) {
  const vins_rates *rates = &check->rates;
  if (!vins_rates_add(&check->rates, rig, turn, history) || rates->count < MIN_TURNS) return;
  inquiry q = {.rates = rates,
               .R_imu_cam = quat_to_matrix(rig->camera[0].T_imu_cam.q),
               .motion = vins_rates_miss(rates, m3_diagonal(0)),
               .t_ns = turn->to_ns,
               .warnings = warnings};
  for (int i = 0; i < rates->count; i++) {
    q.seen += v3_norm(rates->at[i].seen) / rates->count;
    q.read += v3_norm(rates->at[i].read) / rates->count;
  }
  double miss = vins_rates_miss(rates, m3_transpose(q.R_imu_cam));
  check->disagreements = miss > MIN_MISS ? check->disagreements + 1 : 0;
  q.overdue = check->disagreements > PATIENT_TURNS - MIN_TURNS;
  bool agrees = rates->count >= 2 * MIN_TURNS && miss < MIN_MISS / 3 && q.motion > 2 * MIN_MISS;
  if (agrees || (check->disagreements > 0 && name_cause(&q, history)))
    *check = (vins_gyro_check){.resting = true, .rested_ns = q.t_ns};
}
