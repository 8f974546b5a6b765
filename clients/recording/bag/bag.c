#include "clients/recording/bag/bag.h"

#include "clients/recording/bag/inflate.h"
#include "clients/recording/bag/part.h"
#include "clients/recording/bag/pieces.h"
#include "clients/recording/bag/unpacked.h"

typedef struct {
  char *path;
  vinsd_part *part; /* open only while a sensor is in it */
} piece;

/* A recorder may split a bag into pieces, each a whole file. */
typedef struct {
  vinsd_container base;
  vinsd_notices *notices;
  piece *pieces;
  int count;
  char topic[VINSD_SENSORS][VINSD_TOPIC_SIZE];
  int at[VINSD_SENSORS]; /* the piece that each sensor is in */
  vinsd_cursor cursor[VINSD_SENSORS];
  bool yielded[VINSD_SENSORS]; /* a good reading */
  vinsd_bytes inflated;
} bag;

/* ---- Files ---- */

static vinsd_part *open_compressed(vinsd_part_origin origin, vins_error *error);

static vinsd_part_opener *opener_for(const char *path) {
  uint8_t magic[16];
  FILE *file = fopen(path, "rbe");
  span head = span_of(magic, file ? fread(magic, 1, sizeof magic, file) : 0);
  if (file) fclose(file);
  return span_starts(head, "#ROSBAG V2.0\n")    ? vinsd_ros1_open
         : span_starts(head, "\x89MCAP0\r\n")   ? vinsd_mcap_open
         : span_starts(head, "SQLite format 3") ? vinsd_db3_open
         : span_starts(head, VINSD_ZSTD_MAGIC)  ? open_compressed
                                                : NULL;
}

static vinsd_part *open_plain(vinsd_part_origin origin, vins_error *error) {
  vinsd_part_opener *open_it = opener_for(origin.path);
  if (open_it && open_it != open_compressed) return open_it(origin, error);
  vins_error_set(error, VINS_INVALID, "%s is not a ROS 1 bag, an MCAP file or an SQLite file",
                 origin.name);
  return NULL;
}

static vinsd_part *open_compressed(vinsd_part_origin origin, vins_error *error) {
  return vinsd_unpacked_open(origin, open_plain, error);
}

static vinsd_part *open_part(vinsd_part_origin origin, vins_error *error) {
  return (opener_for(origin.path) == open_compressed ? open_compressed : open_plain)(origin, error);
}

bool vinsd_bag_recognises(const char *path) { return vinsd_has_pieces(path) || opener_for(path); }

static vins_status add_piece(bag *self, const char *folder, const char *name, vins_error *error) {
  if (asprintf(&self->pieces[self->count].path, "%s%s%s", folder, *folder ? "/" : "", name) < 0)
    return vinsd_out_of_memory(error);
  return self->count++, VINS_OK;
}

static vins_status list_pieces(bag *self, const char *path, vins_error *error) {
  vinsd_piece_name *names;
  int count;
  vins_status status = vinsd_list_pieces(&names, &count, path, error);
  self->pieces = calloc((size_t)count + 1, sizeof *self->pieces);
  if (!self->pieces) status = vinsd_out_of_memory(error);
  if (status == VINS_OK && count == 0) status = add_piece(self, "", path, error);
  for (int i = 0; i < count && status == VINS_OK; i++)
    status = add_piece(self, path, names[i].name, error);
  free(names);
  return status;
}

/* ---- Messages ---- */

static vinsd_part_origin origin_of(const bag *self, int index) {
  return (vinsd_part_origin){.path = self->pieces[index].path,
                             .name = self->pieces[index].path,
                             .notices = self->notices,
                             .proven =
                                 self->yielded[0] || self->yielded[1] || self->yielded[VINSD_IMU]};
}

static void leave_piece(bag *self, int sensor) {
  int index = self->at[sensor]++;
  self->cursor[sensor] = (vinsd_cursor){0};
  for (int other = 0; other < VINSD_SENSORS; other++)
    if (self->at[other] == index) return;
  vinsd_part *part = self->pieces[index].part;
  if (part) part->free(part);
  self->pieces[index].part = NULL;
}

static vins_status next_message(bag *self, int sensor, vinsd_message *message, vins_error *error) {
  for (; self->at[sensor] < self->count; leave_piece(self, sensor)) {
    piece *p = &self->pieces[self->at[sensor]];
    vins_error cause;
    if (!p->part && !(p->part = open_part(origin_of(self, self->at[sensor]), &cause))) {
      if (cause.status != VINS_INVALID) return vins_fail(error, VINS_FAILED, "%s", cause.message);
      vinsd_notify(self->notices, "recording_damaged", "%s. It is passed over", cause.message);
      continue;
    }
    vins_status status =
        p->part->next(p->part, self->topic[sensor], &self->cursor[sensor], message, error);
    if (status != VINS_NOT_FOUND) return status;
  }
  return VINS_NOT_FOUND;
}

/* ROS 2 may compress each message by itself; CDR never starts as a compressed frame does. */
static void inflate_message(bag *self, vinsd_message *message) {
  const char *method = span_starts(message->bytes, VINSD_ZSTD_MAGIC)     ? "zstd"
                       : span_starts(message->bytes, "\x04\x22\x4d\x18") ? "lz4"
                                                                         : NULL;
  if (!method || !message->topic->cdr) return;
  bool sound =
      vinsd_inflate(&self->inflated, span_of(method, strlen(method)), message->bytes) == VINS_OK;
  message->bytes = span_of(self->inflated.data, sound ? self->inflated.size : 0);
}

static vins_status read_topic(bag *self, int sensor, vinsd_reading *reading, vins_error *error) {
  for (;;) {
    vinsd_message message;
    vins_status status = next_message(self, sensor, &message, error);
    self->base.progress = (self->at[VINSD_CAM0] + self->cursor[VINSD_CAM0].progress) / self->count;
    if (status != VINS_OK) return status;
    if ((message.topic->type == VINSD_TOPIC_IMU) != (sensor == VINSD_IMU)) continue;
    inflate_message(self, &message);
    status = vinsd_message_read(reading, &message, self->yielded[sensor], self->notices, error);
    if (status != VINS_NOT_FOUND) return status;
  }
}

/* A recorder lists a topic that it subscribed to, even if only its compressed copy was published.
 */
static vins_status read_compressed_copy(bag *self, int sensor, vinsd_reading *reading,
                                        vins_error *error) {
  char *end = strchr(self->topic[sensor], 0);
  snprintf(end, VINSD_TOPIC_SIZE - (size_t)(end - self->topic[sensor]), "/compressed");
  self->at[sensor] = 0;
  vins_status status = read_topic(self, sensor, reading, error);
  if (status == VINS_NOT_FOUND) *end = 0;
  return status;
}

static vins_status read_next(vinsd_container *container, int sensor, vinsd_reading *reading,
                             vins_error *error) {
  bag *self = (bag *)container;
  vins_status status = read_topic(self, sensor, reading, error);
  if (status == VINS_NOT_FOUND && !self->yielded[sensor] && sensor != VINSD_IMU)
    status = read_compressed_copy(self, sensor, reading, error);
  self->yielded[sensor] |= status == VINS_OK;
  return status;
}

static int64_t id_of(const vinsd_part *all, const char *name) {
  int id = 0;
  while (id < all->topic_count && strcmp(all->topics[id].name, name) != 0) id++;
  return id;
}

/* Only the first piece stays open. The faults of the others are told when they are read. */
static bool survey_piece(bag *self, int index, vinsd_part *all, const vinsd_topic_wish *wish,
                         vins_error *error) {
  vinsd_part_origin origin = origin_of(self, index);
  origin.wish = wish, origin.notices = index == 0 ? self->notices : NULL;
  vinsd_part *part = open_part(origin, error);
  if (!part) return false;
  for (const vinsd_topic *t = part->topics; t < part->topics + part->topic_count; t++)
    vinsd_part_add_topic(all, id_of(all, t->name), span_of(t->name, strlen(t->name)), t->type,
                         t->cdr);
  if (index == 0)
    self->pieces[0].part = part;
  else
    part->free(part);
  return true;
}

/* A piece lists only the topics that it has messages of, so the first may not show them all. If no
 * piece can be read, the first one's fault is given. */
static vins_status gather_topics(bag *self, vinsd_part *all, const vinsd_topic_wish *wish,
                                 vins_error *error) {
  vins_error cause;
  bool readable = survey_piece(self, 0, all, wish, &cause);
  for (int i = 1; i < self->count && !vinsd_part_fulfils(all, wish); i++)
    readable |= survey_piece(self, i, all, wish, &(vins_error){0});
  return readable ? VINS_OK : vins_fail(error, cause.status, "%s", cause.message);
}

static void free_bag(vinsd_container *container) {
  bag *self = (bag *)container;
  for (int i = 0; i < self->count; i++) {
    if (self->pieces[i].part) self->pieces[i].part->free(self->pieces[i].part);
    free(self->pieces[i].path);
  }
  free(self->pieces), free(self->inflated.data), free(self);
}

vinsd_container *vinsd_bag_open(const char *path, const char *const topic[VINSD_SENSORS],
                                const vinsd_calibration *calibration, vinsd_notices *notices,
                                vins_error *error) {
  bag *self = calloc(1, sizeof *self);
  if (!self) return (void)vinsd_out_of_memory(error), NULL;
  self->base = (vinsd_container){.name = {self->topic[0], self->topic[1], self->topic[2]},
                                 .knows_unit = true,
                                 .read = read_next,
                                 .free = free_bag};
  self->notices = notices;
  vinsd_part all = {0};
  vinsd_topic_wish wish = {topic, calibration};
  vinsd_part_origin origin = {.path = path, .name = path, .notices = notices, .wish = &wish};
  if (list_pieces(self, path, error) == VINS_OK &&
      gather_topics(self, &all, &wish, error) == VINS_OK &&
      vinsd_choose_topics(self->topic, &all, origin, error) == VINS_OK)
    return &self->base;
  free_bag(&self->base);
  return NULL;
}
