#include "estimator/map/lookout.h"

#include "estimator/direct/align.h"
#include "estimator/map/resection.h"
#include "estimator/math/pose.h"

enum { CANDIDATES = 12, MOST_RESECTIONS = 4, MOST_RECOGNISED = 2, LEAST_VOTES = 5 };

#define LOYALTY 0.15   /* of overlap: how much better another keyframe must be to take over */
#define FAR_SIGMA 0.03 /* rad: how far drift may have moved a keyframe that has no link here */
#define RESECTION_SIGMA 0.03

/* With no estimate to vouch for it, a recognised keyframe must align better than an expected one:
 * these shares of its tiles in view, and of all its tiles, must match. */
#define RECOGNISED_AGREEMENT 0.55
#define RECOGNISED_SHARE 0.12

/* What aligning with a node takes, copied from the map so that the lock can go. */
typedef struct {
  int node;
  uint64_t id;
  const vins_features *features;
  vins_pose T_map_node;
  vins_align_guess guess;
  double overlap;
  bool near;    /* it is the robot's last node, or has a link to it */
  bool foreign; /* its component is not the robot's */
  int component;
} candidate;

static candidate candidate_for(const vins_map *map, int node, int last) {
  const vins_network_node *nodes = map->network.nodes;
  bool lost = last == VINS_NO_NODE;
  return (candidate){
      .node = node,
      .id = nodes[node].stored.id,
      .features = vins_places_features(map->places, node),
      .T_map_node = nodes[node].T_map_imu,
      .near = !lost &&
              (node == last || vins_network_find_edge(&map->network, last, node) != VINS_NO_EDGE),
      .foreign = lost || nodes[node].component != nodes[last].component,
      .component = nodes[node].component};
}

static bool sight(vins_lookout *lookout, const candidate *c, bool recognised) {
  if (lookout->count == VINS_MAX_SIGHTINGS) return false;
  vins_keyframe *keyframe = vins_map_get_keyframe(lookout->map, c->id);
  vins_alignment found;
  bool aligned = keyframe && !vins_align(&found, keyframe, lookout->frame, lookout->rig, &c->guess,
                                         lookout->settings);
  if (keyframe && !aligned && c->overlap >= VINS_COVERED)
    lookout->missed = true, lookout->missed_node = c->node;
  vins_keyframe_release(keyframe);
  if (!aligned) return false;
  if (recognised && (found.agreement < RECOGNISED_AGREEMENT ||
                     found.agreement * found.visible < RECOGNISED_SHARE))
    return false;
  double overlap =
      vins_view_overlap(&c->features->view, lookout->rig->camera, found.link.T_from_to);
  lookout->sightings[lookout->count++] =
      (vins_sighting){c->node, found.link, overlap, found.agreement};
  return true;
}

/* ---- By expectation ---- */

static double pixel_doubt(const vins_link *belief, double distance) {
  const double *C = belief->covariance;
  return 0.001 + sqrt((C[0] + C[7] + C[14]) / (distance * distance) + C[21] + C[28] + C[35]);
}

static int expected(candidate *list, const vins_lookout *lookout, int node,
                    const vins_link *belief) {
  vins_map *map = lookout->map;
  vins_ranked found[CANDIDATES];
  vins_map_lock(map);
  vins_pose T_map_imu = pose_mul(map->network.nodes[node].T_map_imu, belief->T_from_to);
  int count = vins_map_overlapping(map, node, lookout->rig->camera, T_map_imu, found, CANDIDATES);
  for (int i = 0; i < count; i++) {
    candidate *c = list + i;
    *c = candidate_for(map, found[i].place, node);
    c->overlap = found[i].score;
    if (c->node == node) c->guess.covariance = belief->covariance;
    c->guess.T_key_imu = pose_between(c->T_map_node, T_map_imu);
    c->guess.sigma = pixel_doubt(belief, c->features->view.distance) + (c->near ? 0 : FAR_SIGMA);
  }
  vins_map_unlock(map);
  return count;
}

static bool try_expected(vins_lookout *lookout, const candidate *c) {
  for (int i = 0; i < lookout->tried_count; i++)
    if (lookout->tried[i] == c->node) return false;
  if (lookout->tried_count == VINS_MAX_SIGHTINGS) return false;
  lookout->tried[lookout->tried_count++] = c->node;
  return sight(lookout, c, false);
}

bool vins_look_for_cover(vins_lookout *lookout, int node, const vins_link *belief) {
  candidate list[CANDIDATES] = {0};
  vins_ranked order[3];
  int count = expected(list, lookout, node, belief), covering = 0;
  for (int i = 0; i < count && list[i].overlap >= VINS_COVERED; i++)
    covering = vins_rank(order, covering, 3,
                         (vins_ranked){i, list[i].overlap + (list[i].node == node) * LOYALTY});
  for (int i = 0; i < covering; i++)
    if (try_expected(lookout, list + order[i].place)) return lookout->missed = false, true;
  return false;
}

/* Takes linked and unlinked keyframes by turns: the first are sure, and the second close loops. */
void vins_look_around(vins_lookout *lookout, int node, const vins_link *belief, int wanted) {
  candidate list[CANDIDATES] = {0};
  int count = expected(list, lookout, node, belief), next[2] = {0};
  for (int turn = 0;
       turn < 2 * count && lookout->count < wanted && lookout->tried_count < wanted + 2; turn++) {
    int *i = next + turn % 2;
    while (*i < count && list[*i].near == turn % 2) ++*i;
    if (*i == count) continue;
    list[*i].guess.stereo = true;
    try_expected(lookout, list + (*i)++);
  }
}

/* ---- By appearance ---- */

/* Whether a node was sighted, or is linked to one that was, and so has nothing new to say. */
static bool accounted_for(const vins_lookout *lookout, int node) {
  for (const vins_sighting *s = lookout->sightings; s < lookout->sightings + lookout->count; s++)
    if (s->node == node ||
        vins_network_find_edge(&lookout->map->network, s->node, node) != VINS_NO_EDGE)
      return true;
  return false;
}

static int resembling(candidate *list, const vins_lookout *lookout, const vins_features *features,
                      int node) {
  vins_ranked found[CANDIDATES];
  int count = 0;
  vins_map_lock(lookout->map);
  int alike = vins_places_query(lookout->map->places, features, found, CANDIDATES);
  for (int i = 0; i < alike && count < MOST_RESECTIONS && found[i].score >= LEAST_VOTES; i++)
    if (!accounted_for(lookout, found[i].place))
      list[count++] = candidate_for(lookout->map, found[i].place, node);
  vins_map_unlock(lookout->map);
  return count;
}

static bool same_spot(const candidate *a, vins_pose T_a_imu, const candidate *b,
                      vins_pose T_b_imu) {
  vins_pose by_a = pose_mul(a->T_map_node, T_a_imu), by_b = pose_mul(b->T_map_node, T_b_imu);
  return v3_distance(by_a.p, by_b.p) < 0.3 + 0.1 * a->features->view.distance &&
         quat_angle(by_a.q, by_b.q) < 10 * VINS_DEGREE;
}

/* Of two foreign sightings that contradict each other, keeps one only if it is clearly the better.
 */
static void drop_ambiguous(vins_lookout *lookout, const candidate *sighted, int count) {
  int first = lookout->count - count;
  vins_sighting *s = lookout->sightings + first;
  bool doubtful[MOST_RESECTIONS] = {0};
  for (int i = 0; i < count; i++)
    for (int j = 0; j < count; j++)
      doubtful[i] |= sighted[i].foreign && sighted[i].component == sighted[j].component &&
                     s[i].agreement < s[j].agreement + 0.15 &&
                     !same_spot(sighted + i, s[i].link.T_from_to, sighted + j, s[j].link.T_from_to);
  lookout->count = first;
  for (int i = 0; i < count; i++)
    if (!doubtful[i]) lookout->sightings[lookout->count++] = s[i];
}

void vins_look_by_appearance(vins_lookout *lookout, const vins_features *features, int node) {
  candidate list[MOST_RESECTIONS];

  int count = resembling(list, lookout, features, node), found = 0;
  for (candidate *c = list; c < list + count; c++) {

    vins_resection resection;
    if (found >= MOST_RECOGNISED && !c->foreign) continue;
    if (!vins_resect(&resection, c->features, features, vins_cpu_chosen(lookout->settings)))
      continue;
    c->guess = (vins_align_guess){resection.T_key_imu, RESECTION_SIGMA, true, NULL};
    if (sight(lookout, c, true)) list[found++] = *c;
  }
  drop_ambiguous(lookout, list, found);
}
