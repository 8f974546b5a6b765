#include "estimator/imu/piece.h"

#include "estimator/math/vec.h"

/* How fast, and how far, an agile robot's readings stray from a guess while nobody looks. */
static const double RATE_CHANGE = 4, RATE_SPREAD = 1;    /* rad/s^2, rad/s */
static const double FORCE_CHANGE = 30, FORCE_SPREAD = 3; /* m/s^3, m/s^2 */
static const double LONGEST_CORRELATION_S = 1, TRUST_HALVES_S = 0.4;
static const int64_t GAP_PIECE_NS = 20000000;

/* What a clipped reading may have missed, in units of the range, and for how long on end. */
static const double GYRO_OVERSHOOT = 0.3, GYRO_CLIP_S = 0.1;
static const double ACCEL_OVERSHOOT = 2, ACCEL_CLIP_S = 0.02;

/* later - earlier in seconds, for any two stamps in that order. */
static double span(int64_t earlier_ns, int64_t later_ns) {
  return 1e-9 * (double)((uint64_t)later_ns - (uint64_t)earlier_ns);
}

vins_imu_cutter vins_imu_cut(const vins_imu_history *history, vins_imu_timing timing,
                             int64_t begin_ns, int64_t end_ns) {
  size_t next = begin_ns < end_ns ? vins_imu_history_find(history, begin_ns + 1) : 0;
  if (timing == VINS_IMU_AUTO) timing = VINS_IMU_INSTANT;
  return (vins_imu_cutter){history, timing, begin_ns, begin_ns, end_ns, next};
}

static void blend(vins_imu_piece *piece, vins_imu_sample a, vins_imu_sample b, double s) {
  piece->gyro = v3_lerp(a.gyro, b.gyro, s);
  piece->accel = v3_lerp(a.accel, b.accel, s);
}

static void doubt_clipping(vins_imu_piece *piece, const vins_imu_history *history, size_t index) {
  vins_imu_clipping rail = vins_imu_history_clipping(history, index);
  double gyro = vins_square(GYRO_OVERSHOOT * rail.gyro) * GYRO_CLIP_S;
  double accel = vins_square(ACCEL_OVERSHOOT * rail.accel) * ACCEL_CLIP_S;
  piece->gyro_doubt = vins_max(piece->gyro_doubt, gyro);
  piece->accel_doubt = vins_max(piece->accel_doubt, accel);
  piece->clipped |= rail.gyro > 0 || rail.accel > 0;
}

/* An error of some size that lasts through the gap is white noise of density^2 = size^2 length. */
static void doubt_gap(vins_imu_piece *piece, double length_s, double to_nearest_s) {
  double lasting = vins_min(length_s, LONGEST_CORRELATION_S);
  piece->gyro_doubt = vins_square(vins_min(RATE_CHANGE * length_s, RATE_SPREAD)) * lasting;
  piece->accel_doubt = vins_square(vins_min(FORCE_CHANGE * length_s, FORCE_SPREAD)) * lasting;
  piece->trust = 1 / (1 + vins_square(to_nearest_s / TRUST_HALVES_S));
  piece->gap = true;
}

/* Starts a piece that ends by `limit_ns`. In a gap pieces are short, so that the guess can change,
 * but they lengthen as they go, so that a gap of years costs little. */
static int64_t open_piece(vins_imu_piece *piece, const vins_imu_cutter *cutter, int64_t limit_ns,
                          bool gap) {
  int64_t end_ns = limit_ns < cutter->end_ns ? limit_ns : cutter->end_ns;
  uint64_t longest_ns = GAP_PIECE_NS + ((uint64_t)cutter->t_ns - (uint64_t)cutter->begin_ns) / 8;
  if (gap && (uint64_t)end_ns - (uint64_t)cutter->t_ns > longest_ns)
    end_ns = cutter->t_ns + (int64_t)longest_ns;
  double dt = span(cutter->t_ns, end_ns);
  *piece = (vins_imu_piece){.dt = dt, .read_at = {0, dt}, .trust = 1};
  return end_ns;
}

static int64_t between_samples(vins_imu_piece *piece, const vins_imu_cutter *cutter) {
  const vins_imu_history *history = cutter->history;
  vins_imu_sample a = vins_imu_history_at(history, cutter->next - 1);
  vins_imu_sample b = vins_imu_history_at(history, cutter->next);
  double length = span(a.t_ns, b.t_ns), since = span(a.t_ns, cutter->t_ns);
  bool gap = length > vins_seconds(vins_imu_history_gap_ns(history));
  int64_t end_ns = open_piece(piece, cutter, b.t_ns, gap);
  double middle = since + piece->dt / 2;
  vins_imu_timing timing = gap ? VINS_IMU_INSTANT : cutter->timing;
  if (timing == VINS_IMU_INSTANT) {
    blend(piece, a, b, middle / length);
  } else {
    vins_imu_sample held = timing == VINS_IMU_AFTER ? a : b;
    blend(piece, held, held, 0);
    piece->read_at[0] = piece->read_at[1] = timing == VINS_IMU_AFTER ? -since : length - since;
  }
  if (gap) doubt_gap(piece, length, vins_min(middle, length - middle));
  if (timing != VINS_IMU_BEFORE) doubt_clipping(piece, history, cutter->next - 1);
  if (timing != VINS_IMU_AFTER) doubt_clipping(piece, history, cutter->next);
  return end_ns;
}

/* Before the first sample or after the last, that sample is held. */
static int64_t beyond_samples(vins_imu_piece *piece, const vins_imu_cutter *cutter) {
  bool early = cutter->next == 0;
  size_t index = early ? 0 : cutter->next - 1;
  vins_imu_sample held = vins_imu_history_at(cutter->history, index);
  double reach = early ? span(cutter->begin_ns, held.t_ns) : span(held.t_ns, cutter->end_ns);
  bool gap = reach > vins_seconds(vins_imu_history_gap_ns(cutter->history));
  int64_t end_ns = open_piece(piece, cutter, early ? held.t_ns : cutter->end_ns, gap);
  double away = early ? span(end_ns, held.t_ns) : span(held.t_ns, cutter->t_ns);
  blend(piece, held, held, 0);
  if (!gap && cutter->timing != VINS_IMU_INSTANT)
    piece->read_at[0] = piece->read_at[1] = early ? away + piece->dt : -away;
  if (gap) doubt_gap(piece, 2 * reach, away + piece->dt / 2);
  doubt_clipping(piece, cutter->history, index);
  return end_ns;
}

static int64_t without_samples(vins_imu_piece *piece, const vins_imu_cutter *cutter) {
  int64_t end_ns = open_piece(piece, cutter, cutter->end_ns, true);
  doubt_gap(piece, INFINITY, INFINITY);
  return end_ns;
}

bool vins_imu_next_piece(vins_imu_cutter *cutter, vins_imu_piece *piece) {
  if (cutter->t_ns >= cutter->end_ns) return false;
  size_t count = vins_imu_history_count(cutter->history);
  if (count == 0)
    cutter->t_ns = without_samples(piece, cutter);
  else if (cutter->next == 0 || cutter->next == count)
    cutter->t_ns = beyond_samples(piece, cutter);
  else
    cutter->t_ns = between_samples(piece, cutter);
  if (cutter->next < count &&
      vins_imu_history_at(cutter->history, cutter->next).t_ns == cutter->t_ns)
    cutter->next++;
  return true;
}
