/* A part's topics, and which of them are the rig's. */
#include "clients/recording/bag/part.h"

#include "estimator/math/pose.h"

static const char *const FLAGS[VINSD_SENSORS] = {"--cam0-topic", "--cam1-topic", "--imu-topic"};

vinsd_topic_type vinsd_topic_type_of(span type) {
  if (!span_starts(type, "sensor_msgs/")) return VINSD_TOPIC_OTHER;
  span_take(&type,
            strlen(span_starts(type, "sensor_msgs/msg/") ? "sensor_msgs/msg/" : "sensor_msgs/"));
  return span_is(type, "Imu")               ? VINSD_TOPIC_IMU
         : span_is(type, "Image")           ? VINSD_TOPIC_IMAGE
         : span_is(type, "CompressedImage") ? VINSD_TOPIC_COMPRESSED_IMAGE
                                            : VINSD_TOPIC_OTHER;
}

void vinsd_part_add_topic(vinsd_part *part, int64_t id, span name, vinsd_topic_type type,
                          bool cdr) {
  if (type == VINSD_TOPIC_OTHER || part->topic_count == VINSD_TOPICS_MAX) return;
  if (name.size == 0 || name.size >= VINSD_TOPIC_SIZE) return;
  for (int i = 0; i < part->topic_count; i++)
    if (part->topics[i].id == id) return;
  vinsd_topic *topic = &part->topics[part->topic_count++];
  *topic = (vinsd_topic){.id = id, .type = type, .cdr = cdr};
  memcpy(topic->name, name.data, name.size);
}

const vinsd_topic *vinsd_part_topic(const vinsd_part *part, int64_t id, const char *name) {
  for (const vinsd_topic *topic = part->topics; topic < part->topics + part->topic_count; topic++)
    if (topic->id == id && strcmp(topic->name, name) == 0) return topic;
  return NULL;
}

bool vinsd_part_has_a_rig(const vinsd_part *part) {
  int imus = 0;
  for (int i = 0; i < part->topic_count; i++) imus += part->topics[i].type == VINSD_TOPIC_IMU;
  return imus >= 1 && part->topic_count - imus >= 2;
}

void vinsd_notify_cut_short(vinsd_part_origin origin) {
  vinsd_notify(origin.notices, "recording_cut_short",
               "%s is cut short, or its recorder never closed it: what it holds is used",
               origin.name);
}

/* ---- Choosing ---- */

/* Different names, in order. */
typedef struct {
  const char *name[VINSD_TOPICS_MAX];
  int count;
} names;

static const char *rooted(const char *name) { return name + (*name == '/'); }

static const char *find(const names *list, const char *name, const char *suffix) {
  size_t length = strlen(rooted(name));
  for (int i = 0; i < list->count; i++)
    if (strncmp(rooted(list->name[i]), rooted(name), length) == 0 &&
        strcmp(rooted(list->name[i]) + length, suffix) == 0)
      return list->name[i];
  return NULL;
}

static names topics_for(const vinsd_part *part, int sensor) {
  names list = {0};
  for (const vinsd_topic *topic = part->topics; topic < part->topics + part->topic_count; topic++) {
    if ((topic->type == VINSD_TOPIC_IMU) != (sensor == VINSD_IMU) || find(&list, topic->name, ""))
      continue;
    int at = list.count++;
    for (; at > 0 && strcmp(list.name[at - 1], topic->name) > 0; at--)
      list.name[at] = list.name[at - 1];
    list.name[at] = topic->name;
  }
  return list;
}

static vins_status refuse(const names *list, int sensor, const char *problem,
                          vinsd_part_origin origin, vins_error *error) {
  const char *kind = sensor == VINSD_IMU ? "sensor_msgs/Imu" : "image";
  if (list->count == 0)
    return vins_fail(error, VINS_INVALID, "%s has no %s topic", origin.name, kind);
  char text[320] = "";
  for (int i = 0; i < list->count; i++)
    snprintf(text + strlen(text), sizeof text - strlen(text), "%s%s", i ? ", " : "", list->name[i]);
  return vins_fail(
      error, VINS_INVALID, "%s: %s. Choose with %s among its %s topics: %s", origin.name, problem,
      sensor == VINSD_IMU ? FLAGS[sensor] : "--cam0-topic and --cam1-topic", kind, text);
}

/* Without depth images, compressed copies of other topics, and what is `taken`. */
static names plausible_cameras(const names *all, const char *taken) {
  names list = {0};
  for (int i = 0; i < all->count; i++) {
    bool copy = false;
    for (int j = 0; j < all->count; j++)
      copy |= find(all, all->name[j], "/compressed") == all->name[i];
    if (!copy && !strcasestr(all->name[i], "depth") && all->name[i] != taken)
      list.name[list.count++] = all->name[i];
  }
  return list;
}

/* Whether two names differ only in the way that those of a stereo pair do. */
static bool are_twins(const char *a, const char *b) {
  static const char *const marks[][2] = {
      {"left", "right"}, {"cam0", "cam1"}, {"infra1", "infra2"}, {"fisheye1", "fisheye2"}};
  for (size_t i = 0; i < sizeof marks / sizeof *marks; i++) {
    const char *at_a = strstr(a, marks[i][0]), *at_b = strstr(b, marks[i][1]);
    if (at_a && at_b && at_a - a == at_b - b && strncmp(a, b, (size_t)(at_a - a)) == 0 &&
        strcmp(at_a + strlen(marks[i][0]), at_b + strlen(marks[i][1])) == 0)
      return true;
  }
  return false;
}

/* Sets both, if the bag has just one pair. Names that say left and right follow the rig. */
static void guess_pair(const char *pair[2], const names *list, const vins_rig *rig) {
  int found = 0, first = 0, second = 0;
  for (int i = 0; i < list->count; i++)
    for (int j = i + 1; j < list->count; j++)
      if (list->count == 2 || are_twins(list->name[i], list->name[j]))
        found++, first = i, second = j;
  if (found != 1) return;
  bool cam0_is_left = pose_between(rig->camera[0].T_imu_cam, rig->camera[1].T_imu_cam).p.x >= 0;
  bool left_first =
      strcasestr(list->name[first], "left") && strcasestr(list->name[second], "right");
  bool right_first =
      strcasestr(list->name[first], "right") && strcasestr(list->name[second], "left");
  bool swap = left_first != right_first && left_first != cam0_is_left;
  pair[swap] = list->name[first], pair[!swap] = list->name[second];
}

static void guess(const char *topic[VINSD_SENSORS], const names list[VINSD_SENSORS],
                  const vins_rig *rig) {
  if (!topic[VINSD_IMU] && list[VINSD_IMU].count == 1) topic[VINSD_IMU] = list[VINSD_IMU].name[0];
  names cameras = plausible_cameras(&list[0], topic[0] ? topic[0] : topic[1]);
  if (!topic[0] && !topic[1])
    guess_pair(topic, &cameras, rig);
  else if (cameras.count == 1 && !(topic[0] && topic[1]))
    topic[topic[0] != NULL] = cameras.name[0];
}

static const char *wanted_for(const vinsd_topic_wish *wish, int sensor) {
  return wish->named[sensor] ? wish->named[sensor] : wish->calibration->topic[sensor];
}

static const char *find_wanted(const names *list, const char *wanted) {
  const char *exact = find(list, wanted, "");
  return exact || !*wanted ? exact : find(list, wanted, "/compressed");
}

bool vinsd_part_fulfils(const vinsd_part *part, const vinsd_topic_wish *wish) {
  const char *topic[VINSD_SENSORS];
  names list[VINSD_SENSORS];
  for (int i = 0; i < VINSD_SENSORS; i++) {
    list[i] = topics_for(part, i);
    topic[i] = find_wanted(&list[i], wanted_for(wish, i));
    if (!topic[i] && *wanted_for(wish, i)) return false;
  }
  bool named = topic[0] && topic[1];
  guess(topic, list, &wish->calibration->rig);
  return topic[0] && topic[1] && topic[VINSD_IMU] &&
         (named || are_twins(topic[0], topic[1]) || are_twins(topic[1], topic[0]));
}

vins_status vinsd_choose_topics(char (*chosen)[VINSD_TOPIC_SIZE], const vinsd_part *part,
                                vinsd_part_origin origin, vins_error *error) {
  const vinsd_calibration *calibration = origin.wish->calibration;
  const char *topic[VINSD_SENSORS];
  names list[VINSD_SENSORS];
  char problem[VINSD_TOPIC_SIZE];
  for (int i = 0; i < VINSD_SENSORS; i++) {
    const char *wanted = wanted_for(origin.wish, i);
    list[i] = topics_for(part, i);
    topic[i] = find_wanted(&list[i], wanted);
    snprintf(problem, sizeof problem, "%s names %.100s, which it lacks", FLAGS[i], wanted);
    if (origin.wish->named[i] && !topic[i]) return refuse(&list[i], i, problem, origin, error);
  }
  bool found[VINSD_SENSORS] = {topic[0], topic[1], topic[2]};
  guess(topic, list, &calibration->rig);
  for (int i = 0; i < VINSD_SENSORS; i++) {
    const char *unclear = i == VINSD_IMU ? "it is not clear which topic is the IMU's"
                                         : "it is not clear which two topics are the stereo pair";
    if (!topic[i] || topic[0] == topic[1]) return refuse(&list[i], i, unclear, origin, error);
    if (!found[i] && *calibration->topic[i])
      vinsd_notify(origin.notices, "topic_guessed",
                   "%s has no %s, which the calibration names: %s is used", origin.name,
                   calibration->topic[i], topic[i]);
    snprintf(chosen[i], VINSD_TOPIC_SIZE, "%s", topic[i]);
  }
  return VINS_OK;
}
