/* Finds a map's node, or a robot's, by asking them all.
 *
 * A stored map stays where it is. A new one goes to the node whose hash with its name is highest,
 * so that clients that create it at once agree; and only when every node has answered, since a
 * silent one may hold it. */
#include "clients/c/client.h"
#include "estimator/core/error.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const double POLL_S = 0.005;     /* spent on one silent node before looking at the next */
static const double RETRY_S = 0.1;      /* before a node that said "not now" is asked again */
static const double STRAGGLER_S = 1.0;  /* spent waiting for the others, once one node will do */
static const double REMEMBERED_S = 2.0; /* for which an answer is used again */

typedef struct {
  bool asked, answered;
  bool certain;   /* it holds the map, or an open session of the robot */
  int64_t opened; /* when the robot's latest session there began; zero without one */
  uint64_t weight;
  double retry_s;
  vins_error refusal; /* its last, while it has not answered */
} answer;

/* FNV-1a over the name, then SplitMix64's finaliser. */
static uint64_t weigh(const char *name, uint64_t node) {
  uint64_t h = 0xcbf29ce484222325U;
  for (; *name; name++) h = (h ^ (unsigned char)*name) * 0x100000001b3U;
  h ^= node;
  h = (h ^ h >> 30) * 0xbf58476d1ce4e5b9U;
  h = (h ^ h >> 27) * 0x94d049bb133111ebU;
  return h ^ h >> 31;
}

/* Fails on a refusal, unless it is one that may pass. */
static vins_status take_reply(const vinsd_link *link, const pb_locate *locate,
                              const pb_reply *reply, answer *out, vins_error *error) {
  if (reply->body_case != PB_CASE(REPLY__BODY, LOCATION)) {
    bool passing = reply->code == PB_ENUM(CODE, UNAVAILABLE) || reply->code == PB_ENUM(CODE, LIMIT);
    vins_error_set(passing ? &out->refusal : error, VINS_FAILED, "%.200s: %s", link->endpoint,
                   reply->message);
    out->asked = false;
    out->retry_s = vinsd_monotonic_s() + RETRY_S;
    return passing ? VINS_OK : VINS_FAILED;
  }
  const pb_session_info *session = reply->location->session;
  *out = (answer){.answered = true,
                  .certain = reply->location->has_map || (session && session->open),
                  .opened = session ? session->opened_unix_ns : 0,
                  .weight = weigh(locate->map, reply->location->node)};
  return VINS_OK;
}

static vins_status listen_to(vinsd_client *client, vinsd_link *link, const pb_request *request,
                             answer *out, vins_error *error) {
  unsigned breaks = link->breaks;
  bool due = !out->asked && vinsd_monotonic_s() >= out->retry_s;
  if (due && vinsd_link_send_request(link, request)) out->asked = true, link->absent = false;
  vinsd_link_wait(link, due && !out->asked ? ZMQ_POLLOUT : ZMQ_POLLIN,
                  vinsd_monotonic_s() + POLL_S);
  if (link->breaks != breaks) out->asked = false;
  vins_status status = VINS_OK;
  for (const pb_reply *reply; !status && (reply = vinsd_link_receive(link, &client->arena));)
    if (reply->id == request->id) status = take_reply(link, request->locate, reply, out, error);
  return status;
}

static bool better(const answer *a, const answer *b) {
  if (a->certain != b->certain) return a->certain;
  return a->opened != b->opened ? a->opened > b->opened : a->weight > b->weight;
}

static size_t best_of(const vinsd_client *client, const answer *answers) {
  size_t best = 0;
  for (size_t i = 1; i < client->endpoints.count; i++)
    if (better(&answers[i], &answers[best])) best = i;
  return best;
}

/* A closed session will not do if a later one was seen on a node that is now silent. */
static bool is_settled(const vinsd_client *client, const pb_locate *locate, const answer *answers) {
  const answer *best = &answers[best_of(client, answers)];
  bool outdated = !strcmp(locate->robot, client->seen.robot) &&
                  !answers[client->seen.node].answered && client->seen.opened > best->opened;
  return best->certain || (best->opened && !outdated);
}

/* Once one node will do, those known to be absent are not waited for: they would slow every
 * query for as long as they are down. */
static vins_status ask_all(vinsd_client *client, const pb_request *request, answer *answers,
                           vins_error *error) {
  double deadline_s = vinsd_monotonic_s() + client->timeout_s;
  for (bool waiting = true; waiting && vinsd_monotonic_s() < deadline_s;) {
    bool silent = false, expected = false;
    for (size_t i = 0; i < client->endpoints.count; i++) {
      if (answers[i].answered) continue;
      vins_status status = listen_to(client, &client->nodes[i], request, &answers[i], error);
      if (status) return status;
      silent |= !answers[i].answered;
      expected |= !answers[i].answered && !client->nodes[i].absent;
    }
    bool settled = is_settled(client, request->locate, answers);
    if (settled) deadline_s = fmin(deadline_s, vinsd_monotonic_s() + STRAGGLER_S);
    waiting = settled ? expected : silent;
  }
  for (size_t i = 0; i < client->endpoints.count; i++)
    client->nodes[i].absent = !answers[i].answered;
  return VINS_OK;
}

/* Equal weights are one daemon, listed under two endpoints. */
static vins_status refuse_copies(const vinsd_client *client, const char *map, const answer *answers,
                                 size_t node, vins_error *error) {
  for (size_t i = 0; i < client->endpoints.count; i++)
    if (answers[i].certain && answers[i].weight != answers[node].weight)
      return vins_fail(error, VINS_FAILED,
                       "map \"%s\" is on both %s and %s: connect to one alone, and delete its copy",
                       map, client->endpoints.items[i < node ? i : node],
                       client->endpoints.items[i < node ? node : i]);
  return VINS_OK;
}

static void note_robot(vinsd_client *client, const char *robot, const answer *answers,
                       size_t node) {
  snprintf(client->seen.robot, sizeof client->seen.robot, "%s", robot);
  client->seen.node = node;
  client->seen.opened = answers[node].opened;
  for (size_t i = 0; !answers[node].certain && i < client->endpoints.count; i++)
    if (!answers[i].answered)
      vins_error_set(&client->doubt, VINS_FAILED,
                     "robot \"%s\" may have a later session on %.200s, which does not answer",
                     robot, client->endpoints.items[i]);
}

/* When no node is known to hold it. A refusal says more than silence, so it comes first. */
static vins_status explain(const vinsd_client *client, const pb_locate *locate,
                           const answer *answers, bool create, vins_error *error) {
  const char *kind = *locate->map ? "map" : "robot";
  const char *name = *locate->map ? locate->map : locate->robot;
  for (size_t i = 0; i < client->endpoints.count; i++)
    if (answers[i].refusal.status)
      return vins_fail(error, VINS_FAILED, "%s", answers[i].refusal.message);
  for (size_t i = 0; i < client->endpoints.count; i++) {
    if (answers[i].answered) continue;
    vins_error silence;
    vinsd_link_fail(&client->nodes[i], client->timeout_s, &silence);
    return vins_fail(error, VINS_FAILED, "%s \"%s\" may be on a node that is down: %s", kind, name,
                     silence.message);
  }
  return create ? VINS_OK : vins_fail(error, VINS_NOT_FOUND, "no node has %s \"%s\"", kind, name);
}

static vins_status choose(vinsd_client *client, const pb_locate *locate, const answer *answers,
                          bool create, size_t *node, vins_error *error) {
  *node = best_of(client, answers);
  if (!is_settled(client, locate, answers)) return explain(client, locate, answers, create, error);
  if (*locate->map) return refuse_copies(client, locate->map, answers, *node, error);
  note_robot(client, locate->robot, answers, *node);
  return VINS_OK;
}

static vins_status search(vinsd_client *client, const char *map, const char *robot, bool create,
                          size_t *node, vins_error *error) {
  pb_locate locate = VINSD__V1__LOCATE__INIT;
  locate.map = (char *)map;
  locate.robot = (char *)robot;
  pb_request request = PB_REQUEST(LOCATE, .locate = &locate);
  request.id = ++client->last_id;
  client->doubt.status = VINS_OK;
  answer *answers = calloc(client->endpoints.count, sizeof *answers);
  if (!answers) return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  vins_status status = ask_all(client, &request, answers, error);
  if (!status) status = choose(client, &locate, answers, create, node, error);
  free(answers);
  return status;
}

const char *vinsd_client_doubt(const vinsd_client *client) {
  return client->doubt.status ? client->doubt.message : NULL;
}

vins_status vinsd_client_locate(vinsd_client *client, const char *map, const char *robot,
                                bool create, size_t *node, vins_error *error) {
  *node = 0;
  if (client->endpoints.count == 1 || (!*map && !*robot)) return VINS_OK;
  *node = client->found.node;
  if (!create && vinsd_monotonic_s() < client->found.until_s && !strcmp(map, client->found.map) &&
      !strcmp(robot, client->found.robot))
    return VINS_OK;
  vins_status status = search(client, map, robot, create, node, error);
  snprintf(client->found.map, sizeof client->found.map, "%s", map);
  snprintf(client->found.robot, sizeof client->found.robot, "%s", robot);
  client->found.node = *node;
  client->found.until_s = status ? 0 : vinsd_monotonic_s() + REMEMBERED_S;
  return status;
}
