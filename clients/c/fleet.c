/* Finds a map's node, or a robot's, by asking them all.
 *
 * A stored map stays where it is. A new one goes to the node whose hash with its name is highest,
 * so that clients that create it at once agree; and only when every node has answered, since a
 * silent one may hold it. */
#include "clients/c/client.h"
#include "estimator/core/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const double POLL_S = 0.005;     /* spent on one silent node before looking at the next */
static const double STRAGGLER_S = 1.0;  /* spent waiting for a later session than a closed one */
static const double REMEMBERED_S = 2.0; /* for which an answer is used again */

typedef struct {
  bool asked, answered;
  bool certain;   /* it holds the map, or the robot's open session */
  int64_t opened; /* when the robot's latest session there began; zero without one */
  uint64_t weight;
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

static vins_status listen_to(vinsd_client *client, vinsd_link *link, const pb_request *request,
                             answer *out, vins_error *error) {
  unsigned breaks = link->breaks;
  out->asked = out->asked || vinsd_link_send_request(link, request);
  vinsd_link_wait(link, out->asked ? ZMQ_POLLIN : ZMQ_POLLOUT, vinsd_monotonic_s() + POLL_S);
  if (link->breaks != breaks) out->asked = false;
  for (const pb_reply *reply; (reply = vinsd_link_receive(link, &client->arena));) {
    if (reply->id != request->id) continue;
    if (reply->body_case != PB_CASE(REPLY__BODY, LOCATION))
      return vins_fail(error, VINS_FAILED, "%.200s: %s", link->endpoint, reply->message);
    const pb_session_info *session = reply->location->session;
    *out = (answer){.answered = true,
                    .certain = reply->location->has_map || (session && session->open),
                    .opened = session ? session->opened_unix_ns : 0,
                    .weight = weigh(request->locate->map, reply->location->node)};
  }
  return VINS_OK;
}

static vins_status ask_all(vinsd_client *client, const pb_request *request, answer *answers,
                           vins_error *error) {
  double start_s = vinsd_monotonic_s(), wait_s = client->timeout_s;
  for (bool waiting = true, certain = false; waiting && !certain;) {
    waiting = false;
    for (size_t i = 0; i < client->endpoints.count; i++) {
      if (answers[i].answered) continue;
      vins_status status = listen_to(client, &client->nodes[i], request, &answers[i], error);
      if (status) return status;
      if (answers[i].opened && wait_s > STRAGGLER_S) wait_s = STRAGGLER_S;
      certain |= answers[i].certain;
      waiting |= !answers[i].answered && vinsd_monotonic_s() < start_s + wait_s;
    }
  }
  return VINS_OK;
}

static bool better(const answer *a, const answer *b) {
  if (a->certain != b->certain) return a->certain;
  return a->opened != b->opened ? a->opened > b->opened : a->weight > b->weight;
}

static vins_status choose(const vinsd_client *client, const pb_locate *locate,
                          const answer *answers, bool create, size_t *node, vins_error *error) {
  const char *kind = *locate->map ? "map" : "robot";
  const char *name = *locate->map ? locate->map : locate->robot;
  *node = 0;
  for (size_t i = 0; i < client->endpoints.count; i++)
    if (better(&answers[i], &answers[*node])) *node = i;
  if (answers[*node].certain || answers[*node].opened) return VINS_OK;
  for (size_t i = 0; i < client->endpoints.count; i++) {
    if (answers[i].answered) continue;
    vins_error silence;
    vinsd_link_fail(&client->nodes[i], client->timeout_s, &silence);
    return vins_fail(error, VINS_FAILED, "%s \"%s\" may be on a node that is down: %s", kind, name,
                     silence.message);
  }
  return create ? VINS_OK : vins_fail(error, VINS_NOT_FOUND, "no node has %s \"%s\"", kind, name);
}

static vins_status search(vinsd_client *client, const char *map, const char *robot, bool create,
                          size_t *node, vins_error *error) {
  pb_locate locate = VINSD__V1__LOCATE__INIT;
  locate.map = (char *)map;
  locate.robot = (char *)robot;
  pb_request request = PB_REQUEST(LOCATE, .locate = &locate);
  request.id = ++client->last_id;
  answer *answers = calloc(client->endpoints.count, sizeof *answers);
  if (!answers) return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  vins_status status = ask_all(client, &request, answers, error);
  if (!status) status = choose(client, &locate, answers, create, node, error);
  free(answers);
  return status;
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
