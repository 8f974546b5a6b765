#include "clients/recording/merge.h"

#include "clients/recording/lane.h"
#include "estimator/feed/stamps.h"
#include "estimator/math/vec.h"

static const int64_t PAIR_NS = 10000000;      /* how far apart the stamps of a stereo pair may be */
static const int64_t COVER_NS = 50000000;     /* a sample further past a frame is after a gap */
static const int64_t ALONE_NS = 250000000;    /* cam1 goes on alone once cam0 is silent this long */
static const int64_t LAP_END_NS = 2000000000; /* how far apart the sensors may end a lap */
static const int64_t ONLY_NS = 100000000000000000; /* over 3000 years in any coarser unit */
static const int64_t NEVER = INT64_MIN;
static const double APART_S = 1, UNRELATED_S = 3600;

struct vinsd_merge {
  vinsd_container *container;
  vinsd_notices *notices;
  int64_t shift_ns[VINSD_SENSORS]; /* to the IMU's clock */
  vinsd_lane lane[VINSD_SENSORS];
  bool used[VINSD_SENSORS];       /* the head was given out, and is to be passed at the next call */
  int64_t last_ns[VINSD_SENSORS]; /* the place of the last given out in this lap, or NEVER */
  int64_t first_ns[VINSD_SENSORS];
  bool clocks_judged;
  vinsd_bytes tracks;
};

static int64_t place_of(const vinsd_merge *merge, int sensor) {
  return merge->lane[sensor].place_ns + merge->shift_ns[sensor];
}

static bool is_ready(const vinsd_merge *merge, int sensor) {
  return merge->lane[sensor].count > 0 && !merge->lane[sensor].jumped;
}

/* ---- Judging the stamps ---- */

/* Each coarser unit shrinks the period a thousandfold, which is more than real rates span. */
static vins_status check_unit(const vinsd_merge *merge, int sensor, vins_error *error) {
  const vinsd_lane *lane = &merge->lane[sensor];
  int64_t step = vinsd_lane_longest_step(lane), least = sensor == VINSD_IMU ? 50000 : 1000000;
  bool stuck = step == 0 && llabs(vinsd_lane_time(lane)) > 100000000000;
  bool certain = merge->container->knows_unit || vinsd_lane_time(lane) > ONLY_NS;
  if (lane->count < 3 || step >= least || stuck || certain) return VINS_OK;
  const char *unit = step > least / 250            ? "microseconds: multiply them by 1000"
                     : vinsd_lane_period(lane) > 0 ? "milliseconds: multiply them by 1e6"
                                                   : "seconds: multiply them by 1e9";
  return vins_fail(error, VINS_INVALID,
                   "%s: the stamps, such as %lld, advance by at most %lld from one to the next, "
                   "where nanoseconds are due. They look like %s",
                   merge->container->name[sensor], (long long)lane->ahead[0].t_ns, (long long)step,
                   unit);
}

/* How far a camera's stamp, on the IMU's clock, is past another sensor's. */
static double lead_s(const vinsd_merge *merge, const int64_t *t_ns, int other) {
  return vins_seconds(t_ns[VINSD_CAM0] - t_ns[other]) +
         vins_seconds(merge->shift_ns[VINSD_CAM0] - merge->shift_ns[other]);
}

static void describe_offset(char *text, size_t size, const vinsd_merge *merge, int other,
                            double offset_s) {
  int length = snprintf(text, size,
                        "%s is stamped %s %s %s: they look to be on different clocks. Stamp both "
                        "on one clock",
                        merge->container->name[VINSD_CAM0],
                        vins_duration((int64_t)(1e9 * fmin(fabs(offset_s), 9e9))).text,
                        offset_s > 0 ? "after" : "before", merge->container->name[other]);
  if (other == VINSD_IMU && length > 0 && (size_t)length < size)
    snprintf(text + length, size - (size_t)length,
             ", or give the exact offset, near --set rig.time_shift_s=%.3f",
             vins_seconds(merge->shift_ns[VINSD_CAM0]) - offset_s);
}

/* A sensor that starts late or ends early is off at one end. Another clock is off at both. */
static vins_status check_clock(const vinsd_merge *merge, int other, const int64_t *last_ns,
                               vins_error *error) {
  double start = lead_s(merge, merge->first_ns, other);
  double end = last_ns ? lead_s(merge, last_ns, other) : start;
  double least = last_ns ? APART_S : UNRELATED_S;
  if (fmin(start, end) < least && fmax(start, end) > -least) return VINS_OK;
  char text[sizeof error->message];
  describe_offset(text, sizeof text, merge, other, (start + end) / 2);
  int earlier = start > 0 ? other : VINSD_CAM0;
  double span = last_ns ? vins_seconds(last_ns[earlier] - merge->first_ns[earlier]) : 0;
  if (fabs(start) > span) return vins_fail(error, VINS_INVALID, "%s", text);
  vinsd_notify(merge->notices, "clocks_apart", "%s", text);
  return VINS_OK;
}

/* `last_ns` is NULL while the ends are not known. */
static vins_status check_clocks(vinsd_merge *merge, const int64_t *last_ns, vins_error *error) {
  if (merge->clocks_judged) return VINS_OK;
  merge->clocks_judged = last_ns;
  vins_status status = check_clock(merge, VINSD_IMU, last_ns, error);
  return status == VINS_OK ? check_clock(merge, VINSD_CAM1, last_ns, error) : status;
}

static vins_status start_lane(vinsd_merge *merge, int sensor, vins_error *error) {
  vinsd_lane *lane = &merge->lane[sensor];
  *lane = (vinsd_lane){.container = merge->container, .sensor = sensor, .notices = merge->notices};
  merge->last_ns[sensor] = NEVER;
  vins_status status = vinsd_lane_advance(lane, error);
  if (status != VINS_OK) return status;
  if (lane->count == 0)
    return vins_fail(error, VINS_INVALID, "%s has no %s", merge->container->name[sensor],
                     sensor == VINSD_IMU ? "samples" : "frames");
  int64_t head = lane->ahead[0].t_ns, typical = vinsd_lane_time(lane);
  bool stray = llabs(head - typical) / VINSD_LANE_AHEAD > vinsd_lane_period(lane);
  merge->first_ns[sensor] = stray ? typical : head;
  return check_unit(merge, sensor, error);
}

vinsd_merge *vinsd_merge_new(vinsd_container *container, int64_t time_shift_ns,
                             vinsd_notices *notices, vins_error *error) {
  vinsd_merge *merge = calloc(1, sizeof *merge);
  if (!merge) return (void)vinsd_out_of_memory(error), NULL;
  merge->container = container, merge->notices = notices;
  merge->shift_ns[VINSD_CAM0] = merge->shift_ns[VINSD_CAM1] = time_shift_ns;
  vins_status status = VINS_OK;
  for (int sensor = 0; sensor < VINSD_SENSORS && status == VINS_OK; sensor++)
    status = start_lane(merge, sensor, error);
  if (status == VINS_OK)
    status = check_clocks(merge, container->knows_ends ? container->last_ns : NULL, error);
  if (status == VINS_OK) return merge;
  vinsd_merge_free(merge);
  return NULL;
}

void vinsd_merge_free(vinsd_merge *merge) {
  if (!merge) return;
  for (int sensor = 0; sensor < VINSD_SENSORS; sensor++) vinsd_lane_release(&merge->lane[sensor]);
  free(merge->tracks.data), free(merge);
}

/* ---- Frames ---- */

/* Which cameras have their head in the next frame. */
static void pair(const vinsd_merge *merge, bool present[2]) {
  for (int i = 0; i < 2; i++) present[i] = is_ready(merge, i);
  if (!present[0] || !present[1]) return;
  int64_t period = vinsd_lane_period(&merge->lane[0]);
  int64_t reach = period > 0 && period / 2 < PAIR_NS ? period / 2 : PAIR_NS;
  present[0] = place_of(merge, 0) <= place_of(merge, 1) + reach;
  present[1] = place_of(merge, 1) <= place_of(merge, 0) + reach;
}

static int by_id(const void *a, const void *b) {
  uint64_t x = ((const vins_track *)a)->id, y = ((const vins_track *)b)->id;
  return (x > y) - (x < y);
}

/* Joins the cameras' sightings of each landmark into one track. */
static vins_status join_tracks(vinsd_merge *merge, const bool present[2], vinsd_source_item *item,
                               vins_error *error) {
  merge->tracks.size = 0;
  for (int i = 0; i < 2; i++) {
    const vinsd_bytes *seen = &merge->lane[i].ahead[0].bytes;
    if (!vinsd_bytes_append(&merge->tracks, seen->data, present[i] ? seen->size : 0))
      return vinsd_out_of_memory(error);
  }
  vins_track *tracks = (vins_track *)merge->tracks.data;
  size_t sightings = merge->tracks.size / sizeof *tracks, count = 0;
  qsort(tracks, sightings, sizeof *tracks, by_id);
  for (size_t i = 0; i < sightings; i++) {
    vins_track sighting = tracks[i];
    if (count == 0 || tracks[count - 1].id != sighting.id) tracks[count++] = sighting;
    int camera = sighting.seen[1];
    tracks[count - 1].seen[camera] = true, tracks[count - 1].pixel[camera] = sighting.pixel[camera];
  }
  item->kind = VINSD_SOURCE_TRACKS, item->tracks = tracks, item->track_count = count;
  return VINS_OK;
}

static void use(vinsd_merge *merge, int sensor) {
  merge->used[sensor] = true;
  merge->last_ns[sensor] = place_of(merge, sensor);
}

/* Leaves `item` empty if the frame is not worth sending: features are followed in cam0, so an
 * image of cam1 alone helps only when cam0 is out for longer. A camera that was held up by its
 * stamps may be late, and must not take time back. */
static vins_status take_frame(vinsd_merge *merge, const bool present[2], vinsd_source_item *item,
                              vins_error *error) {
  int first = present[0] ? 0 : 1;
  int64_t place_ns = place_of(merge, first);
  bool late = place_ns + PAIR_NS < merge->last_ns[!first];
  bool cam0_is_out = merge->last_ns[0] != NEVER && merge->last_ns[0] + ALONE_NS < place_ns;
  bool wanted = !late && (present[0] || cam0_is_out);
  item->t_ns = merge->lane[first].ahead[0].t_ns;
  for (int i = 0; i < 2; i++)
    if (present[i]) use(merge, i), item->picture[i] = merge->lane[i].ahead[0].picture;
  if (merge->container->has_tracks)
    return late ? VINS_OK : join_tracks(merge, present, item, error);
  if (present[0] != present[1])
    vinsd_notify(merge->notices, "frame_unpaired",
                 "%s: the image stamped %lld has none from the other camera within 10 ms, and is "
                 "%s. If most are so, the cameras are not triggered together",
                 merge->container->name[first], (long long)item->t_ns,
                 wanted ? "used alone" : "dropped");
  if (wanted && item->picture[first].data) item->kind = VINSD_SOURCE_IMAGES;
  return VINS_OK;
}

/* ---- Laps ---- */

/* Whether the others have gone on so far that a lane's jump looks to be a fault of its own. What
 * it then skips keeps pace with them, so that little is lost if they do jump after all. */
static bool is_left_behind(const vinsd_merge *merge, int sensor) {
  int64_t now_ns = INT64_MAX, patience_ns = 0;
  for (int other = 0; other < VINSD_SENSORS; other++) {
    if (is_ready(merge, other) && place_of(merge, other) < now_ns) now_ns = place_of(merge, other);
    if (other != sensor && vinsd_lane_nears_jump(&merge->lane[other])) patience_ns = LAP_END_NS;
  }
  return now_ns != INT64_MAX &&
         now_ns > place_of(merge, sensor) + merge->lane[sensor].skipped_ns + patience_ns;
}

/* A lap begins once every lane has jumped back or is drained. */
static vins_status judge_jumps(vinsd_merge *merge, vins_error *error) {
  bool lap_ended = !is_ready(merge, 0) && !is_ready(merge, 1) && !is_ready(merge, VINSD_IMU);
  vins_status status = VINS_OK;
  for (int sensor = 0; sensor < VINSD_SENSORS && status == VINS_OK; sensor++) {
    vinsd_lane *lane = &merge->lane[sensor];
    if (lap_ended) merge->last_ns[sensor] = NEVER;
    if (lap_ended && lane->jumped) status = vinsd_lane_start_lap(lane, error);
    while (status == VINS_OK && lane->jumped && is_left_behind(merge, sensor))
      status = vinsd_lane_skip(lane, error);
  }
  return status;
}

/* ---- Interleaving ---- */

static bool imu_goes_first(const vinsd_merge *merge, int64_t frame_ns) {
  if (!is_ready(merge, VINSD_IMU)) return false;
  int64_t next_ns = place_of(merge, VINSD_IMU);
  return next_ns <= frame_ns ||
         (merge->last_ns[VINSD_IMU] < frame_ns && next_ns <= frame_ns + COVER_NS);
}

static vins_status pass_used(vinsd_merge *merge, vins_error *error) {
  for (int sensor = 0; sensor < VINSD_SENSORS; sensor++) {
    if (!merge->used[sensor]) continue;
    merge->used[sensor] = false;
    vins_status status = vinsd_lane_advance(&merge->lane[sensor], error);
    if (status != VINS_OK) return status;
  }
  return VINS_OK;
}

static vins_status finish(vinsd_merge *merge, vins_error *error) {
  int64_t last_ns[VINSD_SENSORS];
  for (int i = 0; i < VINSD_SENSORS; i++) last_ns[i] = merge->lane[i].place_ns;
  return check_clocks(merge, last_ns, error);
}

vins_status vinsd_merge_next(vinsd_merge *merge, vinsd_source_item *item, vins_error *error) {
  for (;;) {
    *item = (vinsd_source_item){.kind = VINSD_SOURCE_END};
    vins_status status = pass_used(merge, error);
    if (status == VINS_OK) status = judge_jumps(merge, error);
    if (status != VINS_OK) return status;
    bool present[2];
    pair(merge, present);
    bool frame = present[0] || present[1];
    if (!frame && !is_ready(merge, VINSD_IMU)) return finish(merge, error);
    if (!frame || imu_goes_first(merge, place_of(merge, present[0] ? 0 : 1))) {
      const vinsd_reading *reading = &merge->lane[VINSD_IMU].ahead[0];
      item->kind = VINSD_SOURCE_IMU;
      item->imu = (vins_imu_sample){reading->t_ns, reading->gyro, reading->accel};
      return use(merge, VINSD_IMU), VINS_OK;
    }
    status = take_frame(merge, present, item, error);
    if (status != VINS_OK || item->kind != VINSD_SOURCE_END) return status;
  }
}
